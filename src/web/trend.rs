//! The geometry of a zone's size over time. Across is in percent, so that it fits any width; down is in pixels.

use crate::clock::Time;
use crate::present::history::{headline_method, sentences};
use crate::present::table::Tone;
use crate::referral::{Diff, EDNS_LIMIT, Method, UDP_LIMIT, Verdict};
use crate::store::TimelineEntry;

pub const HEIGHT: usize = 200;
const MOST_VERSIONS: usize = 1000;
/// Above this many versions, their marks are drawn small.
const FEW_VERSIONS: usize = 40;

pub struct Trend {
    pub method: Method,
    /// The oldest first.
    pub steps: Vec<Step>,
    /// How many older versions are not shown.
    pub left_out: usize,
    pub radius: usize,
    pub rules: Vec<Rule>,
    /// Each with its place and its text's anchor.
    pub dates: Vec<(String, &'static str, String)>,
}

pub struct Step {
    pub id: String,
    pub sentence: String,
    pub diff: Diff,
    /// `None` if the size was not measured.
    pub line: Option<Line>,
}

pub struct Line {
    pub from: String,
    pub to: String,
    pub y: usize,
    /// Where the step before it ends.
    pub last_y: usize,
    pub tone: Tone,
}

/// A line across, at some size.
pub struct Rule {
    pub bytes: usize,
    pub y: usize,
    pub is_limit: bool,
}

impl Trend {
    /// `None` without a size.
    pub fn new(all: &[TimelineEntry], now: Time) -> Option<Self> {
        let left_out = all.len().saturating_sub(MOST_VERSIONS);
        let (spans, method) = (&all[left_out..], headline_method(all)?);
        let size = |span: &TimelineEntry| span.version.sizes.get(method);
        let sizes = || spans.iter().filter_map(size).chain([UDP_LIMIT]);
        let (least, most) = (sizes().min()?, sizes().max()?);
        let tick = [16, 32, 64, 128, 256]
            .into_iter()
            .find(|tick| most - least <= 4 * tick)
            .unwrap_or(((most - least) / 4).next_multiple_of(512));
        let (bottom, top) =
            (least.saturating_sub(tick / 4) / tick * tick, (most + tick / 4).next_multiple_of(tick));
        let y = |bytes: usize| (top - bytes) * HEIGHT / (top - bottom);
        let start = spans.first()?.version.since;
        let length = now.since(start).max(std::time::Duration::from_secs(60));
        let x = |at: Time| format!("{:.3}%", (100.0 * at.since(start).div_duration_f64(length)).min(100.0));

        let line = |index: usize, span: &TimelineEntry| {
            let bytes = size(span)?;
            let before =
                index.checked_sub(1).map(|before| &spans[before]).filter(|before| before.ended.is_none());
            let end = span.ended.or(spans.get(index + 1).map(|next| next.version.since));
            Some(Line {
                from: x(span.version.since),
                to: end.map_or("100%".into(), x),
                y: y(bytes),
                last_y: y(before.and_then(size).unwrap_or(bytes)),
                tone: Verdict::of(bytes).into(),
            })
        };
        let steps = spans.iter().zip(sentences(all).into_iter().skip(left_out)).enumerate().map(
            |(index, (span, sentence))| Step {
                id: format!("v{}", span.version.since.since_epoch().as_millis()),
                sentence,
                diff: span.diff.clone(),
                line: line(index, span),
            },
        );
        let limits = [UDP_LIMIT, EDNS_LIMIT].into_iter().filter(|limit| *limit <= top);
        let ticks = (bottom..=top)
            .step_by(tick)
            .filter(|&bytes| limits.clone().all(|limit| y(limit).abs_diff(y(bytes)) > 14));
        let rules = ticks.map(|bytes| (bytes, false)).chain(limits.clone().map(|limit| (limit, true)));
        let date = |(share, anchor): (f64, _)| {
            let at = start.plus(length.mul_f64(share));
            let text = if length.as_secs() > 2 * 86_400 {
                at.date()
            } else {
                at.to_string()[5..16].replace('T', " ")
            };
            (x(at), anchor, text)
        };
        Some(Self {
            method,
            steps: steps.collect(),
            left_out,
            radius: if spans.len() > FEW_VERSIONS { 2 } else { 5 },
            rules: rules.map(|(bytes, is_limit)| Rule { bytes, y: y(bytes), is_limit }).collect(),
            dates: [(0.0, "start"), (0.5, "middle"), (1.0, "end")].map(date).into(),
        })
    }
}
