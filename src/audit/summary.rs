//! What the text report of an audit says about all delegations together.

use std::collections::BTreeMap;

use super::{Audit, AuditedZone, Baseline, SinceBaseline};
use crate::condition::Condition;
use crate::keyword::{Keyword, Set};
use crate::referral::{
    Delegation, EDNS_LIMIT, Finding, GateResult, Method, SizeHistogram, SizeLimit, Verdict,
};
use crate::zonefile::CutId;

/// How many of the largest zones the report names.
const LARGEST_NAMED: usize = 20;
/// Each zone that holds up publishing is worth naming.
const OVER_LIMIT_NAMED: usize = 1000;

/// What decides the exit status.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub result: GateResult,
    /// Since the baseline.
    pub added: usize,
    pub changed: usize,
    same: usize,
}

impl Tally {
    pub fn add(&mut self, zone: &AuditedZone<'_>) {
        self.result = self.result.max(zone.result);
        match zone.since_baseline {
            Some(SinceBaseline::Added) => self.added += 1,
            Some(SinceBaseline::Changed) => self.changed += 1,
            Some(SinceBaseline::Same) => self.same += 1,
            None => {}
        }
    }

    pub fn merge(&mut self, later: Self) {
        self.result = self.result.max(later.result);
        self.added += later.added;
        self.changed += later.changed;
        self.same += later.same;
    }

    pub fn removed(&self, baseline: &Baseline) -> usize {
        baseline.zone_count().saturating_sub(self.changed + self.same)
    }

    /// How many in a hundred of the baseline's zones were changed or removed.
    pub fn percent_changed(&self, baseline: &Baseline) -> f64 {
        (100 * (self.changed + self.removed(baseline))) as f64 / baseline.zone_count().max(1) as f64
    }
}

/// How many zones have each keyword.
pub struct KeywordCounts<K>([usize; 32], std::marker::PhantomData<K>);

impl<K> Default for KeywordCounts<K> {
    fn default() -> Self {
        Self([0; 32], std::marker::PhantomData)
    }
}

impl<K: Keyword> KeywordCounts<K> {
    pub fn of(&self, keyword: K) -> usize {
        self.0[keyword.index()]
    }

    fn add(&mut self, keywords: Set<K>) {
        keywords.iter().for_each(|keyword| self.0[keyword.index()] += 1);
    }

    fn merge(&mut self, later: &Self) {
        self.0.iter_mut().zip(later.0).for_each(|(count, more)| *count += more);
    }
}

#[derive(Default)]
pub struct AuditSummary {
    pub tally: Tally,
    pub conditions: KeywordCounts<Condition>,
    pub findings: KeywordCounts<Finding>,
    /// The zones with a condition of `--fail-on`, and those of `--only`.
    pub failed: Ranking<OVER_LIMIT_NAMED>,
    pub selected: Ranking<OVER_LIMIT_NAMED>,
    /// By `delegation03`.
    pub histogram: SizeHistogram,
    pub largest: Ranking<LARGEST_NAMED>,
    /// How many zones are over each limit of the gate.
    pub over_limit: BTreeMap<SizeLimit, usize>,
    /// Those zones, by the method of the gate's first limit.
    pub over_any_limit: Ranking<OVER_LIMIT_NAMED>,
    pub plan: PlanSummary,
    /// How many zones have no size by `dnssec`, for each reason.
    pub dnssec_unknown: BTreeMap<&'static str, usize>,
    /// The zones that have a host whose addresses are not in the file.
    pub assumed: usize,
    /// Those that might be over a further limit because of that.
    pub in_doubt: usize,
}

/// By `dnssec`. Each histogram has the zones for which that size is known.
#[derive(Default)]
pub struct PlanSummary {
    pub before: SizeHistogram,
    pub after: SizeHistogram,
    pub unknown_before: usize,
    pub unknown_after: usize,
    /// Those that are not known to be over it today.
    pub newly_over_1232: Ranking<LARGEST_NAMED>,
}

/// Counts zones, and keeps the largest. Of equals it keeps the first in the file.
#[derive(Default)]
pub struct Ranking<const KEPT: usize> {
    pub count: usize,
    largest: Vec<(usize, CutId)>,
}

