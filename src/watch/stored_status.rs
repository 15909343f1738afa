//! A zone's status as rows of the store, and back.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{CheckCounts, FailureCause, ZoneStatus};
use crate::clock::Time;
use crate::condition::{Acceptance, Acceptances, Condition, ConditionTracker, Evidence};
use crate::config::{Zone, ZoneSettings};
use crate::dns::{CheckFailure, FailureReason};
use crate::keyword::Keyword;
use crate::referral::{Diff, Measure, Measures, Method};
use crate::state::{Change, Measurements, ZoneState};
use crate::store::{self, ScheduleRow, StoredVersion, StoredZone, Transaction, ZoneRow};

/// A check that found something new, on its way to the store.
pub struct ZoneUpdate {
    pub status: Arc<ZoneStatus>,
    pub is_change: bool,
}

/// The settings under which a cached [`ZoneState`] was made.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct CachedSettings {
    /// A bit for each measure.
    measures: u16,
    private_parent_hash: Option<u32>,
}

impl CachedSettings {
    fn of(settings: &ZoneSettings) -> Self {
        let private_parent_hash = settings.parent.as_ref().map(|parent| {
            // Should another compiler hash differently, the zone is only checked afresh.
            let mut hasher = std::hash::DefaultHasher::new();
            parent.hash(&mut hasher);
            hasher.finish() as u32
        });
        Self {
            measures: settings.measures.iter().map(|measure| 1 << measure.index()).sum(),
            private_parent_hash,
        }
    }

    fn has(self, measure: Measure) -> bool {
        self.measures & (1 << measure.index()) != 0
    }
}

impl ZoneUpdate {
    /// `None` if a restart would lose nothing but the time of the check.
    pub fn between(before: &ZoneStatus, after: &Arc<ZoneStatus>) -> Option<Self> {
        let is_change = before.change_count != after.change_count;
        let is_new = is_change
            || before.failure_reason() != after.failure_reason()
            || before.is_not_a_zone() != after.is_not_a_zone()
            || before.is_surveyed != after.is_surveyed
            || before.measurements != after.measurements;
        is_new.then(|| Self { status: after.clone(), is_change })
    }

    /// Whether it shows the same version as the update before it.
    pub fn repeats(&self, earlier: &Self) -> bool {
        let sizes = |update: &Self| update.status.measurements.as_ref().map(|measured| measured.sizes);
        !self.is_change && sizes(self) == sizes(earlier)
    }

    pub fn write(&self, batch: &Transaction<'_>) -> Result<(), store::Error> {
        let status = &self.status;
        let Some(checked) = status.last_check else { return Ok(()) };
        let state = status.state();
        let mut latest = None;
        if let Some(measured) = &status.measurements
            && let Some(records) = state.delegation()
            && let Some(seen) = status.last_success
        {
            let version = StoredVersion::checked(seen, self.is_change, records.into_owned(), measured.sizes);
            latest = Some(batch.note_version(version)?.records);
        } else if status.failure_reason() == Some(FailureReason::NotDelegated) {
            batch.note_not_delegated(&status.zone.name, checked)?;
        }
        let row = ZoneRow {
            changes: status.change_count,
            checked,
            succeeded: status.last_success,
            failure: status
                .failure
                .as_ref()
                .map(|failure| (failure.reason.to_string(), failure.message.clone())),
            cache: state.into_cache(latest.as_ref(), CachedSettings::of(&status.zone.settings)),
        };
        batch.put_zone(&status.zone.name, &row)
    }
}

impl ZoneStatus {
    pub(super) fn schedule_row(&self) -> Option<ScheduleRow> {
        Some(ScheduleRow {
            checked: self.last_check?,
            due: self.next_check,
            failures: self.failures_in_a_row,
        })
    }

    pub(super) fn restore_schedule(&mut self, row: ScheduleRow) {
        // The schedule is written less often than the rest, and may be the older.
        if self.last_check.is_none_or(|checked| checked > row.checked) {
            return;
        }
        self.last_check = Some(row.checked);
        self.failures_in_a_row = row.failures;
        if self.next_check.is_some() {
            self.next_check = row.due;
        }
        if self.failure.is_none() {
            self.last_success = Some(row.checked);
        }
    }

