//! `/`: the zones, worst first.

use std::cmp::Reverse;

use askama::Template;
use hyper::StatusCode;

use super::reply::{self, Response};
use super::{Visit, parameter, path_segment};
use crate::clock::Time;
use crate::keyword::{Keyword, keywords};
use crate::present::table::{Cell, Tone};
use crate::referral::{ChangedPart, Name, UDP_LIMIT, Verdict};
use crate::watch::ZoneStatus;

const PAGE_ROWS: usize = 100;
const LATEST_CHANGES: usize = 8;

keywords! {
    /// Worst first.
    enum Standing {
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
struct Page<'a> {
    visit: &'a Visit,
    search: String,
    verdict: Option<Standing>,
    filters: Vec<Filter>,
    changes: Vec<LatestChange>,
    rows: Vec<Row>,
    matches: usize,
    page: usize,
    pages: usize,
}

struct Filter {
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

struct Row {
    zone: Name,
    link: String,
    standing: Cell,
    bytes: Cell,
    spare: Cell,
    nameservers: Cell,
    notes: String,
}

/// By the first method that is measured, which is `delegation03` unless that is switched off.
fn size(status: &ZoneStatus, now: Time) -> Option<usize> {
    Some(status.measurements_at(now)?.sizes.iter().next()?.1)
}

/// A failing zone that still has its last good size has two.
fn standings(status: &ZoneStatus, size: Option<usize>) -> impl Iterator<Item = Standing> + Clone + use<> {
    let by_size = match size.map(Verdict::of) {
        Some(Verdict::TooLarge) => Some(Standing::TooLarge),
        Some(Verdict::Large) => Some(Standing::Large),
        Some(Verdict::Ok) => status.failure.is_none().then_some(Standing::Ok),
        None => status.failure.is_none().then_some(Standing::Unknown),
    };
    by_size.into_iter().chain(status.failure.as_ref().map(|_| Standing::Failing))
}

fn link(search: &str, verdict: Option<Standing>, page: usize) -> String {
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.extend_pairs((!search.is_empty()).then_some(("q", search)));
    query.extend_pairs(verdict.map(|verdict| ("verdict", verdict.word())));
    query.extend_pairs((page > 1).then(|| ("page", page.to_string())));
    format!("./?{}", query.finish())
}

pub(super) fn respond(visit: &Visit) -> Response {
    let now = Time::now();
    let search = parameter(&visit.uri, "q").unwrap_or_default().trim().to_owned();
    let verdict = parameter(&visit.uri, "verdict").and_then(|word| Standing::from_word(&word));
    let needle = search.parse::<Name>().map_or_else(|_| search.to_lowercase(), |name| name.to_string());

    let (mut total, mut counts, mut matches, mut text) =
        (0, [0; Standing::ALL.len()], Vec::new(), String::new());
    let mut changed = Vec::new();
    for (index, status) in visit.snapshot.iter().enumerate() {
        if !needle.is_empty() {
            text.clear();
            status.zone.name.push_to(&mut text);
            if !text.contains(&needle) {
                continue;
            }
        }
        let size = size(status, now);
        let standings = standings(status, size);
        changed.extend(status.recent_changes().latest().map(|at| (at, status)));
        total += 1;
        standings.clone().for_each(|standing| counts[standing.index()] += 1);
        if verdict.is_none_or(|chosen| standings.clone().any(|standing| standing == chosen)) {
            matches.push((standings.min(), Reverse(size.unwrap_or(0) as u32), index as u32));
        }
    }
    matches.sort_unstable();

    changed.sort_unstable_by_key(|&(at, _)| Reverse(at));
    let is_front_page = verdict.is_none() && parameter(&visit.uri, "page").is_none();
    let changed = changed.into_iter().take(if is_front_page { LATEST_CHANGES } else { 0 });
    let changes = changed.map(|(at, status)| latest_change(status, at, now)).collect();
    let pages = matches.len().div_ceil(PAGE_ROWS).max(1);
    let page = parameter(&visit.uri, "page").and_then(|page| page.parse().ok()).unwrap_or(1).clamp(1, pages);
    let shown = matches.iter().skip((page - 1) * PAGE_ROWS).take(PAGE_ROWS);
    let rows = shown
        .filter_map(|&(standing, _, index)| Some(row(visit.snapshot.get(index as usize)?, standing?, now)))
        .collect();
    let filter = |choice: Option<Standing>| Filter {
        title: choice.map_or("all", Standing::word),
        count: choice.map_or(total, |standing| counts[standing.index()]),
        link: link(&search, choice, 1),
        is_chosen: choice == verdict,
    };
    let filters = std::iter::once(None).chain(Standing::all().map(Some)).map(filter).collect();
    reply::html(
        StatusCode::OK,
        &Page { visit, verdict, filters, changes, rows, matches: matches.len(), page, pages, search },
    )
}

fn latest_change(status: &ZoneStatus, at: Time, now: Time) -> LatestChange {
    let recent_changes = status.recent_changes();
    let aspects: Vec<_> =
        recent_changes.last_changes().filter(|change| change.1 == at).map(|change| change.0).collect();
    let size = match (
        recent_changes.previous_size.filter(|_| aspects.contains(&ChangedPart::Size)),
        status.last_size(),
    ) {
        (Some(before), Some(after)) => {
            let tone = if after > UDP_LIMIT { Verdict::of(after).into() } else { Tone::Plain };
            Cell::toned(format!("{before} to {after}"), tone)
        }
        _ => Cell::plain("same size"),
    };
    let records = aspects.iter().filter_map(|aspect| match aspect {
        ChangedPart::Ns => Some("NS"),
        ChangedPart::Glue => Some("glue"),
        ChangedPart::Ds => Some("DS"),
        ChangedPart::Size => None,
    });
    LatestChange {
        when: if now.since(at).as_secs() < 86_400 {
            format!("{} ago", super::roughly(now.since(at)))
        } else {
            at.date()
        },
        zone: status.zone.name.clone(),
        link: format!("zones/{}", path_segment(&status.zone.name)),
        what: records.collect::<Vec<_>>().join(", "),
        size,
    }
}

fn row(status: &ZoneStatus, standing: Standing, now: Time) -> Row {
    let size = size(status, now);
    let measurements = status.measurements_at(now);
    let failure = status.failure.iter().map(|failure| failure.reason.word());
    let conditions = status.evidence(now).map(|evidence| evidence.holding()).unwrap_or_default();
    let is_named_already = |finding| conditions.iter().any(|condition| condition.finding() == Some(finding));
    let findings = measurements.iter().flat_map(|measurements| measurements.findings.iter());
    let findings = findings.filter(|&finding| !is_named_already(finding)).map(Keyword::word);
    let conditions = conditions.iter().map(|condition| condition.title());
    let tone = match standing {
        Standing::TooLarge | Standing::Failing => Tone::Bad,
        Standing::Large => Tone::Warning,
        Standing::Ok => Tone::Good,
        Standing::Unknown => Tone::Plain,
    };
    Row {
        zone: status.zone.name.clone(),
        link: format!("zones/{}", path_segment(&status.zone.name)),
        standing: Cell::toned(standing, tone),
        bytes: Cell::maybe(size),
        spare: Cell::maybe(size.map(|bytes| UDP_LIMIT as i64 - bytes as i64)),
        nameservers: Cell::maybe(measurements.map(|measurements| measurements.nameservers)),
        notes: conditions.chain(failure).chain(findings).collect::<Vec<_>>().join(", "),
    }
}

impl Page<'_> {
    fn link_to(&self, page: usize) -> String {
        link(&self.search, self.verdict, page)
    }
}
