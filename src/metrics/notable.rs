//! Which zones have series of their own with `export: notable`: those that a shipped alert needs.
//!
//! Each rule here answers to one in `deploy/prometheus/rules.yml`.

use std::time::Duration;

use crate::clock::Time;
use crate::referral::{EDNS_LIMIT, Finding, Method, UDP_LIMIT};
use crate::state::{Probe, ProbeResult};
use crate::watch::{Figures, Status};

const AFTER_A_CHANGE: Duration = Duration::from_secs(7 * 86_400);
/// What a server named like `ns3` adds.
const SMALLEST_SERVER: u16 = 18;
const ALERTED_FINDINGS: [Finding; 3] =
    [Finding::ParentServersDisagree, Finding::LameNameserver, Finding::DelegationMissing];

/// How much of a zone is exported.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Whole,
    /// Without its figures, so that an outage does not multiply the series.
    Failure,
}

pub fn extent(status: &Status, now: Time) -> Option<Extent> {
    let has_changed = status.past().latest().is_some_and(|at| now.since(at) < AFTER_A_CHANGE);
    if has_changed || status.figures_at(now).is_some_and(raises_an_alert) {
        Some(Extent::Whole)
    } else {
        status.failure.as_ref().map(|_| Extent::Failure)
    }
}

fn raises_an_alert(Figures { report, probes, .. }: &Figures) -> bool {
    let next_server = usize::from(report.next_server_bytes.max(SMALLEST_SERVER));
    let gave = |probe, wanted| probes.of(probe).any(|(result, _)| result == wanted);
    report.sizes.get(Method::Delegation03).is_some_and(|bytes| bytes + next_server > UDP_LIMIT)
        || report.sizes.get(Method::Dnssec) > Some(EDNS_LIMIT)
        || ALERTED_FINDINGS.into_iter().any(|finding| report.findings.contains(finding))
        || [Probe::Udp512, Probe::Dnssec512, Probe::Dnssec1232]
            .into_iter()
            .any(|probe| gave(probe, ProbeResult::RequiredGlueAbsent))
        || gave(Probe::Dnssec1232, ProbeResult::RequiredGluePartial)
}
