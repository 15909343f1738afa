//! Which figures raise an alert. Each rule here answers to one in `deploy/prometheus/rules.yml`.

use super::Figures;
use crate::referral::{EDNS_LIMIT, Finding, Method, UDP_LIMIT};
use crate::state::{Probe, ProbeResult};

/// What a server named like `ns3` adds.
const SMALLEST_SERVER: u16 = 18;
const ALERTED_FINDINGS: [Finding; 3] =
    [Finding::ParentServersDisagree, Finding::LameNameserver, Finding::DelegationMissing];

pub fn raises_an_alert(Figures { report, probes, .. }: &Figures) -> bool {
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
