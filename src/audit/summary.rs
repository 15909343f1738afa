//! What the text report of an audit says about all delegations together.

use std::collections::BTreeMap;

use super::{Audit, AuditedZone};
use crate::referral::{Delegation, EDNS_LIMIT, GateResult, Method, SizeHistogram, SizeLimit, Verdict};
use crate::zonefile::CutId;

/// How many of the largest zones the report names.
const LARGEST_NAMED: usize = 20;
/// Each zone that holds up publishing is worth naming.
const OVER_LIMIT_NAMED: usize = 1000;

#[derive(Default)]
pub struct AuditSummary {
    pub result: GateResult,
    /// By `delegation03`.
    pub histogram: SizeHistogram,
    pub largest: Ranking<LARGEST_NAMED>,
    /// How many zones are over each limit of the gate.
    pub over_limit: BTreeMap<SizeLimit, usize>,
    /// Those zones, by the method of the gate's first limit.
    pub over_any_limit: Ranking<OVER_LIMIT_NAMED>,
    pub plan: PlanSummary,
    pub dnssec_over_1232: usize,
    /// How many zones have no size by `dnssec`, for each reason.
    pub dnssec_unknown: BTreeMap<&'static str, usize>,
    /// The zones that have a host whose addresses are not in the file.
    pub assumed: usize,
    /// Those that might be over a further limit because of that.
    pub in_doubt: usize,
}

/// By `dnssec`, of the zones that have that size both today and with the plan.
#[derive(Default)]
pub struct PlanSummary {
    pub before: SizeHistogram,
    pub after: SizeHistogram,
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
        let Some((before, after)) = today.size(Method::Dnssec).zip(plan.size(Method::Dnssec)) else { return };
        self.before.add(before);
        self.after.add(after);
        if before <= EDNS_LIMIT && after > EDNS_LIMIT {
            self.newly_over_1232.add(after, cut);
        }
    }

    fn merge(&mut self, later: Self) {
        self.before.merge(&later.before);
        self.after.merge(&later.after);
        self.newly_over_1232.merge(later.newly_over_1232);
    }
}

impl AuditSummary {
    pub fn add(&mut self, audit: &Audit<'_>, zone: &AuditedZone<'_>) {
        if let Some(plan) = zone.plan {
            self.plan.add(zone.cut, zone.today, plan);
        }
        if !audit.reports(zone) {
            return;
        }
        self.result = self.result.max(zone.result);
        let bytes = zone.sizes.get(Method::Delegation03).unwrap_or_default();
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
        if delegation.may_exceed(EDNS_LIMIT) && delegation.size(Method::Dnssec) > Some(EDNS_LIMIT) {
            self.dnssec_over_1232 += 1;
        }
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
        self.result = self.result.max(later.result);
        self.histogram.merge(&later.histogram);
        self.largest.merge(later.largest);
        add_counts(&mut self.over_limit, later.over_limit);
        self.over_any_limit.merge(later.over_any_limit);
        self.plan.merge(later.plan);
        self.dnssec_over_1232 += later.dnssec_over_1232;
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
