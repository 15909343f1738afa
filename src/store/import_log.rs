//! What the zone files show of one zone, date by date. Files in a row that show the same share a row.

use rusqlite::{Connection, params};

use super::file_dates::FileDates;
use super::rows::NameColumn;
use super::{Observation, Observed, VersionSource};
use crate::clock::Time;
use crate::referral::Name;

pub(super) struct ImportLog {
    stored: Vec<Observation>,
    /// By date. No two overlap.
    rows: Vec<Observation>,
}

impl ImportLog {
    pub fn load(db: &Connection, zone: &Name) -> rusqlite::Result<Self> {
        let stored = Observation::load(db, zone, VersionSource::Import)?;
        Ok(Self { rows: stored.clone(), stored })
    }

    /// Only the rows that a file of that date can touch, and the next whole file. Those before cost nothing.
    pub fn load_around(
        db: &Connection,
        zone: &Name,
        at: Time,
        next_whole: Option<Time>,
    ) -> rusqlite::Result<Self> {
        let rows = "FROM versions WHERE zone = ?1 AND source = 'import'";
        let mut query = db.prepare_cached(&format!(
            "SELECT * {rows} AND sequence BETWEEN \
             ifnull((SELECT sequence {rows} AND sequence <= ?2 ORDER BY sequence DESC LIMIT 1 OFFSET 1), 0) AND \
             ifnull((SELECT sequence {rows} AND sequence > ?3 ORDER BY sequence LIMIT 1), 9e18) ORDER BY sequence"
        ))?;
        let values = params![NameColumn(zone), at, next_whole.unwrap_or(at)];
        let stored: Vec<_> =
            query.query_map(values, |row| Observation::read(row, zone))?.collect::<Result<_, _>>()?;
        Ok(Self { rows: stored.clone(), stored })
    }

    /// Returns whether anything differs.
    pub fn save(self, db: &Connection) -> rusqlite::Result<bool> {
        Observation::replace_rows(db, &self.stored, &self.rows)
    }

    /// The last row that begins no later than `at`.
    fn row_at(&self, at: Time) -> Option<&Observation> {
        self.rows[..self.rows.partition_point(|row| row.sequence <= at)].last()
    }

    /// What the last file up to that date showed.
    pub fn in_force_at(&self, at: Time) -> Option<&Observed> {
        self.row_at(at).map(|row| &row.observed)
    }

    /// A row of schema 1 lists only its first and its last file, and stands for all between.
    pub fn has_file_of(&self, at: Time) -> bool {
        self.row_at(at)
            .is_some_and(|row| row.files.contains(at) || row.is_migrated && row.files.last() > Some(at))
    }

    pub fn remove(&mut self, at: Time) {
        let index = self.split(at);
        self.join_with_previous(index);
    }

    pub fn set(&mut self, at: Time, observed: &Observed, is_migrated: bool) {
        if self.has_file_of(at) && self.in_force_at(at) == Some(observed) {
            return;
        }
        let index = self.split(at);
        if let Some(row) = Observation::imported(FileDates::one(at), observed.clone()) {
            self.rows.insert(index, Observation { is_migrated, ..row });
        }
        self.join_with_previous(index + 1);
        self.join_with_previous(index);
    }

    /// A file that was taken whole, before anything was known of this zone, did not have it.
    pub fn note_whole_file(&mut self, parent: &Name, at: Time) {
        if let Some(before) = self.in_force_at(at)
            && before.is_delegated()
            && before.records.parent == *parent
            && !self.has_file_of(at)
        {
            let absent = Observed::not_delegated(&before.records.zone, parent);
            self.set(at, &absent, false);
        }
    }

    /// Takes the date out of the row that spans it. Returns the place of the first row after it.
    fn split(&mut self, at: Time) -> usize {
        let after = self.rows.partition_point(|row| row.sequence <= at);
        let Some(index) = after.checked_sub(1).filter(|&index| self.rows[index].files.last() >= Some(at))
        else {
            return after;
        };
        let row = self.rows.remove(index);
        let (earlier, later) = row.files.split_around(at);
        let part = |files| {
            Some(Observation {
                is_migrated: row.is_migrated,
                ..Observation::imported(files, row.observed.clone())?
            })
        };
        let earlier = part(earlier);
        let first_later = index + usize::from(earlier.is_some());
        self.rows.splice(index..index, earlier.into_iter().chain(part(later)));
        first_later
    }

    fn join_with_previous(&mut self, index: usize) {
        if index > 0
            && index < self.rows.len()
            && self.rows[index - 1].observed == self.rows[index].observed
            && !self.rows[index - 1].files.is_long()
        {
            let later = self.rows.remove(index);
            self.rows[index - 1].files.append(&later.files);
        }
    }
}
