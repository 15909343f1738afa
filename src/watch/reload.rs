//! Gives each zone of a new list its status and the time of its next check. A start is a reload from no list.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::timing::{LastCheck, wait_after, wait_after_restore};
use super::{Snapshot, ZoneStatus};
use crate::clock::Time;
use crate::config::Zone;

pub struct ScheduledZone {
    pub status: Arc<ZoneStatus>,
    pub due: Instant,
}

pub struct Reload<'a> {
    old: &'a Snapshot,
    /// When each zone of `old` is due.
    old_due: Vec<Instant>,
    /// The zones of `old` before this one sort before the next zone of the new list.
    old_index: usize,
    has_new_dns_settings: bool,
    /// By place in the new list.
    restored: Vec<Option<Arc<ZoneStatus>>>,
    /// How many of those are overdue or failing.
    late_restored: u32,
    unchecked_by_parent: foldhash::HashMap<&'a [u8], u64>,
    now: Instant,
    wall_clock: Time,
}

impl<'a> Reload<'a> {
    pub fn new(
        old: &'a Snapshot,
        old_due: Vec<Instant>,
        restored: Vec<Option<Arc<ZoneStatus>>>,
        has_new_dns_settings: bool,
    ) -> Self {
        let wall_clock = Time::now();
        let is_late = |status: &&Arc<ZoneStatus>| {
            status.last_check.is_some()
                && (status.next_check <= Some(wall_clock) || status.failures_in_a_row > 0)
        };
        Self {
            old,
            old_due,
            old_index: 0,
            has_new_dns_settings,
            late_restored: restored.iter().flatten().filter(is_late).count() as u32,
            restored,
            unchecked_by_parent: Default::default(),
            now: Instant::now(),
            wall_clock,
        }
    }

    /// Call it for each zone of the new list, in order.
    pub fn schedule(&mut self, index: usize, zone: &'a Zone) -> ScheduledZone {
        while self.old.get(self.old_index).is_some_and(|old| old.zone.name < zone.name) {
            self.old_index += 1;
        }
        match self.old.get(self.old_index) {
            Some(old) if old.zone.name == zone.name => {
                self.carry_over(old, self.old_due[self.old_index], zone)
            }
            _ => self.add(index, zone),
        }
    }

    fn carry_over(&self, old: &Arc<ZoneStatus>, old_due: Instant, zone: &Zone) -> ScheduledZone {
        let (before, after) = (&old.zone.settings, &zone.settings);
        let may_work_now = self.has_new_dns_settings && old.failures_in_a_row > 0;
        let due = if after.need_new_check_after(before) || may_work_now {
            self.now
        } else if after.interval < before.interval {
            old_due.min(self.now + wait_after(LastCheck::FirstSuccess, after.interval, rand::random()))
        } else {
            old_due
        };
        let mut status = old.reconfigured(zone, self.old.counts(), self.wall_clock);
        if due != old_due {
            Arc::make_mut(&mut status).next_check = Some(self.wall_clock.plus(due - self.now));
        }
        ScheduledZone { status, due }
    }

    fn add(&mut self, index: usize, zone: &'a Zone) -> ScheduledZone {
        let restored = self.restored.get_mut(index).and_then(Option::take);
        let mut shared = restored.unwrap_or_else(|| Arc::new(ZoneStatus::pending(zone.clone())));
        let status = Arc::make_mut(&mut shared);
        // Only a start can hide what was known of a zone before.
        status.is_surveyed |= self.old.len() > 0;
        let wait = if status.last_check.is_none() {
            self.place_among_unchecked(zone)
        } else {
            let left = status.next_check.map(|due| due.since(self.wall_clock)).unwrap_or_default();
            let is_failing = status.failures_in_a_row > 0;
            let wait = wait_after_restore(
                left,
                is_failing,
                self.late_restored,
                zone.settings.interval,
                rand::random(),
            );
            status.next_check = Some(self.wall_clock.plus(wait));
            wait
        };
        ScheduledZone { status: shared, due: self.now + wait }
    }

    /// A wait so short that it only sets the order. Parents take turns, so that a long list under
    /// one rate limit does not go before all others.
    fn place_among_unchecked(&mut self, zone: &'a Zone) -> Duration {
        let count = self.unchecked_by_parent.entry(zone.likely_parent()).or_default();
        let place = *count;
        *count += 1;
        Duration::from_nanos(place)
    }
}
