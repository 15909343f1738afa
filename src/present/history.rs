//! A zone's versions, for `history show`, its page and the API.

use std::collections::BTreeMap;

use serde::Serialize;

use super::explain::{Block, Section};
use super::json::{SizeJson, sizes};
use crate::clock::Time;
use crate::referral::{Diff, Method, Name};
use crate::store::{TimelineEntry, VersionSource};

#[derive(Serialize)]
pub struct HistoryJson<'a> {
    zone: &'a Name,
    versions: Vec<VersionJson<'a>>,
}

#[derive(Serialize)]
struct VersionJson<'a> {
    since: Time,
    #[serde(skip_serializing_if = "Option::is_none")]
    ended: Option<Time>,
    source: VersionSource,
    sizes: BTreeMap<Method, SizeJson>,
    #[serde(flatten)]
    diff: &'a Diff,
}

impl<'a> HistoryJson<'a> {
    pub fn new(zone: &'a Name, timeline: &'a [TimelineEntry]) -> Self {
        let version = |TimelineEntry { version, diff, ended }: &'a TimelineEntry| VersionJson {
            since: version.since,
            ended: *ended,
            source: version.origin,
            sizes: sizes(&version.sizes, version.uncertain_bytes),
            diff,
        };
        Self { zone, versions: timeline.iter().map(version).collect() }
    }
}

/// `delegation03`, unless that was never measured.
pub fn headline_method(timeline: &[TimelineEntry]) -> Option<Method> {
    timeline.iter().filter_map(|entry| Some(entry.version.sizes.iter().next()?.0)).min()
}

/// A sentence about each version.
pub fn sentences(timeline: &[TimelineEntry]) -> Vec<String> {
    let method = headline_method(timeline);
    let size = |entry: &TimelineEntry| entry.version.sizes.get(method?);
    let sentence = |(index, entry): (usize, &TimelineEntry)| {
        let size = match (index.checked_sub(1).and_then(|before| size(&timeline[before])), size(entry)) {
            (Some(before), Some(after)) if before == after => format!("still {after} bytes"),
            (Some(before), Some(after)) => format!("{after} bytes, {:+}", after as i64 - before as i64),
            (None, Some(first)) => format!("{first} bytes"),
            (_, None) => "not measured".into(),
        };
        let (when, how) = match entry.version.origin {
            VersionSource::Check => (entry.version.since.to_string(), ""),
            VersionSource::Import => (entry.version.since.date(), ", from a zone file"),
        };
        let why = if entry.diff == Diff::default() && index > 0 { " The records are the same." } else { "" };
        let end = entry.ended.map(|at| format!(" Not delegated from {at}.")).unwrap_or_default();
        format!("{when}: {size}{how}.{why}{end}")
    };
    timeline.iter().enumerate().map(sentence).collect()
}

pub fn section(zone: &Name, timeline: &[TimelineEntry]) -> Section {
    let blocks = sentences(timeline)
        .into_iter()
        .zip(timeline)
        .map(|(sentence, entry)| Block::Change(sentence, entry.diff.clone()));
    let by = headline_method(timeline).map(|method| format!(", by {method}")).unwrap_or_default();
    Section::new(format!("History of {zone}{by}"), blocks)
}
