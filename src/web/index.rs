//! `/`: the zones, worst first.

use std::cmp::Reverse;

use askama::Template;
use hyper::StatusCode;

use super::response::{self, Response};
use super::{PageRequest, parameter, path_segment};
use crate::clock::Time;
use crate::keyword::{Keyword, keywords};
use crate::present::table::{Cell, StatusColor};
use crate::referral::{ChangedPart, Name, UDP_LIMIT, Verdict};
use crate::watch::{Snapshot, ZoneStatus};

const PAGE_ROWS: usize = 100;
const LATEST_CHANGES: usize = 8;

keywords! {
    /// Worst first.
    enum ZoneRating {
        TooLarge = "too_large",
        Large = "large",
        Failing = "failing",
        Ok = "ok",
        /// Not checked yet, or no size is measured.
        Unknown = "unknown",
    }
}

#[derive(Template)]
#[template(path = "index.html")]
struct IndexPage<'a> {
    request: &'a PageRequest,
    search: String,
    verdict: Option<ZoneRating>,
    filters: Vec<FilterLink>,
    changes: Vec<LatestChange>,
    rows: Vec<IndexRow>,
    matches: usize,
    page: usize,
    pages: usize,
}

struct FilterLink {
    title: &'static str,
    count: usize,
    link: String,
    is_chosen: bool,
}

struct LatestChange {
    when: String,
    zone: Name,
    link: String,
    what: String,
    size: Cell,
}

struct IndexRow {
    zone: Name,
    link: String,
    rating: Cell,
    bytes: Cell,
    spare: Cell,
    nameservers: Cell,
    notes: String,
}

/// By the first method that is measured, which is `delegation03` unless that is switched off.
fn size(status: &ZoneStatus, now: Time) -> Option<usize> {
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

fn link(search: &str, verdict: Option<ZoneRating>, page: usize) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    if !search.is_empty() {
        query.append_pair("q", search);
    }
    if let Some(verdict) = verdict {
        query.append_pair("verdict", verdict.word());
    }
    if page > 1 {
        query.append_pair("page", &page.to_string());
    }
    format!("./?{}", query.finish())
}

/// A zone that passes the search and the filter. The fields are in the order of sorting: worst first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct MatchingZone {
    rating: ZoneRating,
    size: Reverse<u32>,
    snapshot_index: u32,
}

/// What one pass over the snapshot finds. Only `listed` is narrowed by the filter.
#[derive(Default)]
struct SearchResults<'a> {
    total: usize,
    counts_by_rating: [usize; ZoneRating::ALL.len()],
    listed: Vec<MatchingZone>,
    /// The zones that have changed, each with the time of its latest change.
    changed: Vec<(Time, &'a ZoneStatus)>,
}

impl<'a> SearchResults<'a> {
    fn new(snapshot: &'a Snapshot, search: &str, filter: Option<ZoneRating>, now: Time) -> Self {
        let needle = search.parse::<Name>().map_or_else(|_| search.to_lowercase(), |name| name.to_string());
        let mut results = Self::default();
        let mut name = String::new();
        for (index, status) in snapshot.iter().enumerate() {
            if !needle.is_empty() {
                name.clear();
                status.zone.name.push_to(&mut name);
                if !name.contains(&needle) {
                    continue;
                }
            }
            results.add(index, status, filter, now);
        }
        results.listed.sort_unstable();
        results.changed.sort_unstable_by_key(|&(at, _)| Reverse(at));
        results
    }

    /// A failing zone whose last good size is over a limit counts under both ratings.
    fn add(&mut self, index: usize, status: &'a ZoneStatus, filter: Option<ZoneRating>, now: Time) {
        let size = size(status, now);
        let by_size = rating_by_size(status, size);
        let is_failing = status.failure.is_some();
        self.total += 1;
        if let Some(rating) = by_size {
            self.counts_by_rating[rating.index()] += 1;
        }
        if is_failing {
            self.counts_by_rating[ZoneRating::Failing.index()] += 1;
        }
        if let Some(at) = status.recent_changes().latest() {
            self.changed.push((at, status));
        }
        let passes_filter = match filter {
            None => true,
            Some(ZoneRating::Failing) => is_failing,
            Some(_) => by_size == filter,
        };
        if passes_filter {
            self.listed.push(MatchingZone {
                rating: by_size.unwrap_or(ZoneRating::Failing),
                size: Reverse(size.unwrap_or(0) as u32),
                snapshot_index: index as u32,
            });
        }
    }

    fn filter_links(&self, search: &str, chosen: Option<ZoneRating>) -> Vec<FilterLink> {
        let filter_link = |filter: Option<ZoneRating>| FilterLink {
            title: filter.map_or("all", ZoneRating::word),
            count: filter.map_or(self.total, |rating| self.counts_by_rating[rating.index()]),
            link: link(search, filter, 1),
            is_chosen: filter == chosen,
        };
        std::iter::once(None).chain(ZoneRating::all().map(Some)).map(filter_link).collect()
    }

