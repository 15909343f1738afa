//! Reading the store. A writer can go on meanwhile.

use rusqlite::fallible_streaming_iterator::FallibleStreamingIterator;
use rusqlite::{Connection, Row, Rows, params_from_iter};

use super::rows::{NameColumn, ScheduleRow, StoredVersion, VERSION_COLUMNS, ZoneRow};
use super::{Error, ErrorCause, StorePath};
use crate::referral::Name;

pub struct ReadConnection {
    connection: Connection,
    location: StorePath,
}

/// All that is kept of one zone, but for its place in the schedule.
#[derive(Default)]
pub struct StoredZone {
    /// The oldest first.
    pub versions: Vec<StoredVersion>,
    pub row: Option<ZoneRow>,
}

impl ReadConnection {
    pub(super) fn new(connection: Connection, location: StorePath) -> Self {
        Self { connection, location }
    }

    pub fn versions(&self, zone: &Name) -> Result<Vec<StoredVersion>, Error> {
        let mut versions = Vec::new();
        self.each(Some(zone), |_| Some(()), |(), saved| versions = saved.versions)?;
        Ok(versions)
    }

    /// Goes through every zone, or `only` one. Those for which `wanted` gives nothing are not read.
    pub fn each<K>(
        &self,
        only: Option<&Name>,
        mut wanted: impl FnMut(&Name) -> Option<K>,
        mut take: impl FnMut(K, StoredZone),
    ) -> Result<(), Error> {
        let mut go = || -> Result<(), ErrorCause> {
            let filter = if only.is_some() { "WHERE zone = ?" } else { "" };
            let mut versions = self.connection.prepare_cached(&format!(
                "SELECT {VERSION_COLUMNS} FROM versions {filter} ORDER BY zone, since"
            ))?;
            let mut zones =
                self.connection.prepare_cached(&format!("SELECT * FROM zones {filter} ORDER BY zone"))?;
            let key = || params_from_iter(only.map(NameColumn));
            let (mut versions, mut zones) =
                (ZoneRows::new(versions.query(key())?)?, ZoneRows::new(zones.query(key())?)?);
            while let Some(text) = versions.zone()?.into_iter().chain(zones.zone()?).min().map(str::to_owned)
            {
                let zone = NameColumn::parse(&text)?;
                let (key, mut saved) = (wanted(&zone), StoredZone::default());
                versions.take_rows_of(&text, |row| {
                    key.as_ref().map_or(Ok(()), |_| {
                        StoredVersion::read(row, &zone).map(|version| saved.versions.push(version))
                    })
                })?;
                zones.take_rows_of(&text, |row| {
                    key.as_ref().map_or(Ok(()), |_| zone_row(row).map(|row| saved.row = Some(row)))
                })?;
                if let Some(key) = key {
                    take(key, saved);
                }
            }
            Ok(())
        };
        go().map_err(|cause| self.location.error(cause))
    }

    pub fn schedule(&self, mut take: impl FnMut(Name, ScheduleRow)) -> Result<(), Error> {
        let mut go = || -> rusqlite::Result<()> {
            let mut statement = self.connection.prepare("SELECT * FROM schedule")?;
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                take(
                    NameColumn::parse(row.get_ref(0)?.as_str()?)?,
                    ScheduleRow { checked: row.get(1)?, due: row.get(2)?, failures: row.get(3)? },
                );
            }
            Ok(())
        };
        go().map_err(|error| self.location.error(error))
    }
}

fn zone_row(row: &Row<'_>) -> rusqlite::Result<ZoneRow> {
    let (reason, message): (Option<String>, Option<String>) = (row.get(4)?, row.get(5)?);
    Ok(ZoneRow {
        changes: row.get(1)?,
        checked: row.get(2)?,
        succeeded: row.get(3)?,
        failure: reason.map(|reason| (reason, message.unwrap_or_default())),
        cache: row.get::<_, Option<_>>(6)?.unwrap_or_default(),
    })
}

/// Rows that are sorted by zone, with the next one in view.
struct ZoneRows<'a>(Rows<'a>);

impl<'a> ZoneRows<'a> {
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
