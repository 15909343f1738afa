//! The rows of the tables, and how their columns are spelled.

use std::fmt::Write;
use std::time::Duration;

use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ToSql, Type, ValueRef};
use rusqlite::{Connection, Row, params};

use crate::clock::Time;
use crate::keyword::{Keyword, keywords};
use crate::referral::{AddressSource, Delegation, Diff, DnssecRecord, Ds, Host, Method, Name, Sizes};

keywords! {
    pub enum VersionSource {
        Check = "check",
        Import = "import",
    }
}

impl VersionSource {
    /// Between an old zone file and the first check, nobody saw when a size moved.
    pub fn can_date_move_to(self, later: Self) -> bool {
        self == later
    }
}

/// A row of `versions`.
#[derive(Clone, Debug)]
pub struct StoredVersion {
    pub since: Time,
    pub origin: VersionSource,
    pub is_change: bool,
    pub seen_until: Option<Time>,
    /// Only NS, glue and DS. It has no host while the zone is not delegated.
    pub records: Delegation,
    pub sizes: Sizes,
    pub uncertain_bytes: usize,
}

/// A row of `zones`.
pub struct ZoneRow {
    pub changes: u32,
    pub checked: Time,
    pub succeeded: Option<Time>,
    /// The reason and the message.
    pub failure: Option<(String, String)>,
    pub cache: Vec<u8>,
}

/// A row of `schedule`.
pub struct ScheduleRow {
    pub checked: Time,
    pub due: Option<Time>,
    pub failures: u32,
}

pub(super) const VERSION_COLUMNS: &str = "zone, since, source, is_change, seen_until, parent, servers, ds, \
    delegation03, type1, type2, all_addresses, required_glue, \"full\", dnssec, observed, doubtful";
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

impl StoredVersion {
    pub fn checked(since: Time, is_change: bool, records: Delegation, sizes: Sizes) -> Self {
        Self {
            since,
            origin: VersionSource::Check,
            is_change,
            seen_until: None,
            records,
            sizes,
            uncertain_bytes: 0,
        }
    }

    pub fn is_delegated(&self) -> bool {
        !self.records.hosts.is_empty()
    }

    pub fn is_checked_delegation(&self) -> bool {
        self.origin == VersionSource::Check && self.is_delegated()
    }

    pub fn size(&self) -> Option<usize> {
        self.sizes.get(Method::Delegation03)
    }

    /// Whether the headline size differs, as far as both have one.
    pub fn has_moved_from(&self, other: &Self) -> bool {
        self.size().zip(other.size()).is_some_and(|(one, other)| one != other)
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.records.same_records(&other.records) && !self.has_moved_from(other)
    }

    pub(super) fn read(row: &Row<'_>, zone: &Name) -> rusqlite::Result<Self> {
        let bad = |column| {
            rusqlite::Error::FromSqlConversionFailure(
                column,
                Type::Text,
                "it is not in the documented form".into(),
            )
        };
        let text = |column| {
            row.get_ref(column)?.as_str_or_null().map(Option::unwrap_or_default).map_err(|_| bad(column))
        };
        let mut records =
            Delegation::new(zone.clone(), NameColumn::parse(text(5)?)?).ok_or_else(|| bad(5))?;
        records.hosts = text(6)?.lines().map(host).collect::<Option<_>>().ok_or_else(|| bad(6))?;
        records.hosts.sort_unstable();
        records.dnssec_records = text(7)?
            .lines()
            .map(|line| Ds::from_description(line).map(DnssecRecord::Ds))
            .collect::<Option<_>>()
            .ok_or_else(|| bad(7))?;
        records.dnssec_records.sort_unstable();
        let mut sizes = Sizes::default();
        for (column, method) in (8..).zip(SIZE_COLUMNS) {
            sizes.raise(method, row.get::<_, Option<u32>>(column)?.map(|bytes| bytes as usize));
        }
        Ok(Self {
            since: row.get(1)?,
            origin: VersionSource::from_word(text(2)?).ok_or_else(|| bad(2))?,
            is_change: row.get(3)?,
            seen_until: row.get(4)?,
            records,
            sizes,
            uncertain_bytes: row.get::<_, u16>(16)?.into(),
        })
    }

