//! Writing what checks have found.

use rusqlite::{Connection, OptionalExtension, params};

use super::rows::{NameColumn, ScheduleRow, StoredVersion, VERSION_COLUMNS, VersionSource, ZoneRow};
use super::{Error, ErrorCause, StorePath};
use crate::clock::Time;
use crate::referral::{Name, Sizes};

pub struct WriteConnection {
    connection: Connection,
    location: StorePath,
    identity: Option<u64>,
}

/// Writes that are kept together or not at all.
pub struct Transaction<'a> {
    pub(super) connection: &'a Connection,
    pub(super) location: &'a StorePath,
}

impl WriteConnection {
    pub(super) fn new(connection: Connection, location: StorePath) -> Self {
        Self { identity: location.identity(), connection, location }
    }

    pub fn batch<T, E: From<Error>>(
        &mut self,
        write: impl FnOnce(&Transaction<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let location = &self.location;
        if location.identity() != self.identity {
            return Err(location.error(ErrorCause::Gone).into());
        }
        let transaction = self
            .connection
            .transaction_with_behavior(rusqlite::TransactionBehavior::Immediate)
            .map_err(|error| location.error(error))?;
        let result = write(&Transaction { connection: &transaction, location })?;
        transaction.commit().map_err(|error| location.error(error))?;
        // That keeps the log empty. If it fails, the data is safe in the log, and the next one moves it.
        let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        Ok(result)
    }
}

impl Transaction<'_> {
    pub(super) fn attempt<T>(
        &self,
        write: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, Error> {
        write(self.connection).map_err(|error| self.location.error(error))
    }

    pub fn latest(&self, zone: &Name) -> Result<Option<StoredVersion>, Error> {
        let query =
            format!("SELECT {VERSION_COLUMNS} FROM versions WHERE zone = ? ORDER BY since DESC LIMIT 1");
        self.attempt(|db| {
            db.prepare_cached(&query)?
                .query_row([NameColumn(zone)], |row| StoredVersion::read(row, zone))
                .optional()
        })
    }

    /// Makes `seen` the zone's latest version, as a new row unless it only fills in the last one.
    pub fn note_version(&self, mut seen: StoredVersion) -> Result<StoredVersion, Error> {
        if let Some(last) = self.latest(&seen.records.zone)? {
            let only_fills_in = last.origin == VersionSource::Check
                && !seen.is_change
                && !seen.has_moved_from(&last)
                && last.records.is_part_of(&seen.records);
            if only_fills_in || last.origin == VersionSource::Check && seen.is_like(&last) {
                seen.since = last.since;
                seen.is_change = last.is_change;
                seen.sizes.fill_from(&last.sizes);
            } else {
                seen.since = seen.since.max(last.since.next());
            }
        }
        self.attempt(|db| seen.put(db)).map(|()| seen)
    }

    pub fn note_not_delegated(&self, zone: &Name, at: Time) -> Result<(), Error> {
        let Some(last) = self.latest(zone)?.filter(StoredVersion::is_delegated) else { return Ok(()) };
        self.attempt(|db| {
            StoredVersion::checked(at.max(last.since.next()), true, last.records.emptied(), Sizes::default())
                .put(db)
        })
    }

    pub fn put_zone(&self, zone: &Name, row: &ZoneRow) -> Result<(), Error> {
        let ZoneRow { changes, checked, succeeded, failure, cache } = row;
        let (reason, message) = failure.as_ref().map(|failure| (&failure.0, &failure.1)).unzip();
        let values = params![NameColumn(zone), changes, checked, succeeded, reason, message, cache];
        self.attempt(|db| {
            db.prepare_cached("REPLACE INTO zones VALUES (?,?,?,?,?,?,?)")?.execute(values).map(drop)
        })
    }

    pub fn put_schedule<'a>(
        &self,
        mut slots: impl Iterator<Item = (&'a Name, ScheduleRow)>,
    ) -> Result<(), Error> {
        self.attempt(|db| {
            db.execute("DELETE FROM schedule", [])?;
            let mut insert = db.prepare_cached("INSERT INTO schedule VALUES (?,?,?,?)")?;
            slots.try_for_each(|(zone, slot)| {
                insert.execute(params![NameColumn(zone), slot.checked, slot.due, slot.failures]).map(drop)
            })
        })
    }
}