impl<const KEPT: usize> Ranking<KEPT> {
    pub fn cuts(&self) -> impl ExactSizeIterator<Item = CutId> {
        self.largest.iter().map(|&(_, cut)| cut)
    }

    fn add(&mut self, bytes: usize, cut: CutId) {
        self.count += 1;
        self.keep_if_among_largest(bytes, cut);
    }

    fn merge(&mut self, later: Self) {
        self.count += later.count;
        for (bytes, cut) in later.largest {
            self.keep_if_among_largest(bytes, cut);
        }
    }

    fn keep_if_among_largest(&mut self, bytes: usize, cut: CutId) {
        let place = self.largest.partition_point(|&(other_bytes, _)| other_bytes >= bytes);
        if place < KEPT {
            self.largest.truncate(KEPT - 1);
            self.largest.insert(place, (bytes, cut));
        }
    }
}

impl PlanSummary {
    fn add(&mut self, cut: CutId, today: &Delegation, plan: &Delegation) {
        let (before, after) = (today.size(Method::Dnssec), plan.size(Method::Dnssec));
        match before {
            Some(bytes) => self.before.add(bytes),
            None => self.unknown_before += 1,
        }
        match after {
            Some(bytes) => self.after.add(bytes),
            None => self.unknown_after += 1,
        }
        if let Some(bytes) = after.filter(|&bytes| bytes > EDNS_LIMIT && before <= Some(EDNS_LIMIT)) {
            self.newly_over_1232.add(bytes, cut);
        }
    }

    fn merge(&mut self, later: Self) {
        self.before.merge(&later.before);
        self.after.merge(&later.after);
        self.unknown_before += later.unknown_before;
        self.unknown_after += later.unknown_after;
        self.newly_over_1232.merge(later.newly_over_1232);
    }
}

impl AuditSummary {
    pub fn add(&mut self, audit: &Audit<'_>, zone: &AuditedZone<'_>) {
        if let Some(plan) = zone.plan {
            self.plan.add(zone.cut, zone.today, plan);
        }
        let bytes = zone.sizes.get(Method::Delegation03).unwrap_or_default();
        self.tally.add(zone);
        self.conditions.add(zone.conditions);
        self.findings.add(zone.findings);
        if zone.is_selected {
            self.selected.add(bytes, zone.cut);
        }
        if !zone.failed.is_empty() {
            self.failed.add(bytes, zone.cut);
        }
        if audit.baseline.is_some() && zone.result == GateResult::Within {
            return;
        }
        self.histogram.add(bytes);
        self.largest.add(bytes, zone.cut);
        for &limit in &zone.over {
            *self.over_limit.entry(limit).or_default() += 1;
        }
        if !zone.over.is_empty() {
            let by_first_limit = audit.gate.limits().first().and_then(|limit| zone.sizes.get(limit.method));
            self.over_any_limit.add(by_first_limit.unwrap_or_default(), zone.cut);
        }
        self.add_to_notes(zone.plan.unwrap_or(zone.today), bytes);
    }

    fn add_to_notes(&mut self, delegation: &Delegation, bytes: usize) {
        if let Some(why) = delegation.dnssec_sent.why_unknown() {
            *self.dnssec_unknown.entry(why).or_default() += 1;
        }
        if delegation.has_assumed_hosts() {
            self.assumed += 1;
            self.in_doubt +=
                usize::from(Verdict::of(bytes + delegation.uncertain_bytes()) > Verdict::of(bytes));
        }
    }

    pub fn merge(&mut self, later: Self) {
        self.tally.merge(later.tally);
        self.conditions.merge(&later.conditions);
        self.findings.merge(&later.findings);
        self.failed.merge(later.failed);
        self.selected.merge(later.selected);
        self.histogram.merge(&later.histogram);
        self.largest.merge(later.largest);
        add_counts(&mut self.over_limit, later.over_limit);
        self.over_any_limit.merge(later.over_any_limit);
        self.plan.merge(later.plan);
        add_counts(&mut self.dnssec_unknown, later.dnssec_unknown);
        self.assumed += later.assumed;
        self.in_doubt += later.in_doubt;
    }
}

fn add_counts<K: Ord>(counts: &mut BTreeMap<K, usize>, more: BTreeMap<K, usize>) {
    for (key, count) in more {
        *counts.entry(key).or_default() += count;
    }
}
