//! What the text report of an audit says about all delegations together.

use std::collections::BTreeMap;

use crate::referral::{Delegation, EDNS_LIMIT, Method, SizeHistogram, Verdict};
use crate::zonefile::CutId;

/// How many zones the report names.
pub const WORST: usize = 20;

#[derive(Default)]
pub struct AuditSummary {
    /// By `delegation03`.
    pub histogram: SizeHistogram,
    /// The largest, and of equals the first in the file.
    pub worst: Vec<(usize, CutId)>,
    pub dnssec_over_limit: usize,
    /// How many zones have no size by `dnssec`, for each reason.
    pub dnssec_unknown: BTreeMap<&'static str, usize>,
    /// The zones that have a host whose addresses are not in the file.
    pub assumed: usize,
    /// Those that might be over a further limit because of that.
    pub in_doubt: usize,
}

impl AuditSummary {
    /// Keeps the `keep` worst zones.
    pub fn add(&mut self, cut: CutId, delegation: &Delegation, keep: usize) {
        let bytes = delegation.size(Method::Delegation03).unwrap_or_default();
        self.histogram.add(bytes);
        self.rank(bytes, cut, keep);
        self.dnssec_over_limit += usize::from(
            delegation.may_exceed(EDNS_LIMIT) && delegation.size(Method::Dnssec) > Some(EDNS_LIMIT),
        );
        if let Some(why) = delegation.dnssec_sent.why_unknown() {
            *self.dnssec_unknown.entry(why).or_default() += 1;
        }
        self.assumed += usize::from(delegation.has_assumed_hosts());
        self.in_doubt += usize::from(Verdict::of(bytes + delegation.uncertain_bytes()) > Verdict::of(bytes));
    }

    pub fn merge(&mut self, later: Self, keep: usize) {
        self.histogram.merge(&later.histogram);
        for (bytes, cut) in later.worst {
            self.rank(bytes, cut, keep);
        }
        self.dnssec_over_limit += later.dnssec_over_limit;
        for (why, zones) in later.dnssec_unknown {
            *self.dnssec_unknown.entry(why).or_default() += zones;
        }
        self.assumed += later.assumed;
        self.in_doubt += later.in_doubt;
    }

    fn rank(&mut self, bytes: usize, cut: CutId, keep: usize) {
        let place = self.worst.partition_point(|&(other_bytes, _)| other_bytes >= bytes);
        if place < keep {
            self.worst.truncate(keep - 1);
            self.worst.insert(place, (bytes, cut));
        }
    }
}
