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
use crate::referral::{Diff, Measure, Measures, Method, Name};
use crate::state::{Change, Measurements, ZoneState};
use crate::store::{
    self, CheckResult, Observed, ScheduleRow, StoredVersion, StoredZone, Transaction, ZoneRow,
};

/// A check that found something new, on its way to the store.
pub struct ZoneUpdate {
    pub status: Arc<ZoneStatus>,
    pub is_change: bool,
    /// The check knew of no good check before it.
    pub is_first: bool,
    pub has_left_the_list: bool,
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
        let was_clock_wrong =
            before.last_check.is_some_and(|at| Some(at) > after.last_check || !at.is_plausible());
        let is_new = is_change
            || before.is_store_out_of_date
            || was_clock_wrong && after.last_check.is_some_and(Time::is_plausible)
            || before.failure_reason() != after.failure_reason()
            || before.is_not_a_zone() != after.is_not_a_zone()
            || before.is_surveyed != after.is_surveyed
            || before.measurements != after.measurements;
        is_new.then(|| Self { is_change, is_first: before.last_success.is_none(), ..Self::unchanged(after) })
    }

    pub fn unchanged(status: &Arc<ZoneStatus>) -> Self {
        Self { status: status.clone(), is_change: false, is_first: false, has_left_the_list: false }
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
        let mut records = None;
        if let Some((at, observed)) = self.observed(&state) {
            records = Some(observed.records.clone()).filter(|_| observed.is_delegated());
            let (is_change, is_first) = (self.is_change, self.is_first);
            batch.log_check(CheckResult {
                at,
                is_change,
                is_first,
                measures: status.zone.settings.measures,
                observed,
            })?;
        }
        let row = ZoneRow {
            changes: status.change_count,
            checked,
            succeeded: status.last_success,
            failure: status
                .failure
                .as_ref()
                .map(|failure| (failure.reason.to_string(), failure.message.clone())),
            cache: state.into_cache(records.as_ref(), CachedSettings::of(&status.zone.settings)),
            left_at: self.has_left_the_list.then(|| status.last_success.unwrap_or(checked)),
        };
        batch.put_zone(&status.zone.name, &row)
    }

    /// What the parent last said, and when. `None` if that is not known.
    fn observed(&self, state: &ZoneState) -> Option<(Time, Observed)> {
        let (status, zone) = (&self.status, &self.status.zone.name);
        if status.failure_reason() == Some(FailureReason::NotDelegated) {
            let parent = state.parent().cloned().or_else(|| zone.parent()).unwrap_or_else(Name::root);
            return Some((status.last_check?, Observed::not_delegated(zone, &parent)));
        }
        let sizes = status.measurements.as_ref()?.sure_sizes();
        Some((
            status.last_success?,
            Observed { records: state.delegation()?.into_owned(), sizes, uncertain_bytes: 0 },
        ))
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
        if row.checked.is_in_the_future_of(Time::now()) {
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
    pub(super) fn restored(zone: &Zone, mut stored: StoredZone) -> Self {
        let now = Time::now();
        let mut status = Self::pending(zone.clone());
        let (versions, last_size) = stored.versions(now);
        status.last_size = last_size;
        status.restore_recent_changes(&versions);
        let Some(mut row) = stored.row.take() else { return status };
        status.change_count = row.changes;
        let has_wrong_date = |at: Option<Time>| at.is_none_or(|at| at.is_in_the_future_of(now));
        let was_clock_wrong = has_wrong_date(Some(row.checked))
            || stored.checks.last().is_some_and(|last| has_wrong_date(last.since));
        status.is_store_out_of_date = was_clock_wrong || row.left_at.is_some();
        if row.checked.is_in_the_future_of(now) {
            row.checked = now;
            row.succeeded = row.succeeded.map(|at| at.min(now));
        }
        let settings = CachedSettings::of(&zone.settings);
        let latest = stored.checks.last().map(|last| &last.observed).filter(|last| last.is_delegated());
        let mut has_same_measures = true;
        match ZoneState::from_cache::<CachedSettings>(&row.cache, latest.map(|latest| &latest.records)) {
            Some((_, cached)) if cached.private_parent_hash != settings.private_parent_hash => {
                status.last_size = None;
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
            None => status.restore_without_cache(&stored),
        }
        if has_same_measures && !was_clock_wrong {
            status.next_check = Some(row.checked.plus(zone.settings.interval.mul_f64(rand::random())));
        }
        status.restore_last_check(row);
        status.restore_conditions();
        status
    }

    /// The plain columns tell the last sizes, and enough to see a change.
    fn restore_without_cache(&mut self, stored: &StoredZone) {
        let newest_first = || stored.checks.iter().rev().map(|check| &check.observed);
        if let Some(latest) = newest_first().next().filter(|latest| latest.is_delegated()) {
            let mut measured = Measurements::of(&latest.records, self.zone.settings.measures);
            measured.sizes = latest.sizes;
            measured.keep_only(self.zone.settings.measures);
            self.measurements = Some(measured);
        }
        if let Some(last) = newest_first().find(|observed| observed.is_delegated()) {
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
        for (before, version) in versions.iter().zip(versions.iter().skip(1)) {
            if let Some(moved) = version.size_move {
                self.recent_changes_mut().note_move(moved);
            }
            if version.is_dated_change {
                let change = change_between(&before.observed, &version.observed, version.since);
                self.recent_changes_mut().note_change(change);
            }
        }
    }
}

fn change_between(before: &Observed, after: &Observed, at: Time) -> Change {
    let do_both_have_delegation03 = before.size().is_some() && after.size().is_some();
    let method = if do_both_have_delegation03 { Method::Delegation03 } else { Method::Full };
    let size = |observed: &Observed| {
        observed.sizes.get(method).or_else(|| observed.records.size(method)).unwrap_or_default()
    };
    let diff = Diff::between(&before.records, &after.records);
    Change { at, diff, method, before: size(before), after: size(after) }
}
