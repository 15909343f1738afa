//! `/zones/NAME` for a name that is not in the list.

use askama::Template;
use hyper::StatusCode;

use super::PageRequest;
use super::response::{self, Response};
use crate::referral::Name;

/// By Jaro and Winkler's measure, where 1 is the same name.
const LEAST_LIKENESS: f64 = 0.9;

#[derive(Template)]
#[template(path = "not_watched.html")]
struct NotWatchedPage<'a> {
    request: &'a PageRequest,
    message: String,
    name: Option<Name>,
    /// A watched zone above the name, or else one that is spelled much like it.
    nearest: Option<&'a Name>,
}

pub(super) fn message(request: &PageRequest, name: &Name) -> String {
    if request.shard.holds(name) {
        format!("{name} is not watched.")
    } else {
        format!("{name} is not watched here. If it is in the list, another shard has it.")
    }
}

pub(super) fn page(request: &PageRequest, name: Result<Name, String>) -> Response {
    let message = name.as_ref().map_or_else(Clone::clone, |name| message(request, name));
    let name = name.ok();
    let nearest = name.as_ref().and_then(|name| nearest(request, name));
    response::html(StatusCode::NOT_FOUND, &NotWatchedPage { request, message, name, nearest })
}

fn nearest<'a>(request: &'a PageRequest, name: &Name) -> Option<&'a Name> {
    let most_alike = || {
        let text = name.to_string();
        let zones = request.snapshot.iter().filter(|it| it.zone.name.octets().abs_diff(name.octets()) <= 2);
        let scored = zones.map(|it| (strsim::jaro_winkler(&text, &it.zone.name.to_string()), it));
        scored.filter(|it| it.0 >= LEAST_LIKENESS).max_by(|a, b| a.0.total_cmp(&b.0)).map(|it| it.1)
    };
    Some(&name.ancestry().find_map(|above| request.snapshot.find(&above)).or_else(most_alike)?.zone.name)
}
