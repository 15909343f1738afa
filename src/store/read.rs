//! Reading the store. A writer can go on meanwhile.

use rusqlite::fallible_streaming_iterator::FallibleStreamingIterator;
use rusqlite::{Connection, Row, Rows, params_from_iter};

use super::rows::{Key, Slot, Standing, VERSION_COLUMNS, Version};
use super::{Error, Location, Trouble};
use crate::referral::Name;

pub struct Reader {
    connection: Connection,
    location: Location,
}

/// All that is kept of one zone, but for its place in the schedule.
#[derive(Default)]
pub struct Saved {
    /// The oldest first.
    pub versions: Vec<Version>,
    pub standing: Option<Standing>,
}

impl Reader {
    pub(super) fn new(connection: Connection, location: Location) -> Self {
        Self { connection, location }
    }

    pub fn versions(&self, zone: &Name) -> Result<Vec<Version>, Error> {
        let mut versions = Vec::new();
        self.each(Some(zone), |_| Some(()), |(), saved| versions = saved.versions)?;
        Ok(versions)
    }

    /// Goes through every zone, or `only` one. Those for which `wanted` gives nothing are not read.
    pub fn each<K>(
        &self,
        only: Option<&Name>,
        mut wanted: impl FnMut(&Name) -> Option<K>,
        mut take: impl FnMut(K, Saved),
    ) -> Result<(), Error> {
        let mut go = || -> Result<(), Trouble> {
            let filter = if only.is_some() { "WHERE zone = ?" } else { "" };
            let mut versions = self.connection.prepare_cached(&format!(
                "SELECT {VERSION_COLUMNS} FROM versions {filter} ORDER BY zone, since"
            ))?;
            let mut zones =
                self.connection.prepare_cached(&format!("SELECT * FROM zones {filter} ORDER BY zone"))?;
            let key = || params_from_iter(only.map(Key));
            let (mut versions, mut zones) =
                (Cursor::new(versions.query(key())?)?, Cursor::new(zones.query(key())?)?);
            while let Some(text) = versions.zone()?.into_iter().chain(zones.zone()?).min().map(str::to_owned)
            {
                let zone = Key::parse(&text)?;
                let (key, mut saved) = (wanted(&zone), Saved::default());
                versions.take_rows_of(&text, |row| {
                    key.as_ref().map_or(Ok(()), |_| {
                        Version::read(row, &zone).map(|version| saved.versions.push(version))
                    })
                })?;
                zones.take_rows_of(&text, |row| {
                    key.as_ref()
                        .map_or(Ok(()), |_| standing(row).map(|standing| saved.standing = Some(standing)))
                })?;
                if let Some(key) = key {
                    take(key, saved);
                }
            }
            Ok(())
        };
        go().map_err(|trouble| self.location.error(trouble))
    }

    pub fn schedule(&self, mut take: impl FnMut(Name, Slot)) -> Result<(), Error> {
        let mut go = || -> rusqlite::Result<()> {
            let mut statement = self.connection.prepare("SELECT * FROM schedule")?;
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                take(
                    Key::parse(row.get_ref(0)?.as_str()?)?,
                    Slot { checked: row.get(1)?, due: row.get(2)?, failures: row.get(3)? },
                );
            }
            Ok(())
        };
        go().map_err(|error| self.location.error(error))
    }
}

fn standing(row: &Row<'_>) -> rusqlite::Result<Standing> {
    let (reason, message): (Option<String>, Option<String>) = (row.get(4)?, row.get(5)?);
    Ok(Standing {
        changes: row.get(1)?,
        checked: row.get(2)?,
        succeeded: row.get(3)?,
        failure: reason.map(|reason| (reason, message.unwrap_or_default())),
        cache: row.get::<_, Option<_>>(6)?.unwrap_or_default(),
    })
}

/// Rows that are sorted by zone, with the next one in view.
struct Cursor<'a>(Rows<'a>);

impl<'a> Cursor<'a> {
    fn new(mut rows: Rows<'a>) -> rusqlite::Result<Self> {
        rows.advance().map(|()| Self(rows))
    }

    fn zone(&self) -> rusqlite::Result<Option<&str>> {
        self.0.get().map(|row| Ok(row.get_ref(0)?.as_str()?)).transpose()
    }

    fn take_rows_of(
        &mut self,
        zone: &str,
        mut take: impl FnMut(&Row<'_>) -> rusqlite::Result<()>,
    ) -> rusqlite::Result<()> {
        while self.zone()? == Some(zone) {
            self.0.get().map(&mut take).transpose()?;
            self.0.advance()?;
        }
        Ok(())
    }
}
