//! What asks for nothing, or is not the owner's to change.

use super::{Block, Section, causes};
use crate::present::problem::{Problem, Problems};
use crate::present::words::{agreeing, counted, some_listed};
use crate::present::{DelegationReport, ZoneReport};
use crate::referral::{EDNS_LIMIT, Finding, Host, Method, UDP_LIMIT};
use crate::state::ChildServerStatus;

/// Of the hosts or servers behind a finding, so many are named.
const MAX_NAMED: usize = 3;

pub(super) fn section(zone_report: &ZoneReport, problems: &Problems) -> Option<Section> {
    let mut items = Vec::new();
    for &problem in &problems.accepted {
        items.push(format!("Accepted in the config: {}.", with_key(problem)));
    }
    if zone_report.plan.is_some() && zone_report.today.is_some() {
        let today = zone_report.problems_today().open;
        let others: Vec<_> =
            today.into_iter().filter(|it| !problems.open.contains(it)).map(with_key).collect();
        if !others.is_empty() {
            items.push(format!("Today, without the plan: {}.", others.join("; ")));
        }
    }
    // Beside a zone that does not resolve, none of this matters.
    if let Some(shown) = zone_report.plan_or_today().filter(|_| !problems.reach.is_broken()) {
        items.extend(answering_servers(shown).filter(|_| zone_report.error.is_none()));
        items.extend(room_for_a_server(shown));
        items.extend(room_for_a_key(shown));
        let told = || problems.open.iter().chain(&problems.covered).chain(&problems.accepted);
        for finding in shown.measurements.findings.iter() {
            if !told().any(|problem| problem.finding() == Some(finding)) {
                items.extend(finding_sentence(finding, shown, zone_report.is_typed));
            }
        }
    }
    (!items.is_empty()).then(|| Section::new("Good to know", [Block::List(items)]))
}

fn with_key(problem: Problem) -> String {
    format!("{} ({})", problem.title(), problem.key())
}

fn answering_servers(report: &DelegationReport) -> Option<String> {
    let hosts = &report.delegation.hosts;
    let answers = |host: &Host| report.child.of(host) == Some(ChildServerStatus::Authoritative);
    (hosts.len() > 1 && hosts.iter().all(answers)).then(|| match hosts.len() {
        2 => "Both name servers answer for the zone.".into(),
        count => format!("All {count} name servers answer for the zone."),
    })
}

fn fit(fits: bool) -> &'static str {
    if fits { "fits" } else { "does not fit" }
}

fn room_for_a_server(report: &DelegationReport) -> Option<String> {
    let headroom = report.headroom()?;
    Some(format!(
        "One more name server {}: named like the others it takes {}, and {} {} spare.",
        fit(headroom.one_more_server_fits),
        counted(headroom.next_server_bytes, "byte"),
        headroom.spare_bytes,
        agreeing(headroom.spare_bytes, "is", "are"),
    ))
}

fn room_for_a_key(report: &DelegationReport) -> Option<String> {
    let headroom = report.key_headroom()?;
    Some(format!(
        "A key rollover {}: the new DS records take {}, and {} {} spare under 1232.",
        fit(headroom.one_more_key_fits),
        counted(headroom.next_key_bytes, "byte"),
        headroom.spare_bytes,
        agreeing(headroom.spare_bytes, "is", "are"),
    ))
}

/// Or over one.
fn is_near_a_limit(report: &DelegationReport) -> bool {
    let is_near = |method, limit| {
        let bytes = report.measurements.sizes.get(method);
        bytes.is_some_and(|bytes| bytes + usize::from(report.measurements.next_server_bytes) > limit)
    };
    is_near(Method::Delegation03, UDP_LIMIT) || is_near(Method::Dnssec, EDNS_LIMIT)
}

fn finding_sentence(finding: Finding, report: &DelegationReport, is_typed: bool) -> Option<String> {
    let lacks_addresses = report.measurements.findings.contains(Finding::UnresolvedNameserver);
    let sentence = match finding {
        Finding::NoCommonSuffix if !is_near_a_limit(report) => return None,
        Finding::NoIpv4 | Finding::NoIpv6 if is_typed && lacks_addresses => return None,
        Finding::UnresolvedNameserver if is_typed => {
            let hosts: Vec<_> = report.delegation.unresolved_hosts().map(|host| &host.name).collect();
            format!(
                "No address was typed for {}, so the real size may differ ({finding}).",
                some_listed(&hosts, MAX_NAMED)
            )
        }
        Finding::NoIpv4 if is_typed => format!("No IPv4 address was typed ({finding})."),
        Finding::NoIpv6 if is_typed => format!("No IPv6 address was typed ({finding})."),
        _ => {
            let sentence = format!("{} ({finding}).", finding.explanation().trim_end_matches('.'));
            match &causes::of_finding(finding, report)[..] {
                [] => sentence,
                causes => format!("{sentence} Seen at {}.", some_listed(causes, MAX_NAMED)),
            }
        }
    };
    Some(sentence)
}
