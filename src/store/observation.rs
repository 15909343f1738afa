//! A row of `versions`: what a check or some zone files showed of one zone.

use std::fmt::Write;

use rusqlite::types::Type;
use rusqlite::{Connection, Row, params};

use super::file_dates::FileDates;
use super::rows::NameColumn;
use crate::clock::Time;
use crate::keyword::{Keyword, keywords};
use crate::referral::{AddressSource, Delegation, DnssecRecord, Ds, Host, Method, Name, Sizes};

keywords! {
    pub enum VersionSource {
        Check = "check",
        Import = "import",
    }
}

/// A delegation and its sizes.
#[derive(Clone, Debug)]
pub struct Observed {
    /// Only NS, glue and DS count. It has no host while the zone is not delegated.
    pub records: Delegation,
    pub sizes: Sizes,
    /// By how much `delegation03` could be larger.
    pub uncertain_bytes: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    pub source: VersionSource,
    /// Orders a zone's rows of one source.
    pub sequence: Time,
    /// `None` if the clock was known to be wrong.
    pub since: Option<Time>,
    pub is_change: bool,
    /// The check knew of no check before it.
    pub is_first: bool,
    pub is_migrated: bool,
    /// Empty for a check.
    pub files: FileDates,
    pub observed: Observed,
}

impl Observed {
    pub fn not_delegated(zone: &Name, parent: &Name) -> Self {
        let records = Delegation::empty(zone.clone(), parent.clone());
        Self { records, sizes: Sizes::default(), uncertain_bytes: 0 }
    }

    pub fn is_delegated(&self) -> bool {
        !self.records.hosts.is_empty()
    }

    pub fn size(&self) -> Option<usize> {
        self.sizes.get(Method::Delegation03)
    }

    /// Whether the records are the same, and each size that `later` has.
    pub(super) fn is_confirmed_by(&self, later: &Self) -> bool {
        self.has_records_of(later)
            && later.sizes.iter().all(|(method, bytes)| self.sizes.get(method) == Some(bytes))
    }

    fn has_records_of(&self, other: &Self) -> bool {
        self.records.same_records(&other.records)
            && (self.records.parent == other.records.parent || !self.is_delegated())
    }
}

/// As far as the store keeps it.
impl PartialEq for Observed {
    fn eq(&self, other: &Self) -> bool {
        self.has_records_of(other)
            && self.sizes == other.sizes
            && self.uncertain_bytes == other.uncertain_bytes
    }
}

/// In the order of the columns, from `FIRST_SIZE_COLUMN` on.
const SIZE_COLUMNS: [Method; 8] = [
    Method::Delegation03,
    Method::Type1,
    Method::Type2,
    Method::AllAddresses,
    Method::RequiredGlue,
    Method::Full,
    Method::Dnssec,
    Method::Observed,
];
const FIRST_SIZE_COLUMN: usize = 12;

fn bad_column(column: usize) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(column, Type::Text, "it is not in the documented form".into())
}

/// Empty for NULL.
fn text<'a>(row: &'a Row<'_>, column: usize) -> rusqlite::Result<&'a str> {
    Ok(row.get_ref(column)?.as_str_or_null().map_err(|_| bad_column(column))?.unwrap_or_default())
}

impl Observation {
    pub(super) fn imported(files: FileDates, observed: Observed) -> Option<Self> {
        let since = files.first()?;
        Some(Self {
            source: VersionSource::Import,
            sequence: since,
            since: Some(since),
            is_change: true,
            is_first: false,
            is_migrated: false,
            files,
            observed,
        })
    }

    /// From all columns, in the table's order.
    pub(super) fn read(row: &Row<'_>, zone: &Name) -> rusqlite::Result<Self> {
        let source = VersionSource::from_word(text(row, 1)?).ok_or_else(|| bad_column(1))?;
        let sequence = row.get(2)?;
        let files = match (source, text(row, 8)?) {
            (VersionSource::Check, _) => FileDates::default(),
            (VersionSource::Import, "") => first_and_last_file(sequence, row.get(7)?),
            (VersionSource::Import, dates) => FileDates::parse(dates).ok_or_else(|| bad_column(8))?,
        };
        Ok(Self {
            source,
            sequence,
            since: row.get(3)?,
            is_change: row.get(4)?,
            is_first: row.get(5)?,
            is_migrated: row.get(6)?,
            files,
            observed: read_observed(row, zone)?,
        })
    }

