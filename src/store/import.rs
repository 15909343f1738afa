//! Fits the delegations of an old zone file in among the versions, whatever was imported before.

use rusqlite::{Connection, OptionalExtension, params};

use super::rows::{NameColumn, StoredVersion, VERSION_COLUMNS, VersionSource};
use super::{Error, Transaction};
use crate::clock::Time;
use crate::referral::{Delegation, Measure, Measures, Name, Sizes};
use crate::zonefile::ParentZone;

#[derive(Default)]
pub struct ImportCounts {
    pub zones: usize,
    /// Those of them whose history is not as it was.
    pub changed: usize,
    /// Those that checks were watching by then. Checks outweigh files.
    pub passed_over: usize,
}

/// The dates of this parent's files around the one that is being imported.
struct NeighbourDates {
    at: Time,
    before: Option<Time>,
    after: Option<Time>,
    /// The next that was imported whole, and so would have had any zone.
    next_whole: Option<Time>,
}

impl Transaction<'_> {
    /// Takes the zones of `only`, or all.
    pub fn import(&self, file: &ParentZone, at: Time, only: Option<&[Name]>) -> Result<ImportCounts, Error> {
        self.attempt(|db| {
            let dates = note_file(db, &file.name, at, only.is_none())?;
            let mut measures: Measures =
                [Measure::Delegation03, Measure::Type1, Measure::Type2, Measure::RequiredGlue, Measure::Full]
                    .into_iter()
                    .collect();
            // An archive may have had its signatures taken out.
            measures.set(Measure::Dnssec, file.is_signed());
            let version = |records: Delegation| StoredVersion {
                since: at,
                origin: VersionSource::Import,
                is_change: true,
                seen_until: Some(at),
                sizes: if records.hosts.is_empty() {
                    Sizes::default()
                } else {
                    Sizes::of(&records, measures)
                },
                uncertain_bytes: records.uncertain_bytes(),
                records,
            };
            let cuts: Box<dyn Iterator<Item = _>> = match only {
                Some(zones) => Box::new(zones.iter().filter_map(|zone| file.cut_at(zone))),
                None => Box::new(file.cuts()),
            };
            let mut imported = ImportCounts::default();
            for cut in cuts {
                imported.zones += 1;
                insert_version(db, version(file.delegation(cut)), &dates, &mut imported)?;
            }
            let is_gone = |zone: &Name| file.is_authoritative_for(zone) && file.cut_at(zone).is_none();
            let gone = match only {
                // An older file that has them may be still to come.
                Some(zones) => zones.iter().filter(|zone| is_gone(zone)).cloned().collect(),
                None => imported_zones(db, &file.name, at, is_gone)?,
            };
            for zone in gone {
                insert_version(
                    db,
                    version(Delegation { zone, ..file.empty_delegation() }),
                    &dates,
                    &mut imported,
                )?;
            }
            Ok(imported)
        })
    }
}

fn note_file(db: &Connection, parent: &Name, at: Time, is_whole: bool) -> rusqlite::Result<NeighbourDates> {
    let note = "INSERT INTO imports VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET is_whole = max(is_whole, excluded.is_whole)";
    db.execute(note, params![NameColumn(parent), at, is_whole])?;
    let query = "SELECT max(at) FILTER (WHERE at < ?2), min(at) FILTER (WHERE at > ?2), \
                 min(at) FILTER (WHERE at > ?2 AND is_whole) FROM imports WHERE parent = ?1";
    db.query_row(query, params![NameColumn(parent), at], |row| {
        Ok(NeighbourDates { at, before: row.get(0)?, after: row.get(1)?, next_whole: row.get(2)? })
    })
}

fn imported_zones(
    db: &Connection,
    parent: &Name,
    at: Time,
    is_wanted: impl Fn(&Name) -> bool,
) -> rusqlite::Result<Vec<Name>> {
    let mut query = db.prepare(
        "SELECT DISTINCT zone FROM versions WHERE parent = ? AND since <= ? AND source = 'import'",
    )?;
    let zones = query
        .query_map(params![NameColumn(parent), at], |row| NameColumn::parse(row.get_ref(0)?.as_str()?))?;
    zones.filter(|zone| zone.as_ref().map_or(true, &is_wanted)).collect()
}

fn insert_version(
    db: &Connection,
    mut new: StoredVersion,
    dates: &NeighbourDates,
    imported: &mut ImportCounts,
) -> rusqlite::Result<()> {
    let (zone, at) = (new.records.zone.clone(), dates.at);
    let neighbour = |clause: &str| {
        let query = format!("SELECT {VERSION_COLUMNS} FROM versions WHERE zone = ? AND {clause} LIMIT 1");
        db.prepare_cached(&query)?
            .query_row(params![NameColumn(&zone), at], |row| StoredVersion::read(row, &zone))
            .optional()
    };
    match neighbour("since <= ? ORDER BY since DESC")? {
        Some(before) if before.origin == VersionSource::Check => {
            imported.passed_over += usize::from(new.is_delegated());
            return Ok(());
        }
        Some(before) if before.is_like(&new) && before.seen_until >= Some(at) => return Ok(()),
        Some(before) if before.is_like(&new) => {
            return StoredVersion { seen_until: Some(at), ..before }.put(db);
        }
        Some(before) => {
            imported.changed += 1;
            split_version(db, before, dates)?;
        }
        None => imported.changed += usize::from(new.is_delegated()),
    }
    let after = neighbour("since > ? ORDER BY since")?;
    let missed_at = dates.next_whole.filter(|&whole| after.as_ref().is_none_or(|after| whole < after.since));
    match (missed_at, after) {
        // A later file, which was imported first, did not have the zone.
        (Some(since), _) if new.is_delegated() => {
            StoredVersion {
                since,
                seen_until: Some(since),
                records: new.records.emptied(),
                sizes: Sizes::default(),
                ..new
            }
            .put(db)?;
        }
        (_, Some(after)) if after.origin == VersionSource::Import && after.is_like(&new) => {
            db.prepare_cached("DELETE FROM versions WHERE zone = ? AND since = ?")?
                .execute(params![NameColumn(&zone), after.since])?;
            new.seen_until = after.seen_until;
        }
        _ => {}
    }
    new.put(db)
}

/// Splits a version that later files have too, around the file that contradicts it.
fn split_version(db: &Connection, before: StoredVersion, dates: &NeighbourDates) -> rusqlite::Result<()> {
    let Some(until) = before.seen_until.filter(|&until| until >= dates.at) else { return Ok(()) };
    if let Some(since) = dates.after.filter(|&after| after <= until) {
        StoredVersion { since, ..before.clone() }.put(db)?;
    }
    StoredVersion { seen_until: dates.before.max(Some(before.since)), ..before }.put(db)
}