    /// Replaces the zone's row of the same time.
    pub(super) fn put(&self, connection: &Connection) -> rusqlite::Result<()> {
        let Self { since, origin, is_change, seen_until, records, sizes, uncertain_bytes } = self;
        let lines = |lines: Vec<String>| Some(lines.join("\n")).filter(|text| !text.is_empty());
        let servers = lines(records.hosts.iter().map(host_line).collect());
        let ds = lines(records.ds().map(Ds::data_text).collect());
        let [a, b, c, d, e, f, g, h] = SIZE_COLUMNS.map(|method| sizes.get(method).map(|bytes| bytes as u32));
        let values = params![
            NameColumn(&records.zone),
            since,
            origin.word(),
            is_change,
            seen_until,
            NameColumn(&records.parent),
            servers,
            ds,
            a,
            b,
            c,
            d,
            e,
            f,
            g,
            h,
            *uncertain_bytes as u32
        ];
        connection
            .prepare_cached("REPLACE INTO versions VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)")?
            .execute(values)
            .map(drop)
    }
}

fn host_line(host: &Host) -> String {
    let mut line = host.name.to_string();
    // Writing to a `String` cannot fail.
    for address in host.glue() {
        let _ = write!(line, " {address}");
    }
    line
}

fn host(line: &str) -> Option<Host> {
    let mut words = line.split(' ');
    let name = Name::from_shown(words.next()?).ok()?;
    Some(Host::new(name, AddressSource::Glue, words.map(|word| word.parse().ok()).collect::<Option<_>>()?))
}

/// A version as people are shown it.
pub struct TimelineEntry {
    pub version: StoredVersion,
    /// From the version before it; for the first, from nothing.
    pub diff: Diff,
    /// When the zone was found to be no longer delegated.
    pub ended: Option<Time>,
}

/// Joins rows that say the same, as the last import and the first check may.
pub fn timeline(rows: Vec<StoredVersion>) -> Vec<TimelineEntry> {
    let mut spans: Vec<TimelineEntry> = Vec::new();
    for version in rows {
        match spans.last_mut() {
            Some(last) if !version.is_delegated() => last.ended = last.ended.or(Some(version.since)),
            None if !version.is_delegated() => {}
            Some(last) if last.ended.is_none() && last.version.is_like(&version) => {
                last.version.sizes.fill_from(&version.sizes);
                last.version.uncertain_bytes = version.uncertain_bytes;
            }
            last => {
                let nothing = version.records.emptied();
                let diff =
                    Diff::between(last.map_or(&nothing, |last| &last.version.records), &version.records);
                spans.push(TimelineEntry { version, diff, ended: None });
            }
        }
    }
    spans
}

impl ToSql for Time {
    fn to_sql(&self, to: Assign) -> rusqlite::Result<()> {
        (self.since_epoch().as_millis() as i64).to_sql(to)
    }
}

impl FromSql for Time {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Self> {
        Ok(Self::after_epoch(Duration::from_millis(value.as_i64()?.max(0) as u64)))
    }
}

/// A name as a column. `Name` is public, and must not show that SQLite is behind it.
pub(super) struct NameColumn<'a>(pub &'a Name);

impl NameColumn<'_> {
    pub fn parse(text: &str) -> rusqlite::Result<Name> {
        Name::from_shown(text).map_err(|error| FromSqlError::other(error).into())
    }
}

impl ToSql for NameColumn<'_> {
    fn to_sql(&self, to: Assign) -> rusqlite::Result<()> {
        self.0.to_string().to_sql(to)
    }
}
