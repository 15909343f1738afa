//! Which zones have series of their own with `export: notable`.

use std::time::Duration;

use crate::clock::Time;
use crate::watch::{FailureCause, Snapshot, ZoneStatus};

pub(super) const AFTER_A_CHANGE: Duration = Duration::from_secs(7 * 86_400);
/// Long enough for two scrapes.
const AFTER_RECOVERY: Duration = Duration::from_secs(300);
/// While most checks fail, no alert needs the zones that only fail. So many are not notable then.
const MOST_FAILURES: usize = 10_000;

/// Which of a zone's series are exported. Each includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum ExportedSeries {
    /// To show that they have ended.
    Conditions,
    /// Without sizes, so that an outage does not multiply the series.
    CheckStatus,
    Everything,
}

pub struct Notability<'a> {
    pub snapshot: &'a Snapshot,
    /// The rules of 0.2 take a zone's absence for its recovery only while they see every zone.
    pub must_show_recoveries: bool,
    pub now: Time,
}

impl Notability<'_> {
    pub fn exported(&self, status: &ZoneStatus) -> Option<ExportedSeries> {
        let is_within = |span, time: Option<Time>| time.is_some_and(|at| self.now.since(at) < span);
        let shows_check_status = match FailureCause::of(status) {
            Some(cause) => !self.is_mass_outage(cause),
            None if status.is_not_a_zone() => true,
            None => self.must_show_recoveries && is_within(AFTER_RECOVERY, status.last_problem),
        };
        if is_within(AFTER_A_CHANGE, status.recent_changes().latest())
            || status.has_condition_of_referral(self.now)
        {
            Some(ExportedSeries::Everything)
        } else if shows_check_status {
            Some(ExportedSeries::CheckStatus)
        } else if !status.conditions.is_empty_at(self.now) {
            Some(ExportedSeries::Conditions)
        } else {
            None
        }
    }

    fn is_mass_outage(&self, cause: FailureCause) -> bool {
        let counts = self.snapshot.counts();
        counts.most_fail(cause) == Some(true) && counts.failing(cause) > MOST_FAILURES
    }
}