    /// Replaces the row of the same zone, source and sequence.
    pub(super) fn put(&self, db: &Connection) -> rusqlite::Result<()> {
        let Observed { records, sizes, uncertain_bytes } = &self.observed;
        let lines = |lines: Vec<String>| Some(lines.join("\n")).filter(|text| !text.is_empty());
        let size = SIZE_COLUMNS.map(|method| sizes.get(method).map(|bytes| bytes as u32));
        let values = params![
            NameColumn(&records.zone),
            self.source.word(),
            self.sequence,
            self.since,
            self.is_change,
            self.is_first,
            self.is_migrated,
            self.files.last(),
            self.files.first().map(|_| self.files.to_string()),
            NameColumn(&records.parent),
            lines(records.hosts.iter().map(host_line).collect()),
            lines(records.ds().map(Ds::data_text).collect()),
            size[0],
            size[1],
            size[2],
            size[3],
            size[4],
            size[5],
            size[6],
            size[7],
            *uncertain_bytes as u32
        ];
        db.prepare_cached("REPLACE INTO versions VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)")?
            .execute(values)?;
        Ok(())
    }

    /// Both are a zone's rows of one source, in order. Writes only those that differ, and returns whether any did.
    pub(super) fn replace_rows(db: &Connection, stored: &[Self], rows: &[Self]) -> rusqlite::Result<bool> {
        let find =
            |rows: &[Self], row: &Self| rows.binary_search_by_key(&row.sequence, |other| other.sequence).ok();
        for old in stored.iter().filter(|old| find(rows, old).is_none()) {
            old.delete(db)?;
        }
        for new in rows {
            if find(stored, new).is_none_or(|index| stored[index] != *new) {
                new.put(db)?;
            }
        }
        Ok(rows != stored)
    }

    fn delete(&self, db: &Connection) -> rusqlite::Result<()> {
        let key = params![NameColumn(&self.observed.records.zone), self.source.word(), self.sequence];
        db.prepare_cached("DELETE FROM versions WHERE zone = ? AND source = ? AND sequence = ?")?
            .execute(key)?;
        Ok(())
    }

    /// A zone's rows of one source, in order.
    pub(super) fn load(db: &Connection, zone: &Name, source: VersionSource) -> rusqlite::Result<Vec<Self>> {
        let mut query =
            db.prepare_cached("SELECT * FROM versions WHERE zone = ? AND source = ? ORDER BY sequence")?;
        query.query_map(params![NameColumn(zone), source.word()], |row| Self::read(row, zone))?.collect()
    }
}

/// Schema 1 kept no other dates.
fn first_and_last_file(first: Time, last: Option<Time>) -> FileDates {
    let mut files = FileDates::one(first);
    if let Some(last) = last.filter(|&last| last > first) {
        files.append(&FileDates::one(last));
    }
    files
}

fn read_observed(row: &Row<'_>, zone: &Name) -> rusqlite::Result<Observed> {
    let mut records =
        Delegation::new(zone.clone(), NameColumn::parse(text(row, 9)?)?).ok_or_else(|| bad_column(9))?;
    records.hosts =
        text(row, 10)?.lines().map(read_host).collect::<Option<_>>().ok_or_else(|| bad_column(10))?;
    records.hosts.sort_unstable();
    let ds = text(row, 11)?.lines().map(|line| Ds::from_description(line).map(DnssecRecord::Ds));
    records.dnssec_records = ds.collect::<Option<_>>().ok_or_else(|| bad_column(11))?;
    records.dnssec_records.sort_unstable();
    let mut sizes = Sizes::default();
    for (column, method) in (FIRST_SIZE_COLUMN..).zip(SIZE_COLUMNS) {
        let bytes = row.get::<_, Option<u32>>(column)?;
        if bytes == Some(0) {
            return Err(bad_column(column));
        }
        sizes.raise(method, bytes.map(|bytes| bytes as usize));
    }
    let uncertain_bytes = row.get::<_, u16>(FIRST_SIZE_COLUMN + SIZE_COLUMNS.len())?.into();
    Ok(Observed { records, sizes, uncertain_bytes })
}

pub(super) fn host_line(host: &Host) -> String {
    let mut line = host.name.to_string();
    for address in host.glue() {
        // Writing to a `String` cannot fail.
        let _ = write!(line, " {address}");
    }
    line
}

fn read_host(line: &str) -> Option<Host> {
    let mut words = line.split([' ']);
    let name = Name::from_shown(words.next()?).ok()?;
    Some(Host::new(name, AddressSource::Glue, words.map(|word| word.parse().ok()).collect::<Option<_>>()?))
}

#[cfg(test)]
mod tests {
    use super::read_host;

    #[test]
    fn a_host_line_that_was_not_written_so_is_refused() {
        assert_eq!(read_host("ns.test 192.0.2.1 2001:db8::1").unwrap().glue().len(), 2);
        for line in ["ns.test  192.0.2.1", "ns.test 192.0.2.1\t2001:db8::1", "ns.test 192.0.2.1 "] {
            assert!(read_host(line).is_none(), "{line:?}");
        }
    }
}
