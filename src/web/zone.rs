//! `/zones/NAME`, `/api/v1/zones/NAME` and `/api/v1/history/NAME`.

use askama::Template;
use hyper::StatusCode;

use super::chart::Chart;
use super::reply::{self, Response};
use super::trend::Trend;
use super::{Visit, path_segment, roughly};
use crate::clock::Time;
use crate::keyword::Keyword;
use crate::present::explain::{ADVICE, Block, Explanation, Section, Stretch};
use crate::present::{ZoneReport, history, json};
use crate::printable::printable;
use crate::referral::Name;
use crate::store::{self, StorePath, TimelineEntry, timeline};
use crate::watch::ZoneStatus;

pub(super) const PAGE: &str = "/zones/";
pub(super) const API: &str = "/api/v1/zones/";
pub(super) const HISTORY_API: &str = "/api/v1/history/";

#[derive(Template)]
#[template(path = "zone.html")]
struct Page<'a> {
    visit: &'a Visit,
    zone: &'a Name,
    json_link: String,
    facts: Vec<(String, String)>,
    advice: Vec<Section>,
    trend: Option<Trend>,
    explanation: Explanation,
}

#[derive(Template)]
#[template(path = "missing.html")]
struct Missing<'a> {
    visit: &'a Visit,
    message: String,
}

/// A slash in the name may come as it is, or as `%2F`.
fn name_in_path(visit: &Visit, prefix: &str) -> Result<Name, String> {
    let encoded = visit.uri.path().strip_prefix(prefix).unwrap_or_default().trim_end_matches('/');
    let text = percent_encoding::percent_decode_str(encoded).decode_utf8_lossy();
    Name::from_shown(&text).map_err(|error| format!("That is not a domain name: {error}."))
}

fn find<'a>(visit: &'a Visit, prefix: &str) -> Result<&'a ZoneStatus, String> {
    let name = name_in_path(visit, prefix)?;
    let status = visit.snapshot.find(&name);
    status
        .map(AsRef::as_ref)
        .ok_or_else(|| format!("{name} is not watched here. It may be on another shard."))
}

pub(super) fn api(visit: &Visit) -> Response {
    match find(visit, API) {
        Ok(status) => {
            let zone_report = ZoneReport::new(status, &status.state(), Time::now(), &visit.trial_command);
            reply::json(StatusCode::OK, &json::ZoneJson::watched(&zone_report, status))
        }
        Err(message) => refusal(StatusCode::NOT_FOUND, "not_watched", message),
    }
}

fn refusal(status: StatusCode, reason: &str, message: impl ToString) -> Response {
    reply::json(status, &serde_json::json!({"error": {"reason": reason, "message": message.to_string()}}))
}

fn spans(store: &StorePath, zone: &Name) -> Result<Vec<TimelineEntry>, store::Error> {
    store.read()?.versions(zone).map(timeline)
}

/// Also of a zone that is no longer watched.
pub(super) fn history_api(visit: &Visit) -> Response {
    let Some(store) = &visit.store else {
        return refusal(
            StatusCode::NOT_FOUND,
            "no_storage",
            "No history is kept; start the exporter with --storage.path.",
        );
    };
    let zone = match name_in_path(visit, HISTORY_API) {
        Ok(zone) => zone,
        Err(message) => return refusal(StatusCode::NOT_FOUND, "not_watched", message),
    };
    match spans(store, &zone) {
        Ok(spans) if spans.is_empty() && visit.snapshot.find(&zone).is_none() => {
            refusal(StatusCode::NOT_FOUND, "not_watched", format!("There is no history of {zone} here."))
        }
        Ok(spans) => reply::json(StatusCode::OK, &history::Json::new(&zone, &spans)),
        Err(error) => refusal(StatusCode::SERVICE_UNAVAILABLE, "storage_failing", error),
    }
}

pub(super) fn page(visit: &Visit) -> Response {
    let status = match find(visit, PAGE) {
        Ok(status) => status,
        Err(message) => return reply::html(StatusCode::NOT_FOUND, &Missing { visit, message }),
    };
    let now = Time::now();
    let zone_report = ZoneReport::new(status, &status.state(), now, &visit.trial_command);
    let mut explanation = Explanation::new(&zone_report);
    let zone = &status.zone.name;
    // Whoever comes from an alert wants the cure and the cause first.
    let advice = explanation.sections.extract_if(.., |section| section.title == ADVICE).collect();
    let stored = visit.store.as_ref().map(|store| spans(store, zone));
    let is_stored = |spans: &&Vec<TimelineEntry>| {
        let (latest, recent_changes) = (
            spans.last().map(|span| span.version.since),
            status.recent_changes().changes.first().map(|change| change.at),
        );
        recent_changes.is_none_or(|recent_changes| latest >= Some(recent_changes))
    };
    let spans = stored.as_ref().and_then(|stored| stored.as_ref().ok());
    let trend = spans.and_then(|spans| Trend::new(spans, now));
    // The store may be behind, or fail.
    explanation
        .sections
        .splice(0..0, changes(status, now).filter(|_| trend.is_none() || spans.filter(is_stored).is_none()));

    let times = [
        ("Last check", status.last_check),
        ("Last good check", status.last_success.filter(|_| status.failure.is_some())),
        ("Next check", status.next_check),
    ];
    let parent = zone_report.today.as_ref().map(|today| &today.delegation.parent);
    let parent = parent.map(|parent| {
        ("Parent".to_owned(), if parent.is_root() { "the root".into() } else { parent.to_string() })
    });
    let times = times.into_iter().filter_map(|(title, time)| Some((title.to_owned(), when(time?, now))));
    let labels = status.zone.settings.labels.iter().map(|(name, value)| (name.clone(), printable(value)));
    let facts = parent.into_iter().chain(times).chain(labels).collect();
    let json_link = format!("{}{}{}", visit.home(), API.trim_start_matches('/'), path_segment(zone));
    reply::html(StatusCode::OK, &Page { visit, zone, json_link, facts, advice, trend, explanation })
}

fn changes(status: &ZoneStatus, now: Time) -> Option<Section> {
    let blocks = status.recent_changes().changes.iter().map(|change| {
        let heading = format!(
            "{}: from {} to {} bytes by {}.",
            when(change.at, now),
            change.before,
            change.after,
            change.method
        );
        Block::Change(heading, change.diff.clone())
    });
    (!status.recent_changes().changes.is_empty()).then(|| Section::new("Recent changes", blocks))
}

fn when(time: Time, now: Time) -> String {
    if time > now {
        format!("{time}, in {}", roughly(time.since(now)))
    } else {
        format!("{time}, {} ago", roughly(now.since(time)))
    }
}
