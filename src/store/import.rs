//! Logs the delegations of an old zone file, whatever was imported before.

use rusqlite::{Connection, params};

use super::import_log::ImportLog;
use super::observation::host_line;
use super::rows::{ImportRow, NameColumn};
use super::{Error, ErrorCause, Observed, Transaction};
use crate::clock::Time;
use crate::referral::{Delegation, DnssecRecord, Ds, Measure, Measures, Name, Sizes};
use crate::zonefile::ParentZone;

/// A smaller zone may well lose half of its delegations.
const FEWEST_GUARDED: usize = 20;

#[derive(Clone, Copy, Default)]
pub struct ImportOptions<'a> {
    /// The zones to take, sorted. `None` takes all.
    pub only: Option<&'a [Name]>,
    /// Takes what would be refused.
    pub force: bool,
}

#[derive(Default)]
pub struct ImportCounts {
    pub zones: usize,
    /// Those of them whose history is not as it was.
    pub changed: usize,
    /// Those that checks were watching by then. Checks outweigh files.
    pub passed_over: usize,
    /// Why some have no size by `dnssec`, though the file is signed.
    pub why_no_dnssec: Option<&'static str>,
    /// The serials of two files in a row, of which this is one.
    pub serial_goes_back: Option<(u32, u32)>,
}

/// The zones as of the whole file that a transaction has just imported. It spares the next file a pass over the store.
#[derive(Default)]
pub struct LastImport {
    file: Option<(Name, Time)>,
    delegated: Vec<Name>,
    /// Those that only earlier files had.
    ended: Vec<Name>,
}

/// Why a file is taken only with `--force`.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error(
        "the file of {} lacks {lacking} of the {of} delegations in that of {}, so it may be cut short; \
         give --force if it is right",
        shorter.date(),
        longer.date()
    )]
    CutShort { shorter: Time, longer: Time, lacking: usize, of: usize },
    #[error(
        "a different file of {parent} was taken for {at}; give --force to replace it, or another time with --at"
    )]
    DateTaken { parent: Name, at: Time },
}

impl Transaction<'_> {
    pub fn import(
        &self,
        file: &ParentZone,
        at: Time,
        options: ImportOptions<'_>,
        last: &mut LastImport,
    ) -> Result<ImportCounts, Error> {
        import(self.connection, file, at, options, last).map_err(|cause| self.location.error(cause))
    }
}

fn import(
    db: &Connection,
    file: &ParentZone,
    at: Time,
    options: ImportOptions<'_>,
    last: &mut LastImport,
) -> Result<ImportCounts, ErrorCause> {
    let earlier_imports = ImportRow::near(db, &file.name, at)?;
    let previous = earlier_imports.iter().rfind(|other| other.at <= at).filter(|other| other.at < at);
    let before = Some(std::mem::take(last)).filter(|last| {
        last.file.is_some() && last.file == previous.map(|other| (other.parent.clone(), other.at))
    });
    let this = describe(file, at, options.only.is_none());
    let is_new_file = earlier_imports.iter().all(|other| other.at != at || other.is_another_file_than(&this));
    note_file(db, this.clone(), options.force)?;
    if is_new_file && !options.force {
        refuse_if_cut_short(db, file, &this, &earlier_imports, before.as_ref())?;
    }
    let next_whole = next_whole_file(&earlier_imports, at);
    let mut counts = ImportCounts {
        serial_goes_back: serial_going_back(&this, &earlier_imports),
        ..ImportCounts::default()
    };
    let mut log = |observed: Observed| {
        let zone = &observed.records.zone;
        let mut log = ImportLog::load_around(db, zone, at, next_whole)?;
        if observed.is_delegated() && was_checked_by(db, zone, at)? {
            counts.passed_over += 1;
        } else if log.in_force_at(at).map_or(observed.is_delegated(), |before| *before != observed) {
            counts.changed += 1;
        }
        counts.why_no_dnssec = counts.why_no_dnssec.or(observed.records.dnssec_sent.why_unknown());
        counts.zones += usize::from(observed.is_delegated());
        log.set(at, &observed, false);
        if let Some(later) = next_whole {
            log.note_whole_file(&file.name, later);
        }
        log.save(db)
    };
    let cuts: Box<dyn Iterator<Item = _>> = match options.only {
        Some(zones) => Box::new(zones.iter().filter_map(|zone| file.cut_at(zone))),
        None => Box::new(file.cuts()),
    };
    for cut in cuts {
        log(measure(file.delegation(cut), file.is_signed()))?;
    }
    let mut candidates = match (options.only, before) {
        // An older file that has them may be still to come.
        (Some(zones), _) => zones.to_vec(),
        (None, Some(before)) => [before.delegated, before.ended].concat(),
        (None, None) => imported_zones(db, &file.name, at)?,
    };
    candidates.retain(|zone| file.cut_at(zone).is_none());
    for zone in candidates.iter().filter(|zone| lacks(file, zone)) {
        log(Observed::not_delegated(zone, &file.name))?;
    }
    if options.only.is_none() {
        let delegated = file.cuts().map(|cut| file.zone(cut)).collect();
        *last = LastImport { file: Some((file.name.clone(), at)), delegated, ended: candidates };
    }
    Ok(counts)
}

