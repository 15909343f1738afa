//! `/`: the zones, worst first.

use askama::Template;
use hyper::StatusCode;

use super::response::{self, Response};
use super::zone_search::{SearchResults, ZoneRating, problems, size};
use super::{PageRequest, parameter, path_segment};
use crate::clock::Time;
use crate::dns::FailureReason;
use crate::keyword::Keyword;
use crate::present::table::{Cell, StatusColor};
use crate::present::words::{agreeing, counted};
use crate::referral::{ChangedPart, Name, UDP_LIMIT, Verdict};
use crate::watch::{Snapshot, ZoneStatus};

const PAGE_ROWS: usize = 100;
const LATEST_CHANGES: usize = 8;
/// A larger size fills its bar too.
const FULL_BAR_BYTES: usize = 768;

impl ZoneRating {
    fn title(self) -> &'static str {
        match self {
            Self::TooLarge => "over 1232 bytes",
            Self::Large => "513 to 1232",
            Self::Failing => "failing",
            Self::Ok => "up to 512",
            Self::Unknown => "no size yet",
        }
    }
}

#[derive(Template)]
#[template(path = "index.html")]
struct IndexPage<'a> {
    request: &'a PageRequest,
    lead: Option<Cell>,
    limit_x: String,
    search: String,
    verdict: Option<ZoneRating>,
    filters: Vec<FilterLink>,
    changes: Vec<LatestChange>,
    rows: Vec<IndexRow>,
    matches: String,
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
    state: Cell,
    bytes: Cell,
    bar_width: Option<String>,
    spare: Cell,
    nameservers: Cell,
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

impl SearchResults<'_> {
    fn lead(&self) -> Option<Cell> {
        let checked = self.total - self.unchecked;
        if checked == 0 {
            return None;
        }
        let zones = counted(checked, "zone");
        let mut sentence = match self.with_problems {
            0 => format!("Nothing needs attention in {zones}."),
            count => format!("{count} of {zones} {} attention.", agreeing(count, "needs", "need")),
        };
        if self.unchecked > 0 {
            let verb = agreeing(self.unchecked, "is", "are");
            sentence += &format!(" {} more {verb} not checked yet.", self.unchecked);
        }
        Some(Cell::colored(sentence, self.worst.color()))
    }

    fn filter_links(&self, search: &str, chosen: Option<ZoneRating>) -> Vec<FilterLink> {
        let filter_link = |filter: Option<ZoneRating>| FilterLink {
            title: filter.map_or("all", ZoneRating::title),
            count: filter.map_or(self.total, |rating| self.counts_by_rating[rating.index()]),
            link: link(search, filter, 1),
            is_chosen: filter == chosen,
        };
        let links = std::iter::once(None).chain(ZoneRating::all().map(Some)).map(filter_link);
        links.filter(|link| link.count > 0 || link.is_chosen).collect()
    }

    fn rows(&self, snapshot: &Snapshot, page: usize, now: Time) -> Vec<IndexRow> {
        let mut rows = Vec::new();
        for zone in self.listed.iter().skip((page - 1) * PAGE_ROWS).take(PAGE_ROWS) {
            if let Some(status) = snapshot.get(zone.snapshot_index as usize) {
                rows.push(row(status, now));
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
        lead: results.lead(),
        limit_x: bar_percent(UDP_LIMIT),
        verdict,
        filters: results.filter_links(&search, verdict),
        changes: if is_front_page { results.latest_changes(now) } else { Vec::new() },
        rows: results.rows(&request.snapshot, page, now),
        matches: counted(results.listed.len(), "zone"),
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

fn bar_percent(bytes: usize) -> String {
    format!("{:.1}%", 100.0 * bytes.min(FULL_BAR_BYTES) as f64 / FULL_BAR_BYTES as f64)
}

fn row(status: &ZoneStatus, now: Time) -> IndexRow {
    let size = size(status, now);
    let mut state = problems(status, now).map_or_else(|| Cell::plain("Not checked yet"), |it| it.summary());
    if let Some(reason) = status.failure_reason().filter(|&reason| reason != FailureReason::NotDelegated) {
        state.text += &format!(" ({reason})");
    }
    IndexRow {
        zone: status.zone.name.clone(),
        link: format!("zones/{}", path_segment(&status.zone.name)),
        state,
        bytes: Cell::maybe(size),
        bar_width: size.map(bar_percent),
        spare: Cell::maybe(size.map(|bytes| UDP_LIMIT as i64 - bytes as i64)),
        nameservers: Cell::maybe(status.measurements_at(now).map(|measurements| measurements.nameservers)),
    }
}

impl IndexPage<'_> {
    fn link_to(&self, page: usize) -> String {
        link(&self.search, self.verdict, page)
    }
}
