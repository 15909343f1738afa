//! Which zones have series of their own with `export: notable`: those that a shipped alert needs.

use std::time::Duration;

use crate::clock::Time;
use crate::watch::{Status, raises_an_alert};

const AFTER_A_CHANGE: Duration = Duration::from_secs(7 * 86_400);
/// Long enough for two scrapes.
const AFTER_TROUBLE: Duration = Duration::from_secs(300);

/// How much of a zone is exported.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Whole,
    /// Without its figures, so that an outage does not multiply the series.
    Failure,
    /// The same, to show that its trouble is over.
    Recovery,
}

pub fn extent(status: &Status, now: Time) -> Option<Extent> {
    let has_changed = status.past().latest().is_some_and(|at| now.since(at) < AFTER_A_CHANGE);
    if has_changed || status.figures_at(now).is_some_and(raises_an_alert) {
        Some(Extent::Whole)
    } else if status.failure.is_some() {
        Some(Extent::Failure)
    } else {
        status.last_trouble.filter(|&at| now.since(at) < AFTER_TROUBLE).map(|_| Extent::Recovery)
    }
}