/// Serials wrap around: RFC 1982.
fn serial_going_back(this: &ImportRow, others: &[ImportRow]) -> Option<(u32, u32)> {
    let previous = others.iter().rfind(|other| other.at < this.at).and_then(|other| other.serial);
    let next = others.iter().find(|other| other.at > this.at).and_then(|other| other.serial);
    let mut pairs = previous.zip(this.serial).into_iter().chain(this.serial.zip(next));
    pairs.find(|&(earlier, later)| later.wrapping_sub(earlier).cast_signed() < 0)
}

fn next_whole_file(files: &[ImportRow], after: Time) -> Option<Time> {
    files.iter().find(|file| file.at > after && file.is_whole).map(|file| file.at)
}

fn lacks(file: &ParentZone, zone: &Name) -> bool {
    file.is_authoritative_for(zone) && file.cut_at(zone).is_none()
}

fn measure(records: Delegation, is_signed: bool) -> Observed {
    let from_records =
        [Measure::Delegation03, Measure::Type1, Measure::Type2, Measure::RequiredGlue, Measure::Full];
    let mut measures: Measures = from_records.into_iter().collect();
    // An archive may have had its signatures taken out.
    measures.set(Measure::Dnssec, is_signed);
    Observed { sizes: Sizes::of(&records, measures), uncertain_bytes: records.uncertain_bytes(), records }
}

/// The digest is the same for any order and spelling of the records, and for new signatures of the same length.
fn describe(file: &ParentZone, at: Time, is_whole: bool) -> ImportRow {
    let (mut delegations, mut digest) = (0u32, 0i64);
    for cut in file.cuts() {
        let delegation = file.delegation(cut);
        let mut lines = vec![delegation.zone.to_string()];
        lines.extend(delegation.hosts.iter().map(host_line));
        lines.extend(delegation.dnssec_records.iter().map(|record| match record {
            DnssecRecord::Ds(data) => Ds::data_text(data),
            DnssecRecord::Opaque { octets, .. } => octets.to_string(),
        }));
        let hash = ring::digest::digest(&ring::digest::SHA256, lines.join("\n").as_bytes());
        digest =
            digest.wrapping_add(hash.as_ref().first_chunk().map_or(0, |&bytes| i64::from_be_bytes(bytes)));
        delegations = delegations.saturating_add(1);
    }
    ImportRow {
        parent: file.name.clone(),
        at,
        is_whole,
        delegations: Some(delegations),
        digest: Some(digest),
        serial: file.serial,
    }
}

