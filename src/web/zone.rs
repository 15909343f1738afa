//! `/zones/NAME` and `/api/v1/zones/NAME`.

use std::time::Duration;

use askama::Template;
use hyper::StatusCode;

use super::chart::Chart;
use super::reply::{self, Response};
use super::{Visit, path_segment};
use crate::clock::Time;
use crate::keyword::Keyword;
use crate::present::explain::{ADVICE, Block, Explanation, Section, Stretch};
use crate::present::{Dossier, json};
use crate::referral::Name;
use crate::watch::Status;

pub(super) const PAGE: &str = "/zones/";
pub(super) const API: &str = "/api/v1/zones/";

#[derive(Template)]
#[template(path = "zone.html")]
struct Page<'a> {
    visit: &'a Visit,
    zone: &'a Name,
    json_link: String,
    facts: Vec<(String, String)>,
    explanation: Explanation,
}

#[derive(Template)]
#[template(path = "missing.html")]
struct Missing<'a> {
    visit: &'a Visit,
    message: String,
}

/// A slash in the name may come as it is, or as `%2F`.
fn find<'a>(visit: &'a Visit, prefix: &str) -> Result<&'a Status, String> {
    let encoded = visit.uri.path().strip_prefix(prefix).unwrap_or_default().trim_end_matches('/');
    let text = percent_encoding::percent_decode_str(encoded).decode_utf8_lossy();
    let name = Name::from_shown(&text).map_err(|error| format!("That is not a domain name: {error}."))?;
    let status = visit.snapshot.find(&name);
    status
        .map(AsRef::as_ref)
        .ok_or_else(|| format!("{name} is not watched here. It may be on another shard."))
}

pub(super) fn api(visit: &Visit) -> Response {
    match find(visit, API) {
        Ok(status) => {
            let dossier = Dossier::new(status, &status.memory(), Time::now(), &visit.tryout);
            reply::json(StatusCode::OK, &json::Zone::watched(&dossier, status))
        }
        Err(message) => reply::json(
            StatusCode::NOT_FOUND,
            &serde_json::json!({"error": {"reason": "not_watched", "message": message}}),
        ),
    }
}

pub(super) fn page(visit: &Visit) -> Response {
    let status = match find(visit, PAGE) {
        Ok(status) => status,
        Err(message) => return reply::html(StatusCode::NOT_FOUND, &Missing { visit, message }),
    };
    let now = Time::now();
    let dossier = Dossier::new(status, &status.memory(), now, &visit.tryout);
    let mut explanation = Explanation::new(&dossier);
    // Whoever comes from an alert wants the cure and the cause first.
    explanation.sections.splice(0..0, changes(status, now));
    explanation.sections.sort_by_key(|section| section.title != ADVICE);

    let zone = &status.zone.name;
    let times = [
        ("Last check", status.last_check),
        ("Last good check", status.last_success.filter(|_| status.failure.is_some())),
        ("Next check", status.next_check),
    ];
    let parent = dossier.today.as_ref().map(|today| &today.delegation.parent);
    let parent = parent.map(|parent| {
        ("Parent".to_owned(), if parent.is_root() { "the root".into() } else { parent.to_string() })
    });
    let times = times.into_iter().filter_map(|(title, time)| Some((title.to_owned(), when(time?, now))));
    let labels =
        status.zone.settings.labels.iter().map(|(name, value)| (name.clone(), crate::printable(value)));
    let facts = parent.into_iter().chain(times).chain(labels).collect();
    let json_link = format!("{}{}{}", visit.home(), API.trim_start_matches('/'), path_segment(zone));
    reply::html(StatusCode::OK, &Page { visit, zone, json_link, facts, explanation })
}

fn changes(status: &Status, now: Time) -> Option<Section> {
    let blocks = status.past().changes.iter().flat_map(|change| {
        let heading = format!(
            "{}: from {} to {} bytes by {}.",
            when(change.at, now),
            change.before,
            change.after,
            change.method
        );
        [Block::Text(heading), Block::Diff(change.diff.clone())]
    });
    (!status.past().changes.is_empty()).then(|| Section::new("Recent changes", blocks))
}

fn when(time: Time, now: Time) -> String {
    let roughly = |span: Duration| {
        let words = humantime::format_duration(Duration::from_secs(span.as_secs())).to_string();
        words.split(' ').take(2).collect::<Vec<_>>().join(" ")
    };
    if time > now {
        format!("{time}, in {}", roughly(time.since(now)))
    } else {
        format!("{time}, {} ago", roughly(now.since(time)))
    }
}
