//! Derives a zone's versions from what was seen of it. Every rule about its past is here.

use std::num::NonZeroU32;

use super::{Observation, Observed, StoredZone, VersionSource};
use crate::clock::Time;
use crate::referral::{Diff, Method};

/// What was measured from its date on.
#[derive(Clone, Debug)]
pub struct StoredVersion {
    pub since: Time,
    pub end: Option<VersionEnd>,
    pub source: VersionSource,
    pub observed: Observed,
    /// Its records were seen to replace those of the version before, at `since`.
    pub is_dated_change: bool,
    /// The same source had seen that the zone was not delegated.
    pub follows_absence: bool,
    pub size_move: Option<SizeMove>,
}

/// Without one, a version lasts until the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VersionEnd {
    NotDelegated(Time),
    /// When it was last seen.
    LeftTheList(Time),
}

/// Of `delegation03`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SizeMove {
    pub from: usize,
    /// `None` if nobody saw when it moved.
    pub at: Option<Time>,
}

/// By `delegation03`.
#[derive(Clone, Copy, Debug)]
pub struct KnownSize {
    bytes: NonZeroU32,
    uncertain_bytes: u8,
    source: VersionSource,
}

/// A version as people are shown it.
pub struct TimelineEntry {
    pub version: StoredVersion,
    /// From the version before it; for the first, from nothing.
    pub diff: Diff,
}

impl StoredVersion {
    /// All its records, as if they had been added.
    pub fn all_records(&self) -> Diff {
        Diff::between(&self.observed.records.emptied(), &self.observed.records)
    }

    pub fn ended(&self) -> Option<Time> {
        self.end.map(|(VersionEnd::NotDelegated(at) | VersionEnd::LeftTheList(at))| at)
    }
}

impl KnownSize {
    pub fn new(bytes: usize, uncertain_bytes: usize, source: VersionSource) -> Option<Self> {
        Some(Self { bytes: NonZeroU32::new(bytes as u32)?, uncertain_bytes: uncertain_bytes as u8, source })
    }

    pub fn bytes(self) -> usize {
        self.bytes.get() as usize
    }

    /// Between an old zone file and the first check, nobody saw when the size moved. And a check
    /// that finds one of the sizes that the file allowed for shows no move at all.
    pub fn move_to(self, next: Self, at: Option<Time>) -> Option<SizeMove> {
        let is_same_source = self.source == next.source;
        let allowed_for = if is_same_source { 0 } else { usize::from(self.uncertain_bytes) };
        if (self.bytes()..=self.bytes() + allowed_for).contains(&next.bytes()) {
            return None;
        }
        Some(SizeMove { from: self.bytes(), at: at.filter(|_| is_same_source) })
    }
}

/// An observation, and the date that it is shown with.
struct DatedObservation<'a> {
    observation: &'a Observation,
    since: Time,
    /// False if that date only keeps it in order.
    is_own_date: bool,
}

/// Checks stand in the order in which they were made, whatever the clock said.
fn date_checks(checks: &[Observation], now: Time) -> Vec<DatedObservation<'_>> {
    let dates = Time::for_showing(checks.iter().map(|check| check.since), now);
    let dated = |(observation, (since, is_own_date))| DatedObservation { observation, since, is_own_date };
    checks.iter().zip(dates).map(dated).collect()
}

/// Whether `next` shows nothing that would begin a new version after `version`, whose last row is `last`.
fn continues(version: &StoredVersion, last: &Observation, next: &Observation) -> bool {
    let is_repeat = last.source == next.source && last.observed == next.observed;
    is_repeat || version.source != next.source && is_file_confirmed_by(&version.observed, &next.observed)
}

fn is_file_confirmed_by(old: &Observed, new: &Observed) -> bool {
    // A file's other sizes follow from the records, but `dnssec` and what it assumed need a check of their own.
    let has_unconfirmed_size =
        old.uncertain_bytes > 0 || old.sizes.get(Method::Dnssec) != new.sizes.get(Method::Dnssec);
    old.is_confirmed_by(new) && !has_unconfirmed_size
}

/// Schema 1 showed two rows as one version if they had the same records and `delegation03`.
fn continued_under_schema_1(version: &StoredVersion, last: &Observation, next: &Observation) -> bool {
    let has_moved = version.observed.size().zip(next.observed.size()).is_some_and(|(old, new)| old != new);
    last.is_migrated
        && next.is_migrated
        && version.observed.records.same_records(&next.observed.records)
        && !has_moved
}

