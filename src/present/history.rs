//! A zone's versions, for `history show`, its page and the API.

use std::collections::BTreeMap;

use serde::Serialize;

use super::explain::{Block, Section};
use super::json::{Size, sizes};
use crate::clock::Time;
use crate::referral::{Diff, Method, Name};
use crate::store::{TimelineEntry, VersionSource};

#[derive(Serialize)]
pub struct Json<'a> {
    zone: &'a Name,
    versions: Vec<JsonVersion<'a>>,
}

#[derive(Serialize)]
struct JsonVersion<'a> {
    since: Time,
    #[serde(skip_serializing_if = "Option::is_none")]
    ended: Option<Time>,
    source: VersionSource,
    sizes: BTreeMap<Method, Size>,
    #[serde(flatten)]
    diff: &'a Diff,
}

impl<'a> Json<'a> {
    pub fn new(zone: &'a Name, spans: &'a [TimelineEntry]) -> Self {
        let version = |TimelineEntry { version, diff, ended }: &'a TimelineEntry| JsonVersion {
            since: version.since,
            ended: *ended,
            source: version.origin,
            sizes: sizes(&version.sizes, version.doubtful_bytes),
            diff,
        };
        Self { zone, versions: spans.iter().map(version).collect() }
    }
}

/// `delegation03`, unless that was never measured.
pub fn headline_method(spans: &[TimelineEntry]) -> Option<Method> {
    spans.iter().filter_map(|span| Some(span.version.sizes.iter().next()?.0)).min()
}

/// A sentence about each version.
pub fn sentences(spans: &[TimelineEntry]) -> Vec<String> {
    let method = headline_method(spans);
    let size = |span: &TimelineEntry| span.version.sizes.get(method?);
    let sentence = |(index, span): (usize, &TimelineEntry)| {
        let size = match (index.checked_sub(1).and_then(|before| size(&spans[before])), size(span)) {
            (Some(before), Some(after)) if before == after => format!("still {after} bytes"),
            (Some(before), Some(after)) => format!("{after} bytes, {:+}", after as i64 - before as i64),
            (None, Some(first)) => format!("{first} bytes"),
            (_, None) => "not measured".into(),
        };
        let (when, how) = match span.version.origin {
            VersionSource::Check => (span.version.since.to_string(), ""),
            VersionSource::Import => (span.version.since.date(), ", from a zone file"),
        };
        let why = if span.diff == Diff::default() && index > 0 { " The records are the same." } else { "" };
        let end = span.ended.map(|at| format!(" Not delegated from {at}.")).unwrap_or_default();
        format!("{when}: {size}{how}.{why}{end}")
    };
    spans.iter().enumerate().map(sentence).collect()
}

pub fn section(zone: &Name, spans: &[TimelineEntry]) -> Section {
    let blocks = sentences(spans)
        .into_iter()
        .zip(spans)
        .map(|(sentence, span)| Block::Change(sentence, span.diff.clone()));
    let by = headline_method(spans).map(|method| format!(", by {method}")).unwrap_or_default();
    Section::new(format!("History of {zone}{by}"), blocks)
}
