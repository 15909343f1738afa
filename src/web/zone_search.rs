//! Searches, filters, counts and sorts the zones for `/`.

use std::cmp::Reverse;

use crate::clock::Time;
use crate::condition::Severity;
use crate::keyword::{Keyword, keywords};
use crate::present::ZoneConditions;
use crate::present::problem::Problems;
use crate::referral::{Name, Verdict};
use crate::watch::{Snapshot, ZoneStatus};

keywords! {
    /// What the filters go by.
    pub(super) enum ZoneRating {
        TooLarge = "too_large",
        Large = "large",
        Failing = "failing",
        Ok = "ok",
        /// Not checked yet, or no size is measured.
        Unknown = "unknown",
    }
}

/// What the reader asks the list for.
#[derive(Clone)]
pub(super) struct ZoneQuery {
    pub search: String,
    pub rating: Option<ZoneRating>,
    pub severity: Option<Severity>,
}

/// The host of a URL or a mail address, without a port.
fn host_in(text: &str) -> Option<Name> {
    let authority = text.split_once("://").map_or(text, |url| url.1).split(['/', '?', '#']).next()?;
    let host = authority.rsplit('@').next()?.split(':').next()?;
    host.trim_start_matches("*.").trim_matches(['<', '>']).parse().ok()
}

/// By the first method that is measured, which is `delegation03` unless that is switched off.
pub(super) fn size(status: &ZoneStatus, now: Time) -> Option<usize> {
    Some(status.measurements_at(now)?.sizes.iter().next()?.1)
}

/// `None` for a failing zone, unless its last good size is over a limit.
fn rating_by_size(status: &ZoneStatus, size: Option<usize>) -> Option<ZoneRating> {
    match size.map(Verdict::of) {
        Some(Verdict::TooLarge) => Some(ZoneRating::TooLarge),
        Some(Verdict::Large) => Some(ZoneRating::Large),
        _ if status.failure.is_some() => None,
        Some(Verdict::Ok) => Some(ZoneRating::Ok),
        None => Some(ZoneRating::Unknown),
    }
}

/// `None` until the zone is checked.
pub(super) fn problems(status: &ZoneStatus, now: Time) -> Option<Problems> {
    let conditions = ZoneConditions::of(&status.evidence(now)?);
    Some(Problems::new(&conditions, status.measurements_at(now)))
}

/// A zone that passes the search and the filter. The fields are in the order of sorting: worst first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct MatchingZone {
    problem_rank: Reverse<u8>,
    size: Reverse<u32>,
    pub snapshot_index: u32,
}

/// What one pass over the snapshot finds. Only `listed` is narrowed by the filter.
#[derive(Default)]
pub(super) struct SearchResults<'a> {
    pub total: usize,
    /// By each zone's worst problem.
    pub counts_by_severity: [usize; Severity::ALL.len()],
    pub unchecked: usize,
    pub counts_by_rating: [usize; ZoneRating::ALL.len()],
    pub listed: Vec<MatchingZone>,
    /// The zones that have changed, each with the time of its latest change.
    pub changed: Vec<(Time, &'a ZoneStatus)>,
}

impl<'a> SearchResults<'a> {
    /// A zone is found by a part of its name, or by any name in it.
    pub(super) fn new(snapshot: &'a Snapshot, query: &ZoneQuery, now: Time) -> Self {
        let search = &query.search;
        let needle = search.parse::<Name>().map_or_else(|_| search.to_lowercase(), |name| name.to_string());
        let hosts: Vec<_> = [search.parse().ok(), host_in(search)].into_iter().flatten().collect();
        let holders: Vec<_> =
            hosts.iter().filter_map(|host| host.ancestry().find_map(|it| snapshot.position(&it))).collect();
        let mut results = Self::default();
        let mut name = String::new();
        for (index, status) in snapshot.iter().enumerate() {
            if !needle.is_empty() && !holders.contains(&index) {
                name.clear();
                status.zone.name.push_to(&mut name);
                if !name.contains(&needle) {
                    continue;
                }
            }
            results.add(index, status, query, now);
        }
        results.listed.sort_unstable();
        results.changed.sort_unstable_by_key(|&(at, _)| Reverse(at));
        results
    }

    /// A failing zone whose last good size is over a limit counts under both ratings.
    fn add(&mut self, index: usize, status: &'a ZoneStatus, query: &ZoneQuery, now: Time) {
        let size = size(status, now);
        let by_size = rating_by_size(status, size);
        let is_failing = status.failure.is_some();
        self.total += 1;
        let problems = problems(status, now);
        self.unchecked += usize::from(problems.is_none());
        let (severity, problem_rank) = problems.map_or((None, 0), |it| (it.severity(), it.rank()));
        if let Some(severity) = severity {
            self.counts_by_severity[severity.index()] += 1;
        }
        if let Some(rating) = by_size {
            self.counts_by_rating[rating.index()] += 1;
        }
        if is_failing {
            self.counts_by_rating[ZoneRating::Failing.index()] += 1;
        }
        if let Some(at) = status.recent_changes().latest() {
            self.changed.push((at, status));
        }
        let has_rating = match query.rating {
            None => true,
            Some(ZoneRating::Failing) => is_failing,
            Some(_) => by_size == query.rating,
        };
        if has_rating && (query.severity.is_none() || query.severity == severity) {
            self.listed.push(MatchingZone {
                problem_rank: Reverse(problem_rank as u8),
                size: Reverse(size.unwrap_or(0) as u32),
                snapshot_index: index as u32,
            });
        }
    }
}