#[derive(Default)]
struct VersionsBuilder<'a> {
    versions: Vec<StoredVersion>,
    last: Option<&'a Observation>,
    last_size: Option<KnownSize>,
}

impl<'a> VersionsBuilder<'a> {
    fn add(&mut self, dated: &DatedObservation<'a>) {
        let next = dated.observation;
        let last = self.last.replace(next);
        let current = self.versions.last_mut().filter(|version| version.end.is_none());
        match (current, last) {
            (Some(version), _) if !next.observed.is_delegated() => {
                version.end = Some(VersionEnd::NotDelegated(dated.since))
            }
            (None, _) if !next.observed.is_delegated() => {}
            (Some(version), Some(last)) if continued_under_schema_1(version, last, next) => {
                version.observed.sizes.fill_from(&next.observed.sizes);
                version.observed.uncertain_bytes = next.observed.uncertain_bytes;
                self.note_size(next);
            }
            (Some(version), Some(last)) if continues(version, last, next) => self.note_size(next),
            _ => self.begin_version(
                dated,
                last.is_some_and(|it| it.source == next.source && !it.observed.is_delegated()),
            ),
        }
    }

    fn note_size(&mut self, observation: &Observation) {
        self.last_size = size_of(observation).or(self.last_size);
    }

    fn begin_version(&mut self, dated: &DatedObservation<'_>, follows_absence: bool) {
        let DatedObservation { observation, since, is_own_date } = *dated;
        let since = self.versions.last().map_or(since, |last| since.max(last.since));
        let previous = self.versions.last().map(|version| &version.observed.records);
        let records = &observation.observed.records;
        // What another parent, or another daemon, has seen cannot be compared.
        let follows_unknown_checks =
            observation.is_first && self.last_size.is_some_and(|size| size.source == VersionSource::Check);
        let has_other_parent = previous.is_some_and(|previous| previous.parent != records.parent);
        let has_other_records = previous.is_some_and(|previous| !previous.same_records(records));
        if follows_unknown_checks || has_other_parent && !observation.is_change {
            self.last_size = None;
        }
        let sizes = self.last_size.zip(size_of(observation));
        self.versions.push(StoredVersion {
            since,
            end: None,
            source: observation.source,
            observed: observation.observed.clone(),
            is_dated_change: observation.is_change && is_own_date && has_other_records,
            follows_absence,
            size_move: sizes.and_then(|(last, next)| last.move_to(next, is_own_date.then_some(since))),
        });
        self.note_size(observation);
    }
}

fn size_of(observation: &Observation) -> Option<KnownSize> {
    KnownSize::new(observation.observed.size()?, observation.observed.uncertain_bytes, observation.source)
}

impl StoredZone {
    /// The oldest first, and the last size that is known.
    pub fn versions(&self, now: Time) -> (Vec<StoredVersion>, Option<KnownSize>) {
        let checks = date_checks(&self.checks, now);
        let mut builder = VersionsBuilder::default();
        // Checks outweigh files, from the first one that can be dated.
        let first_check = checks
            .iter()
            .find(|check| check.is_own_date || now.if_plausible().is_some())
            .map(|check| check.since);
        for observation in
            self.imports.iter().filter(|file| first_check.is_none_or(|first| file.sequence < first))
        {
            builder.add(&DatedObservation { observation, since: observation.sequence, is_own_date: true });
        }
        for dated in &checks {
            builder.add(dated);
        }
        if let Some(left_at) = self.row.as_ref().and_then(|row| row.left_at)
            && let Some(last) = builder.versions.last_mut().filter(|last| last.end.is_none())
            && !checks.is_empty()
        {
            last.end = Some(VersionEnd::LeftTheList(left_at.at_most(now).max(last.since)));
        }
        (builder.versions, builder.last_size)
    }

    pub fn timeline(&self, now: Time) -> Vec<TimelineEntry> {
        let mut entries: Vec<TimelineEntry> = Vec::new();
        for version in self.versions(now).0 {
            let records = &version.observed.records;
            let diff = match entries.last() {
                Some(last) => Diff::between(&last.version.observed.records, records),
                None => version.all_records(),
            };
            entries.push(TimelineEntry { version, diff });
        }
        entries
    }
}
