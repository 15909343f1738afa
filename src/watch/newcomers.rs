//! Gives the zones that are new to the list their first turn.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::Status;
use super::timing::resumed;
use crate::clock::Time;
use crate::config::Zone;

pub struct Newcomers<'a> {
    restored: Vec<Option<Arc<Status>>>,
    /// How many of those are overdue or failing.
    late: u32,
    by_parent: foldhash::HashMap<&'a [u8], u64>,
    now: (Instant, Time),
}

impl<'a> Newcomers<'a> {
    pub fn new(restored: Vec<Option<Arc<Status>>>, now: Instant) -> Self {
        let time = Time::now();
        let is_late = |status: &&Arc<Status>| {
            status.last_check.is_some() && (status.next_check <= Some(time) || status.failure.is_some())
        };
        Self {
            late: restored.iter().flatten().filter(is_late).count() as u32,
            restored,
            by_parent: Default::default(),
            now: (now, time),
        }
    }

    pub fn admit(&mut self, index: usize, zone: &'a Zone) -> (Arc<Status>, Instant) {
        let (now, time) = self.now;
        let restored = self.restored.get_mut(index).and_then(Option::take);
        let mut status = restored.unwrap_or_else(|| Arc::new(Status::pending(zone.clone())));
        if status.last_check.is_none() {
            // Parents take turns, so that a long list under one rate limit does not go before all others.
            let place =
                self.by_parent.entry(zone.likely_parent()).and_modify(|place| *place += 1).or_default();
            return (status, now + Duration::from_nanos(*place));
        }
        let left = status.next_check.map(|due| due.since(time)).unwrap_or_default();
        let wait = resumed(left, status.failure.is_some(), self.late, zone.settings.interval, rand::random());
        Arc::make_mut(&mut status).next_check = Some(time.plus(wait));
        (status, now + wait)
    }
}
