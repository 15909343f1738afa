//! Stored history as OpenMetrics, for `promtool tsdb create-blocks-from openmetrics`.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use super::fleet::{BY_SIZE, cumulative};
use super::samples::{is_target_label, push_label, push_name, push_plain_label};
use crate::keyword::Keyword;
use crate::referral::{ChangedPart, Family, Name, SizeHistogram};
use crate::store::{TimelineEntry, VersionEnd};

pub const END: &str = "# EOF\n";

/// The format wants each family in one piece, so the store is gone through once for each.
#[derive(Clone, Copy)]
pub enum BackfilledFamily {
    Size,
    Nameservers,
    GlueRecords,
    LastChange,
    PreviousSize,
}

impl BackfilledFamily {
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

    /// The samples of one version.
    fn samples(self, entry: &TimelineEntry) -> Vec<Sample> {
        let (version, records) = (&entry.version, &entry.version.observed.records);
        let labelled = |name, word, value: usize| Sample { label: Some((name, word)), value: value as u64 };
        let plain = |value: usize| Sample { label: None, value: value as u64 };
        let glue = |family| records.glue().filter(|&(_, address)| Family::of(address) == family).count();
        match self {
            Self::Size => version
                .observed
                .sizes
                .iter()
                .map(|(method, bytes)| labelled("method", method.word(), bytes))
                .collect(),
            Self::Nameservers => vec![plain(records.hosts.len())],
            Self::GlueRecords => {
                Family::all().map(|family| labelled("family", family.word(), glue(family))).collect()
            }
            Self::LastChange => {
                let mut parts = Vec::new();
                if version.is_dated_change {
                    parts.extend(entry.diff.changed_parts());
                }
                if version.size_move.is_some_and(|moved| moved.at.is_some()) {
                    parts.push(ChangedPart::Size);
                }
                let seconds = version.since.seconds() as usize;
                parts.into_iter().map(|part| labelled("what", part.word(), seconds)).collect()
            }
            Self::PreviousSize => version.size_move.map(|moved| plain(moved.from)).into_iter().collect(),
        }
    }

    /// These have one sample at each change, and none between.
    fn marks_changes(self) -> bool {
        matches!(self, Self::LastChange | Self::PreviousSize)
    }
}

struct Sample {
    /// The name and value of the label that tells it from the family's others.
    label: Option<(&'static str, &'static str)>,
    value: u64,
}

/// Times are in seconds.
pub struct BackfillWriter {
    pub step: u64,
    pub until: u64,
    pub labels: Vec<(String, String)>,
}

impl BackfillWriter {
    /// From when the version at `index` begins until it is over.
    fn lifetime(&self, timeline: &[TimelineEntry], index: usize) -> Range<u64> {
        let next_since = timeline.get(index + 1).map(|next| next.version.since);
        let end = match timeline[index].version.end {
            Some(VersionEnd::NotDelegated(at)) => at.seconds(),
            // It was still there in that second.
            Some(VersionEnd::LeftTheList(at)) => at.seconds() + 1,
            None => next_since.map_or(u64::MAX, |next| next.seconds()),
        };
        timeline[index].version.since.seconds()..end.min(self.until + 1)
    }

    /// The start of a version's life, and each multiple of the step in it.
    fn sample_times(&self, family: BackfilledFamily, lifetime: &Range<u64>) -> Vec<u64> {
        let mut times = vec![lifetime.start];
        if !family.marks_changes() {
            times.extend(
                ((lifetime.start + 1).next_multiple_of(self.step)..lifetime.end).step_by(self.step as usize),
            );
        }
        times
    }

    /// The family's name and the labels that all of a zone's samples have, without the closing brace.
    fn series_prefix(
        &self,
        family: BackfilledFamily,
        zone: &Name,
        own_labels: &[(String, String)],
    ) -> String {
        let mut prefix = format!("{}{{zone=\"", family.name());
        push_name(&mut prefix, zone);
        prefix.push('"');
        for (name, value) in &self.labels {
            let is_overridden = !is_target_label(name) && own_labels.iter().any(|(own, _)| own == name);
            if !is_overridden {
                push_plain_label(&mut prefix, name, value);
            }
        }
        for (name, value) in own_labels {
            push_label(&mut prefix, name, value, family.name());
        }
        prefix
    }

    pub fn zone(
        &self,
        family: BackfilledFamily,
        zone: &Name,
        own_labels: &[(String, String)],
        timeline: &[TimelineEntry],
    ) -> String {
        let prefix = self.series_prefix(family, zone, own_labels);
        // The format wants each series in one piece.
        let mut by_label = BTreeMap::<_, String>::new();
        for (index, entry) in timeline.iter().enumerate() {
            let lifetime = self.lifetime(timeline, index);
            if lifetime.is_empty() {
                continue;
            }
            let times = self.sample_times(family, &lifetime);
            for Sample { label, value } in family.samples(entry) {
                let lines = by_label.entry(label).or_default();
                let label = label.map(|(name, word)| format!(",{name}=\"{word}\"")).unwrap_or_default();
                for at in &times {
                    // Writing to a `String` cannot fail.
                    let _ = writeln!(lines, "{prefix}{label}}} {value} {at}");
                }
            }
        }
        by_label.into_values().collect()
    }

    pub fn add_to_fleet(&self, fleet: &mut FleetHistory, timeline: &[TimelineEntry]) {
        for (index, entry) in timeline.iter().enumerate() {
            let lifetime = self.lifetime(timeline, index);
            if let Some(bytes) = entry.version.observed.size()
                && !lifetime.is_empty()
            {
                fleet.begun.entry(lifetime.start.next_multiple_of(self.step)).or_default().add(bytes);
                fleet.ended.entry(lifetime.end.next_multiple_of(self.step)).or_default().add(bytes);
            }
        }
    }

    pub fn fleet(&self, fleet: &FleetHistory) -> String {
        let mut labels = String::new();
        for (name, value) in &self.labels {
            push_plain_label(&mut labels, name, value);
        }
        let first = fleet.begun.keys().next().copied().unwrap_or(u64::MAX);
        let (mut begun, mut ended) = (SizeHistogram::default(), SizeHistogram::default());
        let mut series = vec![String::new(); cumulative(&begun).count()];
        for at in (first..=self.until).step_by(self.step as usize) {
            if let Some(sizes) = fleet.begun.get(&at) {
                begun.merge(sizes);
            }
            if let Some(sizes) = fleet.ended.get(&at) {
                ended.merge(sizes);
            }
            for (lines, ((up_to, begun), (_, ended))) in
                series.iter_mut().zip(cumulative(&begun).zip(cumulative(&ended)))
            {
                let _ = writeln!(lines, "{BY_SIZE}{{up_to=\"{up_to}\"{labels}}} {} {at}", begun - ended);
            }
        }
        format!("# TYPE {BY_SIZE} gauge\n{}", series.concat())
    }
}

/// By the time of each step, the sizes of the versions that begin there, and of those that end.
#[derive(Default)]
pub struct FleetHistory {
    begun: BTreeMap<u64, SizeHistogram>,
    ended: BTreeMap<u64, SizeHistogram>,
}
