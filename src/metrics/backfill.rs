//! Stored history as OpenMetrics, for `promtool tsdb create-blocks-from openmetrics`.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::fleet::{BY_SIZE, cumulative};
use super::samples::{push_label, push_name};
use crate::keyword::Keyword;
use crate::referral::{ChangedPart, Family, Name, SizeHistogram};
use crate::store::TimelineEntry;

pub const END: &str = "# EOF\n";

/// The format wants each family in one piece, so the store is gone through once for each.
#[derive(Clone, Copy)]
pub enum Series {
    Size,
    Nameservers,
    GlueRecords,
    LastChange,
    PreviousSize,
}

impl Series {
    pub const ALL: [Self; 5] =
        [Self::Size, Self::Nameservers, Self::GlueRecords, Self::LastChange, Self::PreviousSize];

    fn name(self) -> &'static str {
        match self {
            Self::Size => "dns_referral_size_bytes",
            Self::Nameservers => "dns_referral_nameservers",
            Self::GlueRecords => "dns_referral_glue_records",
            Self::LastChange => "dns_referral_last_change_timestamp_seconds",
            Self::PreviousSize => "dns_referral_previous_size_bytes",
        }
    }

    pub fn heading(self) -> String {
        format!("# TYPE {} gauge\n", self.name())
    }

    /// Each sample of a version, with the label that tells it from the others.
    fn values(
        self,
        span: &TimelineEntry,
        before: Option<&TimelineEntry>,
    ) -> Vec<(Option<(&'static str, &'static str)>, u64)> {
        let (version, records) = (&span.version, &span.version.records);
        let moved_from = before
            .and_then(|before| before.version.size())
            .filter(|&size| version.size().is_some_and(|now| now != size));
        let glue = |family| records.glue().filter(|glue| Family::of(glue.1) == family).count() as u64;
        match self {
            Self::Size => version
                .sizes
                .iter()
                .map(|(method, bytes)| (Some(("method", method.word())), bytes as u64))
                .collect(),
            Self::Nameservers => vec![(None, records.hosts.len() as u64)],
            Self::GlueRecords => {
                Family::all().map(|family| (Some(("family", family.word())), glue(family))).collect()
            }
            Self::LastChange => {
                let changed =
                    span.diff.changed_parts().filter(|_| before.is_some() && version.is_change).chain(
                        moved_from
                            .and(before)
                            .filter(|before| before.version.origin.can_date_move_to(version.origin))
                            .map(|_| ChangedPart::Size),
                    );
                changed.map(|what| (Some(("what", what.word())), version.since.seconds())).collect()
            }
            Self::PreviousSize => Vec::from_iter(moved_from.map(|bytes| (None, bytes as u64))),
        }
    }

    /// These have one sample at each change, and none between.
    fn marks_changes(self) -> bool {
        matches!(self, Self::LastChange | Self::PreviousSize)
    }
}

/// Times are in seconds.
pub struct Backfill {
    pub step: u64,
    pub until: u64,
    pub labels: Vec<(String, String)>,
}

impl Backfill {
    /// When each version begins, and when it is over.
    fn lifetimes<'a>(
        &self,
        spans: &'a [TimelineEntry],
    ) -> impl Iterator<Item = (&'a TimelineEntry, u64, u64)> {
        let ends = spans.iter().skip(1).map(|next| Some(next.version.since)).chain([None]);
        spans.iter().zip(ends).map(|(span, next)| {
            let end = span.ended.or(next).map_or(u64::MAX, |end| end.seconds());
            (span, span.version.since.seconds(), end.min(self.until + 1))
        })
    }

    /// A sample when a version begins, and one at each multiple of the step.
    pub fn zone(
        &self,
        series: Series,
        zone: &Name,
        own_labels: &[(String, String)],
        spans: &[TimelineEntry],
    ) -> String {
        let mut start = format!("{}{{zone=\"", series.name());
        push_name(&mut start, zone);
        start.push('"');
        let given = self.labels.iter().filter(|given| {
            own_labels.iter().all(|own| own.0 != given.0 || super::samples::is_the_scrapers(&own.0))
        });
        given.for_each(|(name, value)| super::samples::push_plain_label(&mut start, name, value));
        own_labels.iter().for_each(|(name, value)| push_label(&mut start, name, value, series.name()));
        let (mut by_label, mut before) = (BTreeMap::<_, String>::new(), None);
        for (span, from, end) in self.lifetimes(spans) {
            let steps = ((from + 1).next_multiple_of(self.step)..end)
                .step_by(self.step as usize)
                .filter(|_| !series.marks_changes());
            for (label, value) in series.values(span, before.replace(span)).into_iter().filter(|_| from < end)
            {
                let lines = by_label.entry(label).or_default();
                let label = label.map(|(name, value)| format!(",{name}=\"{value}\"")).unwrap_or_default();
                // Writing to a `String` cannot fail.
                [from]
                    .into_iter()
                    .chain(steps.clone())
                    .for_each(|at| writeln!(lines, "{start}{label}}} {value} {at}").unwrap_or_default());
            }
        }
        by_label.into_values().collect()
    }

    pub fn add_to_fleet(&self, fleet: &mut FleetHistory, spans: &[TimelineEntry]) {
        for (span, from, end) in self.lifetimes(spans).filter(|life| life.1 < life.2) {
            if let Some(bytes) = span.version.size() {
                fleet.0.entry(from.next_multiple_of(self.step)).or_default().0.add(bytes);
                fleet.0.entry(end.next_multiple_of(self.step)).or_default().1.add(bytes);
            }
        }
    }

    pub fn fleet(&self, fleet: &FleetHistory) -> String {
        let mut labels = String::new();
        self.labels
            .iter()
            .for_each(|(name, value)| super::samples::push_plain_label(&mut labels, name, value));
        let first = fleet.0.keys().next().copied().unwrap_or(u64::MAX);
        let (mut come, mut gone, mut series) =
            (SizeHistogram::default(), SizeHistogram::default(), Vec::new());
        for at in (first..=self.until).step_by(self.step as usize) {
            if let Some((more, fewer)) = fleet.0.get(&at) {
                come.merge(more);
                gone.merge(fewer);
            }
            for (index, ((up_to, come), (_, gone))) in cumulative(&come).zip(cumulative(&gone)).enumerate() {
                series.resize(series.len().max(index + 1), String::new());
                writeln!(series[index], "{BY_SIZE}{{up_to=\"{up_to}\"{labels}}} {} {at}", come - gone)
                    .unwrap_or_default();
            }
        }
        format!("# TYPE {BY_SIZE} gauge\n{}", series.concat())
    }
}

/// At each step, the sizes that come and those that go.
#[derive(Default)]
pub struct FleetHistory(BTreeMap<u64, (SizeHistogram, SizeHistogram)>);
