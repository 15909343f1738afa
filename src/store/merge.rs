//! Adds all that another store has seen to this one: another shard's, or a backup.

use std::collections::{BTreeMap, HashMap};

use rusqlite::{Connection, OptionalExtension};

use super::import::{ImportCounts, imported_zones, note_file};
use super::import_log::ImportLog;
use super::read::read_schedule;
use super::rows::{ImportRow, NameColumn};
use super::{
    Error, ImportOptions, Observation, ReadConnection, ScheduleRow, StoredZone, Transaction, VersionSource,
    ZoneRow,
};
use crate::clock::Time;
use crate::referral::Name;

/// A store's last word on a zone that it has checked.
struct LastCheck {
    row: ZoneRow,
    observation: Option<Observation>,
}

struct Merge<'a> {
    db: &'a Connection,
    own_schedule: HashMap<Name, ScheduleRow>,
    other_schedule: HashMap<Name, ScheduleRow>,
}

impl Transaction<'_> {
    pub fn merge(&self, other: &ReadConnection, options: ImportOptions<'_>) -> Result<ImportCounts, Error> {
        let mut counts = ImportCounts::default();
        if other.is_the_file_at(self.location) {
            return Ok(counts);
        }
        other.hold_still()?;
        let files = other.imports()?;
        for file in &files {
            let file = ImportRow { is_whole: file.is_whole && options.only.is_none(), ..file.clone() };
            note_file(self.connection, file, options.force).map_err(|cause| self.location.error(cause))?;
        }
        let mut merge =
            Merge { db: self.connection, own_schedule: HashMap::new(), other_schedule: HashMap::new() };
        other.schedule(|zone, row| {
            merge.other_schedule.insert(zone, row);
        })?;
        self.attempt(|db| {
            read_schedule(db, |zone, row| {
                merge.own_schedule.insert(zone, row);
            })
        })?;
        let is_wanted = |zone: &Name| options.only.is_none_or(|only| only.binary_search(zone).is_ok());
        let mut result = Ok(());
        other.each(
            None,
            |zone| is_wanted(zone).then(|| zone.clone()),
            |zone, stored| {
                if result.is_ok() {
                    counts.zones += 1;
                    result = merge
                        .zone(&zone, stored)
                        .map(|has_changed| counts.changed += usize::from(has_changed));
                }
            },
        )?;
        self.attempt(|db| result.and_then(|()| note_absences(db, &files)))?;
        Ok(counts)
    }
}

impl Merge<'_> {
    /// Returns whether the log has gained anything.
    fn zone(&self, zone: &Name, other: StoredZone) -> rusqlite::Result<bool> {
        let mut has_changed = false;
        if !other.imports.is_empty() {
            let mut log = ImportLog::load(self.db, zone)?;
            for row in &other.imports {
                for at in row.files.iter() {
                    log.set(at, &row.observed, row.is_migrated);
                }
            }
            has_changed = log.save(self.db)?;
        }
        let own = Observation::load(self.db, zone, VersionSource::Check)?;
        let own_last = self.own_row(zone)?.map(|row| LastCheck::new(row, self.own_schedule.get(zone), &own));
        let other_last =
            other.row.map(|row| LastCheck::new(row, self.other_schedule.get(zone), &other.checks));
        let mut merged: BTreeMap<Time, Observation> =
            own.into_iter().map(|check| (check.sequence, check)).collect();
        for check in other.checks {
            if let std::collections::btree_map::Entry::Vacant(entry) = merged.entry(check.sequence) {
                entry.insert(check).put(self.db)?;
                has_changed = true;
            }
        }
        if let Some(latest) = other_last.into_iter().chain(own_last).max_by_key(LastCheck::recency) {
            latest.row.put(self.db, zone)?;
            latest.repeat_after(merged.values().next_back(), self.db)?;
        }
        Ok(has_changed)
    }

    fn own_row(&self, zone: &Name) -> rusqlite::Result<Option<ZoneRow>> {
        self.db
            .prepare_cached("SELECT * FROM zones WHERE zone = ?")?
            .query_row([NameColumn(zone)], ZoneRow::read)
            .optional()
    }
}

impl LastCheck {
    fn new(mut row: ZoneRow, schedule: Option<&ScheduleRow>, checks: &[Observation]) -> Self {
        if let Some(schedule) = schedule {
            row.advance_to(schedule);
        }
        Self { row, observation: checks.last().cloned() }
    }

    /// Of two that were checked at the same time, the one that still has the zone on its list counts.
    fn recency(&self) -> (Time, bool) {
        (self.row.checked, self.row.left_at.is_none())
    }

    /// A check that found nothing new has no row. It needs one if the other store saw something else before it.
    fn repeat_after(self, last_merged: Option<&Observation>, db: &Connection) -> rusqlite::Result<()> {
        let (Some(own), Some(last)) = (self.observation, last_merged) else { return Ok(()) };
        if own.observed == last.observed {
            return Ok(());
        }
        let seen = if own.observed.is_delegated() { self.row.last_seen() } else { self.row.checked };
        let since = Some(seen).filter(|seen| seen.is_plausible());
        let sequence = seen.max(last.sequence.next());
        Observation { sequence, since, is_change: false, is_first: true, is_migrated: false, ..own }.put(db)
    }
}

/// One store's whole files lack the zones that only the other store has heard of.
fn note_absences(db: &Connection, merged_files: &[ImportRow]) -> rusqlite::Result<()> {
    let mut parents: Vec<_> = merged_files.iter().map(|file| &file.parent).collect();
    parents.sort_unstable();
    parents.dedup();
    for parent in parents {
        let mut whole_files = ImportRow::of_parent(db, parent)?;
        whole_files.retain(|file| file.is_whole);
        let Some(last) = whole_files.last() else { continue };
        for zone in imported_zones(db, parent, last.at)? {
            let mut log = ImportLog::load(db, &zone)?;
            for file in &whole_files {
                log.note_whole_file(parent, file.at);
            }
            log.save(db)?;
        }
    }
    Ok(())
}
