//! `/`: the zones, worst first.

use askama::Template;
use hyper::StatusCode;

use super::response::{self, Response};
use super::zone_search::{SearchResults, ZoneQuery, ZoneRating, problems, size};
use super::{Choice, PageRequest, parameter, zone_path};
use crate::clock::Time;
use crate::condition::Severity;
use crate::dns::FailureReason;
use crate::keyword::Keyword;
use crate::present::problem::Problem;
use crate::present::table::{Cell, StatusColor};
use crate::present::words::{agreeing, counted, listed};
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
    query: &'a ZoneQuery,
    severities: Vec<Choice>,
    ratings: Vec<Choice>,
    /// How many zones the search finds.
    unfiltered: usize,
    changes: Vec<LatestChange>,
    rows: Vec<IndexRow>,
    matches: String,
    page: usize,
    pages: usize,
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
    worst: Option<Problem>,
    bytes: Cell,
    bar_width: Option<String>,
    spare: Cell,
    nameservers: Cell,
}

impl ZoneQuery {
    fn without_filters(&self) -> Self {
        Self { search: self.search.clone(), rating: None, severity: None }
    }

    fn link(&self, page: usize) -> String {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(Some(("q", &self.search)).filter(|_| !self.search.is_empty()));
        query.extend_pairs(self.rating.map(|it| ("verdict", it.word())));
        query.extend_pairs(self.severity.map(|it| ("severity", it.word())));
        query.extend_pairs((page > 1).then(|| ("page", page.to_string())));
        format!("./?{}", query.finish())
    }

    /// A link to `narrowed`, unless that has no zone.
    fn choice(&self, narrowed: Self, title: &str, count: usize) -> Option<Choice> {
        let is_chosen = (self.rating, self.severity) == (narrowed.rating, narrowed.severity);
        (count > 0 || is_chosen).then(|| Choice {
            title: format!("{title} ({count})"),
            link: narrowed.link(1),
            is_chosen,
        })
    }
}

impl SearchResults<'_> {
    fn lead(&self) -> Option<Cell> {
        let checked = self.total - self.unchecked;
        if checked == 0 {
            return None;
        }
        let zones = counted(checked, "zone");
        let [critical, warning, info] = self.counts_by_severity;
        let parts =
            [(critical, "critical"), (warning, "with a warning")].into_iter().filter(|part| part.0 > 0);
        let mut sentence = match critical + warning {
            0 => format!("Nothing needs action in {zones}."),
            count => format!(
                "{count} of {zones} {} action: {}.",
                agreeing(count, "needs", "need"),
                listed(parts.map(|(count, words)| format!("{count} {words}")))
            ),
        };
        if info > 0 {
            sentence += &format!(
                " {} only for information.",
                agreeing(info, "1 is listed", &format!("{info} are listed"))
            );
        }
        if self.unchecked > 0 {
            let verb = agreeing(self.unchecked, "is", "are");
            sentence += &format!(" {} more {verb} not checked yet.", self.unchecked);
        }
        let worst = Severity::all().find(|it| self.counts_by_severity[it.index()] > 0);
        Some(Cell::colored(sentence, worst.map_or(StatusColor::Plain, Into::into)))
    }

    fn severities(&self, query: &ZoneQuery) -> Vec<Choice> {
        let one = |it: Severity| {
            let narrowed = ZoneQuery { severity: Some(it), ..query.without_filters() };
            query.choice(narrowed, it.word(), self.counts_by_severity[it.index()])
        };
        let all = query.choice(query.without_filters(), "all", self.total);
        all.into_iter().chain(Severity::all().filter_map(one)).collect()
    }

    fn ratings(&self, query: &ZoneQuery) -> Vec<Choice> {
        let one = |it: ZoneRating| {
            let narrowed = ZoneQuery { rating: Some(it), ..query.without_filters() };
            query.choice(narrowed, it.title(), self.counts_by_rating[it.index()])
        };
        ZoneRating::all().filter_map(one).collect()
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
    let now = request.now;
    let query = &ZoneQuery {
        search: parameter(&request.uri, "q").unwrap_or_default().trim().to_owned(),
        rating: parameter(&request.uri, "verdict").and_then(|word| ZoneRating::from_word(&word)),
        severity: parameter(&request.uri, "severity").and_then(|word| Severity::from_word(&word)),
    };
    let page_parameter = parameter(&request.uri, "page");
    let is_front_page = query.rating.is_none() && query.severity.is_none() && page_parameter.is_none();

    let results = SearchResults::new(&request.snapshot, query, now);
    let pages = results.listed.len().div_ceil(PAGE_ROWS).max(1);
    let page = page_parameter.and_then(|page| page.parse().ok()).unwrap_or(1).clamp(1, pages);
    let index_page = IndexPage {
        request,
        lead: results.lead(),
        limit_x: bar_percent(UDP_LIMIT),
        query,
        severities: results.severities(query),
        ratings: results.ratings(query),
        unfiltered: results.total,
        changes: if is_front_page { results.latest_changes(now) } else { Vec::new() },
        rows: results.rows(&request.snapshot, page, now),
        matches: counted(results.listed.len(), "zone"),
        page,
        pages,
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
            Cell::colored(format!("{before} to {after} bytes"), color)
        }
        _ => Cell::plain("same size"),
    };
    let records = changed_parts.iter().filter(|&&part| part != ChangedPart::Size).map(|part| part.title());
    LatestChange {
        when: if now.since(at).as_secs() < 86_400 {
            format!("{} ago", super::approximate_duration(now.since(at)))
        } else {
            at.date()
        },
        zone: status.zone.name.clone(),
        link: format!("zones/{}", zone_path(&status.zone.name)),
        what: records.collect::<Vec<_>>().join(", "),
        size,
    }
}

fn bar_percent(bytes: usize) -> String {
    format!("{:.1}%", 100.0 * bytes.min(FULL_BAR_BYTES) as f64 / FULL_BAR_BYTES as f64)
}

fn row(status: &ZoneStatus, now: Time) -> IndexRow {
    let size = size(status, now);
    let problems = problems(status, now);
    let mut state = problems.as_ref().map_or_else(|| Cell::plain("Not checked yet"), |it| it.summary());
    if let Some(reason) = status.failure_reason().filter(|&reason| reason != FailureReason::NotDelegated) {
        state.text += &format!(" ({reason})");
    }
    IndexRow {
        zone: status.zone.name.clone(),
        link: format!("zones/{}", zone_path(&status.zone.name)),
        state,
        worst: problems.and_then(|it| it.open.first().copied()),
        bytes: Cell::maybe(size),
        bar_width: size.map(bar_percent),
        spare: Cell::maybe(size.map(|bytes| {
            format!("{} {}", bytes.abs_diff(UDP_LIMIT), if bytes > UDP_LIMIT { "over" } else { "spare" })
        })),
        nameservers: Cell::maybe(status.measurements_at(now).map(|measurements| measurements.nameservers)),
    }
}
