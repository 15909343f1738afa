//! Puts two stores' checks of one zone into one order, and tells which store saw the zone last.

use std::collections::HashMap;

use super::{Observation, ScheduleRow, ZoneRow};
use crate::clock::Time;

/// A check, and where it belongs among those of another store.
struct PlacedCheck<'a> {
    check: &'a Observation,
    /// Its date. Under a wrong clock, that of the check before it or, if there is none, of the next.
    place: Time,
    is_before_any_date: bool,
}

fn place(checks: &[Observation], now: Time) -> Vec<PlacedCheck<'_>> {
    let date = |check: &Observation| check.since?.if_right(now);
    let first_date = checks.iter().find_map(date).unwrap_or(now);
    let mut latest = None;
    let mut placed = Vec::with_capacity(checks.len());
    for check in checks {
        latest = latest.max(date(check));
        placed.push(PlacedCheck {
            check,
            place: latest.unwrap_or(first_date),
            is_before_any_date: latest.is_none(),
        });
    }
    placed
}

impl PlacedCheck<'_> {
    /// Of two with the same `since`.
    fn is_copy_of(&self, other: &Self) -> bool {
        let may_be_at = |one: &Self, place| one.place == place || one.is_before_any_date && place < one.place;
        self.check.observed == other.check.observed
            && (self.check.since.is_some() || may_be_at(self, other.place) || may_be_at(other, self.place))
    }
}

/// For each of `other`, the index of its copy in `own`. They ascend.
fn find_copies(own: &[PlacedCheck<'_>], other: &[PlacedCheck<'_>]) -> Vec<Option<usize>> {
    let mut by_date = HashMap::<_, Vec<usize>>::new();
    for (index, placed) in own.iter().enumerate() {
        by_date.entry(placed.check.since).or_default().push(index);
    }
    let mut last_found = None;
    let mut copies = Vec::with_capacity(other.len());
    for placed in other {
        let mut candidates = by_date.get(&placed.check.since).into_iter().flatten().copied();
        let copy = candidates.find(|&index| Some(index) > last_found && own[index].is_copy_of(placed));
        last_found = copy.or(last_found);
        copies.push(copy);
    }
    copies
}

/// Each store's checks keep their order, and one that both have is taken once.
pub(super) fn interleave(own: &[Observation], other: &[Observation], now: Time) -> Vec<Observation> {
    let (own, other) = (place(own, now), place(other, now));
    let copies = find_copies(&own, &other);
    let mut copies_to_come = copies.iter().flatten().copied().peekable();
    let mut own = own.iter().enumerate().peekable();
    let mut merged = Vec::new();
    for (placed, copy) in other.iter().zip(&copies) {
        let next_copy = copies_to_come.peek().copied();
        let comes_first = |&(index, own): &(usize, &PlacedCheck<'_>)| match *copy {
            Some(copy) => index <= copy,
            None => own.place <= placed.place && Some(index) != next_copy,
        };
        while let Some((_, own)) = own.next_if(comes_first) {
            append(&mut merged, own.check.clone());
        }
        if copy.is_some() {
            copies_to_come.next();
        } else {
            append(&mut merged, placed.check.clone());
        }
    }
    for (_, own) in own {
        append(&mut merged, own.check.clone());
    }
    merged
}

fn append(checks: &mut Vec<Observation>, mut check: Observation) {
    if let Some(last) = checks.last() {
        check.sequence = check.sequence.max(last.sequence.next());
    }
    checks.push(check);
}

/// A store's last word on a zone that it has checked.
pub(super) struct LastCheck<'a> {
    pub row: ZoneRow,
    observation: Option<&'a Observation>,
    /// When `observation` was last seen to hold. `None` if the clock was wrong.
    seen: Option<Time>,
}

impl<'a> LastCheck<'a> {
    pub fn new(
        mut row: ZoneRow,
        schedule: Option<&ScheduleRow>,
        checks: &'a [Observation],
        now: Time,
    ) -> Self {
        if let Some(schedule) = schedule {
            row.advance_to(schedule);
        }
        let observation = checks.last();
        let seen = observation.and_then(|last| {
            let seen = if last.observed.is_delegated() { row.last_seen() } else { row.checked };
            seen.if_right(now).or(last.since?.if_right(now))
        });
        Self { row, observation, seen }
    }

    /// The store that has the last of the `merged` checks counts, unless the other is known to have seen
    /// the zone later. Of two that saw it at the same time, the one that still has it on its list counts.
    pub fn recency(&self, merged: &[Observation], now: Time) -> impl Ord + use<> {
        let both = self.observation.zip(merged.last());
        let has_last =
            both.is_some_and(|(own, last)| own.since == last.since && own.observed == last.observed);
        let is_listed = self.row.left_at.is_none();
        (has_last && self.seen.is_none(), self.seen, has_last, is_listed, self.row.checked.if_right(now))
    }

    /// A check that found nothing new has no row. It needs one if the other store saw something else before it.
    pub fn repeat_after(&self, merged: &mut Vec<Observation>) {
        if let (Some(own), Some(seen), Some(last)) = (self.observation, self.seen, merged.last())
            && own.observed != last.observed
            && last.since < Some(seen)
        {
            let repeat = Observation {
                sequence: seen,
                since: Some(seen),
                is_change: false,
                is_first: true,
                is_migrated: false,
                ..own.clone()
            };
            append(merged, repeat);
        }
    }
}