/// Lists a file among those that were imported. With `force`, another file of that date is taken out of the log.
pub(super) fn note_file(db: &Connection, mut file: ImportRow, force: bool) -> Result<(), ErrorCause> {
    let mut same_date = db.prepare_cached("SELECT * FROM imports WHERE parent = ? AND at = ?")?;
    let taken = same_date
        .query_map(params![NameColumn(&file.parent), file.at], ImportRow::read)?
        .next()
        .transpose()?;
    match taken {
        Some(taken) if taken.is_another_file_than(&file) => {
            if !force {
                return Err(Refusal::DateTaken { parent: file.parent, at: file.at }.into());
            }
            let next_whole = next_whole_file(&ImportRow::of_parent(db, &file.parent)?, file.at);
            for zone in imported_zones(db, &file.parent, file.at)? {
                let mut log = ImportLog::load(db, &zone)?;
                log.remove(file.at);
                if let Some(later) = next_whole {
                    log.note_whole_file(&file.parent, later);
                }
                log.save(db)?;
            }
        }
        Some(taken) => {
            file.is_whole |= taken.is_whole;
            file.delegations = file.delegations.or(taken.delegations);
            file.digest = file.digest.or(taken.digest);
            file.serial = file.serial.or(taken.serial);
        }
        None => {}
    }
    Ok(file.put(db)?)
}

/// Compares the file with the one before it or, if it is the oldest, with the one after it.
fn refuse_if_cut_short(
    db: &Connection,
    file: &ParentZone,
    this: &ImportRow,
    others: &[ImportRow],
    before: Option<&LastImport>,
) -> Result<(), ErrorCause> {
    let previous = others.iter().rfind(|other| other.at < this.at);
    let Some(neighbour) = previous.or(others.iter().find(|other| other.at > this.at)) else { return Ok(()) };
    let refuse = |shorter: &ImportRow, longer: &ImportRow, lacking: usize, of: usize| {
        let is_cut_short = of >= FEWEST_GUARDED && 2 * lacking > of;
        if is_cut_short {
            Err(Refusal::CutShort { shorter: shorter.at, longer: longer.at, lacking, of })
        } else {
            Ok(())
        }
    };
    let own_count = this.delegations.unwrap_or(0) as usize;
    if let Some(count) = neighbour.delegations.map(|count| count as usize) {
        refuse(this, neighbour, count.saturating_sub(own_count), count)?;
        // The later file was the oldest so far, so nothing has shown whether that is whole.
        if previous.is_none() {
            refuse(neighbour, this, own_count.saturating_sub(count), own_count)?;
        }
    }
    if neighbour.is_whole {
        let zones = match before {
            Some(before) => &before.delegated,
            None => &zones_delegated_at(db, &file.name, neighbour.at)?,
        };
        refuse(this, neighbour, zones.iter().filter(|zone| lacks(file, zone)).count(), zones.len())?;
    }
    Ok(())
}

/// Those that some file of `parent` has shown by `at`.
pub(super) fn imported_zones(db: &Connection, parent: &Name, at: Time) -> rusqlite::Result<Vec<Name>> {
    let mut query = db.prepare_cached(
        "SELECT DISTINCT zone FROM versions WHERE source = 'import' AND parent = ? AND since <= ?",
    )?;
    query.query_map(params![NameColumn(parent), at], NameColumn::in_first_column)?.collect()
}

fn zones_delegated_at(db: &Connection, parent: &Name, at: Time) -> rusqlite::Result<Vec<Name>> {
    let mut query = db.prepare_cached(
        "SELECT zone FROM versions WHERE source = 'import' AND parent = ? AND servers IS NOT NULL \
         AND ? BETWEEN since AND seen_until",
    )?;
    query.query_map(params![NameColumn(parent), at], NameColumn::in_first_column)?.collect()
}

fn was_checked_by(db: &Connection, zone: &Name, at: Time) -> rusqlite::Result<bool> {
    let mut query =
        db.prepare_cached("SELECT 1 FROM versions WHERE zone = ? AND source = 'check' AND since <= ?")?;
    query.exists(params![NameColumn(zone), at])
}
