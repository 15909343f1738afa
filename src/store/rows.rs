//! The rows of `zones`, `schedule` and `imports`, and how names and times are spelled in any table.

use std::time::Duration;

use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ToSql, ValueRef};
use rusqlite::{Connection, Row, params};

use crate::clock::Time;
use crate::referral::Name;

#[derive(Clone, PartialEq)]
pub struct ZoneRow {
    pub changes: u32,
    pub checked: Time,
    pub succeeded: Option<Time>,
    /// The reason and the message.
    pub failure: Option<(String, String)>,
    pub cache: Vec<u8>,
    /// When it was last seen, if it has left the list.
    pub left_at: Option<Time>,
}

#[derive(Clone, Copy)]
pub struct ScheduleRow {
    pub checked: Time,
    pub due: Option<Time>,
    pub failures: u32,
    pub turn: u32,
}

#[derive(Clone)]
pub(super) struct ImportRow {
    pub parent: Name,
    pub at: Time,
    pub is_whole: bool,
    /// Schema 1 kept neither of these.
    pub delegations: Option<u32>,
    pub digest: Option<i64>,
    pub serial: Option<u32>,
}

impl ZoneRow {
    pub(super) fn read(row: &Row<'_>) -> rusqlite::Result<Self> {
        let (reason, message): (Option<String>, Option<String>) = (row.get(4)?, row.get(5)?);
        Ok(Self {
            changes: row.get(1)?,
            checked: row.get(2)?,
            succeeded: row.get(3)?,
            failure: reason.map(|reason| (reason, message.unwrap_or_default())),
            cache: row.get::<_, Option<_>>(6)?.unwrap_or_default(),
            left_at: row.get(7)?,
        })
    }

    pub(super) fn put(&self, db: &Connection, zone: &Name) -> rusqlite::Result<()> {
        let Self { changes, checked, succeeded, failure, cache, left_at } = self;
        let (reason, message) = failure.as_ref().map(|(reason, message)| (reason, message)).unzip();
        let values = params![NameColumn(zone), changes, checked, succeeded, reason, message, cache, left_at];
        db.prepare_cached("REPLACE INTO zones VALUES (?,?,?,?,?,?,?,?)")?.execute(values)?;
        Ok(())
    }

    /// Later checks found nothing new, and so are only in the schedule.
    pub fn advance_to(&mut self, schedule: &ScheduleRow) {
        if self.checked <= schedule.checked {
            self.checked = schedule.checked;
            if self.failure.is_none() {
                self.succeeded = Some(schedule.checked);
            }
        }
    }

    pub fn last_seen(&self) -> Time {
        self.succeeded.unwrap_or(self.checked)
    }
}

impl ScheduleRow {
    pub(super) fn read(row: &Row<'_>) -> rusqlite::Result<Self> {
        // Schemas 1 and 2 lack it.
        let turn = if row.as_ref().column_count() > 4 { row.get(4)? } else { 0 };
        Ok(Self { checked: row.get(1)?, due: row.get(2)?, failures: row.get(3)?, turn })
    }

    pub(super) fn put(&self, db: &Connection, zone: &Name) -> rusqlite::Result<()> {
        let values = params![NameColumn(zone), self.checked, self.due, self.failures, self.turn];
        db.prepare_cached("INSERT INTO schedule VALUES (?,?,?,?,?)")?.execute(values)?;
        Ok(())
    }
}

impl ImportRow {
    pub fn read(row: &Row<'_>) -> rusqlite::Result<Self> {
        Ok(Self {
            parent: NameColumn::in_first_column(row)?,
            at: row.get(1)?,
            is_whole: row.get(2)?,
            delegations: row.get(3)?,
            digest: row.get(4)?,
            // Schema 2 lacks it.
            serial: if row.as_ref().column_count() > 5 { row.get(5)? } else { None },
        })
    }

    pub fn put(&self, db: &Connection) -> rusqlite::Result<()> {
        let values = params![
            NameColumn(&self.parent),
            self.at,
            self.is_whole,
            self.delegations,
            self.digest,
            self.serial
        ];
        db.prepare_cached("REPLACE INTO imports VALUES (?,?,?,?,?,?)")?.execute(values)?;
        Ok(())
    }

    /// By date.
    pub fn of_parent(db: &Connection, parent: &Name) -> rusqlite::Result<Vec<Self>> {
        let mut query = db.prepare_cached("SELECT * FROM imports WHERE parent = ? ORDER BY at")?;
        query.query_map([NameColumn(parent)], Self::read)?.collect()
    }

    /// Those from the last one before `at` on, by date.
    pub fn near(db: &Connection, parent: &Name, at: Time) -> rusqlite::Result<Vec<Self>> {
        let mut query = db.prepare_cached(
            "SELECT * FROM imports WHERE parent = ?1 \
             AND at >= ifnull((SELECT max(at) FROM imports WHERE parent = ?1 AND at < ?2), 0) ORDER BY at",
        )?;
        query.query_map(params![NameColumn(parent), at], Self::read)?.collect()
    }

    pub fn is_another_file_than(&self, other: &Self) -> bool {
        self.digest.zip(other.digest).is_some_and(|(own, other)| own != other)
    }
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
    pub fn in_first_column(row: &Row<'_>) -> rusqlite::Result<Name> {
        Self::parse(row.get_ref(0)?.as_str()?)
    }

    pub fn parse(text: &str) -> rusqlite::Result<Name> {
        Name::from_shown(text).map_err(|error| FromSqlError::other(error).into())
    }
}

impl ToSql for NameColumn<'_> {
    fn to_sql(&self, to: Assign) -> rusqlite::Result<()> {
        self.0.to_string().to_sql(to)
    }
}