    fn rows(&self, snapshot: &Snapshot, page: usize, now: Time) -> Vec<IndexRow> {
        let mut rows = Vec::new();
        for zone in self.listed.iter().skip((page - 1) * PAGE_ROWS).take(PAGE_ROWS) {
            if let Some(status) = snapshot.get(zone.snapshot_index as usize) {
                rows.push(row(status, zone.rating, now));
            }
        }
        rows
    }

    fn latest_changes(&self, now: Time) -> Vec<LatestChange> {
        self.changed.iter().take(LATEST_CHANGES).map(|&(at, status)| latest_change(status, at, now)).collect()
    }
}

pub(super) fn respond(request: &PageRequest) -> Response {
    let now = Time::now();
    let search = parameter(&request.uri, "q").unwrap_or_default().trim().to_owned();
    let verdict = parameter(&request.uri, "verdict").and_then(|word| ZoneRating::from_word(&word));
    let page_parameter = parameter(&request.uri, "page");
    let is_front_page = verdict.is_none() && page_parameter.is_none();

    let results = SearchResults::new(&request.snapshot, &search, verdict, now);
    let pages = results.listed.len().div_ceil(PAGE_ROWS).max(1);
    let page = page_parameter.and_then(|page| page.parse().ok()).unwrap_or(1).clamp(1, pages);
    let index_page = IndexPage {
        request,
        verdict,
        filters: results.filter_links(&search, verdict),
        changes: if is_front_page { results.latest_changes(now) } else { Vec::new() },
        rows: results.rows(&request.snapshot, page, now),
        matches: results.listed.len(),
        page,
        pages,
        search,
    };
    response::html(StatusCode::OK, &index_page)
}

fn latest_change(status: &ZoneStatus, at: Time, now: Time) -> LatestChange {
    let recent_changes = status.recent_changes();
    let changed_parts: Vec<_> =
        recent_changes.last_changes().filter(|&(_, time)| time == at).map(|(part, _)| part).collect();
    let size = match (recent_changes.previous_size, status.last_size()) {
        (Some(before), Some(after)) if changed_parts.contains(&ChangedPart::Size) => {
            let color = if after > UDP_LIMIT { Verdict::of(after).into() } else { StatusColor::Plain };
            Cell::colored(format!("{before} to {after}"), color)
        }
        _ => Cell::plain("same size"),
    };
    let records = changed_parts.iter().filter_map(|part| match part {
        ChangedPart::Ns => Some("NS"),
        ChangedPart::Glue => Some("glue"),
        ChangedPart::Ds => Some("DS"),
        ChangedPart::Size => None,
    });
    LatestChange {
        when: if now.since(at).as_secs() < 86_400 {
            format!("{} ago", super::approximate_duration(now.since(at)))
        } else {
            at.date()
        },
        zone: status.zone.name.clone(),
        link: format!("zones/{}", path_segment(&status.zone.name)),
        what: records.collect::<Vec<_>>().join(", "),
        size,
    }
}

fn row(status: &ZoneStatus, rating: ZoneRating, now: Time) -> IndexRow {
    let size = size(status, now);
    let measurements = status.measurements_at(now);
    let failure = status.failure.iter().map(|failure| failure.reason.word());
    let conditions = status.evidence(now).map(|evidence| evidence.holding()).unwrap_or_default();
    let is_named_already = |finding| conditions.iter().any(|condition| condition.finding() == Some(finding));
    let findings = measurements.iter().flat_map(|measurements| measurements.findings.iter());
    let findings = findings.filter(|&finding| !is_named_already(finding)).map(Keyword::word);
    let conditions = conditions.iter().map(|condition| condition.title());
    let color = match rating {
        ZoneRating::TooLarge | ZoneRating::Failing => StatusColor::Bad,
        ZoneRating::Large => StatusColor::Warning,
        ZoneRating::Ok => StatusColor::Good,
        ZoneRating::Unknown => StatusColor::Plain,
    };
    IndexRow {
        zone: status.zone.name.clone(),
        link: format!("zones/{}", path_segment(&status.zone.name)),
        rating: Cell::colored(rating, color),
        bytes: Cell::maybe(size),
        spare: Cell::maybe(size.map(|bytes| UDP_LIMIT as i64 - bytes as i64)),
        nameservers: Cell::maybe(measurements.map(|measurements| measurements.nameservers)),
        notes: conditions.chain(failure).chain(findings).collect::<Vec<_>>().join(", "),
    }
}

impl IndexPage<'_> {
    fn link_to(&self, page: usize) -> String {
        link(&self.search, self.verdict, page)
    }
}