    /// It has no `next_check` if its settings have changed so that it must be checked again.
    pub(super) fn restored(zone: &Zone, StoredZone { versions, row }: StoredZone) -> Self {
        let mut status = Self::pending(zone.clone());
        status.restore_recent_changes(&versions);
        let Some(row) = row else { return status };
        status.change_count = row.changes;
        let settings = CachedSettings::of(&zone.settings);
        let latest = versions.last().filter(|latest| latest.is_checked_delegation());
        let mut has_same_measures = true;
        match ZoneState::from_cache::<CachedSettings>(&row.cache, latest.map(|latest| &latest.records)) {
            Some((_, cached)) if cached.private_parent_hash != settings.private_parent_hash => {
                status.forget_last_size();
                return status;
            }
            Some((mut state, cached)) => {
                has_same_measures = cached.measures == settings.measures;
                let measured: Measures = zone.settings.measures.iter().filter(|&it| cached.has(it)).collect();
                state.keep_only(measured);
                if latest.is_some() {
                    status.measurements = state.measurements(measured);
                }
                status.set_state(state);
            }
            None => status.restore_without_cache(&versions),
        }
        if has_same_measures {
            status.next_check = Some(row.checked.plus(zone.settings.interval.mul_f64(rand::random())));
        }
        status.restore_last_check(row);
        status.restore_conditions();
        status
    }

    /// The plain columns tell the last sizes, and enough to see a change.
    fn restore_without_cache(&mut self, versions: &[StoredVersion]) {
        if let Some(latest) = versions.last().filter(|latest| latest.is_checked_delegation()) {
            let mut measured = Measurements::of(&latest.records, self.zone.settings.measures);
            measured.sizes = latest.sizes;
            measured.keep_only(self.zone.settings.measures);
            self.measurements = Some(measured);
        }
        if let Some(last) = versions.iter().rfind(|version| version.is_checked_delegation()) {
            let knows_ds = last.sizes.get(Method::Dnssec).is_some() || last.records.ds().next().is_some();
            self.set_state(ZoneState::from_records(last.records.clone(), knows_ds));
        }
    }

    fn restore_last_check(&mut self, row: ZoneRow) {
        self.last_check = Some(row.checked);
        self.last_success = row.succeeded;
        if let Some((reason, message)) = row.failure {
            let reason = FailureReason::from_word(&reason).unwrap_or(FailureReason::ParentError);
            let mut failure = CheckFailure::new(reason, message);
            if reason == FailureReason::NotDelegated {
                failure.name_exists = Some(self.state().name_exists);
            }
            self.failure = Some(Box::new(failure));
            self.failures_in_a_row = 1;
        }
    }

    /// Raises what held at the stop, so that the end of what no longer holds is exported.
    fn restore_conditions(&mut self) {
        let mut conditions = ConditionTracker::default();
        // Those of failed checks wait until it is known whether most checks fail, unless they end at once.
        let may_start = |condition: Condition| {
            FailureCause::all().all(|cause| cause.condition() != condition)
                || self.zone.settings.accept.of(condition) == Acceptance::Always
        };
        if let Some(checked) = self.last_check
            && let Some(evidence) = self.evidence(checked)
        {
            // The restart may have been to add to `accept`.
            conditions.update(&Evidence { accept: Acceptances::NONE, ..evidence }, checked, may_start);
        }
        self.conditions = conditions;
        self.update_conditions(&CheckCounts::UNKNOWN, Time::now());
    }

    fn restore_recent_changes(&mut self, versions: &[StoredVersion]) {
        let mut previous: Option<&StoredVersion> = None;
        for version in versions.iter().filter(|version| version.is_delegated()) {
            self.note_size(version.size(), version.origin, version.since);
            if let Some(before) = previous
                && version.is_change
                && !before.records.same_records(&version.records)
            {
                self.recent_changes_mut().note_change(change_between(before, version));
            }
            previous = Some(version);
        }
    }
}

fn change_between(before: &StoredVersion, after: &StoredVersion) -> Change {
    let do_both_have_delegation03 = before.size().is_some() && after.size().is_some();
    let method = if do_both_have_delegation03 { Method::Delegation03 } else { Method::Full };
    let size = |version: &StoredVersion| {
        version.sizes.get(method).or_else(|| version.records.size(method)).unwrap_or_default()
    };
    let diff = Diff::between(&before.records, &after.records);
    Change { at: after.since, diff, method, before: size(before), after: size(after) }
}
