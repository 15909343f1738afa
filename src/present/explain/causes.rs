//! The hosts, addresses and records behind a problem or a finding.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::servers;
use crate::condition::Condition;
use crate::present::problem::Problem;
use crate::present::words::{agreeing, listed};
use crate::present::{DelegationReport, ZoneReport};
use crate::referral::{Finding, Host, Name};
use crate::state::{ChildServerStatus, Probe, ServerReport};

/// One line for each.
pub(super) fn of_problem(problem: Problem, zone_report: &ZoneReport) -> Vec<String> {
    match (problem, &zone_report.error) {
        (Problem::Condition(Condition::ChecksFailing), Some(error)) => {
            return vec![format!("{} ({})", error.message, error.reason)];
        }
        (Problem::Condition(Condition::NotDelegated | Condition::NotAZone), Some(error)) => {
            return vec![error.message.clone()];
        }
        _ => {}
    }
    let Some(report) = zone_report.plan_or_today() else { return Vec::new() };
    let delegation = &report.delegation;
    match (problem, problem.finding()) {
        (Problem::Condition(Condition::RequiredGlueDropped), _) => by_server(report, dropped_glue),
        (_, Some(Finding::LameNameserver)) => lame_hosts(report),
        (_, Some(Finding::GlueDiffers)) => stale_glue(report),
        (_, Some(Finding::ChildNsDiffer)) => ns_on_one_side(report),
        (_, Some(Finding::MissingGlue)) => {
            delegation.hosts_lacking_glue().map(|host| format!("{} has no glue", host.name)).collect()
        }
        (_, Some(Finding::UnresolvedNameserver)) => {
            delegation.unresolved_hosts().map(|host| format!("{} has no address", host.name)).collect()
        }
        // A server that differs means little without the others.
        (_, Some(Finding::ParentServersDisagree)) => {
            by_server(report, |server| Some(servers::describe_version(server)))
        }
        (_, Some(finding)) => by_server(report, |server| {
            server.findings.contains(&finding).then(|| servers::describe_response(server))
        }),
        (_, None) => Vec::new(),
    }
}

/// The hosts or the parent's servers that a finding is true of. Empty if it is about the whole delegation.
pub(super) fn of_finding(finding: Finding, report: &DelegationReport) -> Vec<String> {
    let name = |host: &Host| host.name.to_string();
    match finding {
        Finding::MultipleAddresses => {
            report.delegation.hosts.iter().filter(|host| host.has_several_in_a_family()).map(name).collect()
        }
        _ => {
            let servers = report.servers.iter().filter(|server| server.findings.contains(&finding));
            servers.map(|server| server.address().to_string()).collect()
        }
    }
}

pub(super) fn lame_hosts(report: &DelegationReport) -> Vec<String> {
    let describe = |host: &Host| {
        let mut parts = Vec::new();
        for (status, one, many) in [
            (ChildServerStatus::Lame, "replies, but not for this zone", "reply, but not for this zone"),
            (ChildServerStatus::Silent, "does not reply", "do not reply"),
        ] {
            let asked = report.child.by_address(host);
            let addresses: Vec<_> = asked.filter(|asked| asked.1 == status).map(|asked| asked.0).collect();
            if !addresses.is_empty() {
                parts.push(format!("{} {}", listed(&addresses), agreeing(addresses.len(), one, many)));
            }
        }
        (!parts.is_empty()).then(|| format!("{}: {}", host.name, parts.join("; ")))
    };
    report.delegation.hosts.iter().filter_map(describe).collect()
}

/// Whether a host fails at one address and answers at another.
pub(super) fn is_any_host_partly_lame(report: &DelegationReport) -> bool {
    report.delegation.hosts.iter().any(|host| {
        let answers_somewhere =
            report.child.by_address(host).any(|(_, status)| status == ChildServerStatus::Authoritative);
        answers_somewhere && report.child.of(host) != Some(ChildServerStatus::Authoritative)
    })
}

fn stale_glue(report: &DelegationReport) -> Vec<String> {
    let list = |addresses: &[IpAddr]| if addresses.is_empty() { "none".into() } else { listed(addresses) };
    let describe = |own: &Host| {
        let glue = report.delegation.host(&own.name).map_or(&[][..], Host::glue);
        format!("{}: the glue is {}, but its own zone says {}", own.name, list(glue), list(&own.addresses))
    };
    report.child.stale_glue.iter().map(describe).collect()
}

fn ns_on_one_side(report: &DelegationReport) -> Vec<String> {
    let (parent, child) = (&report.delegation, &report.child.ns);
    let only_parent: Vec<&Name> = parent.names().filter(|name| !child.contains(name)).collect();
    let only_child: Vec<&Name> = child.iter().filter(|name| parent.host(name).is_none()).collect();
    let mut lines = Vec::new();
    for (side, names) in [("at the parent", only_parent), ("in the zone", only_child)] {
        if !names.is_empty() {
            lines.push(format!("Only {side}: {}", listed(names)));
        }
    }
    lines
}

fn dropped_glue(server: &ServerReport) -> Option<String> {
    // The largest reply that lacks it is the worst.
    let (probe, report) =
        server.probes.iter().rfind(|(probe, report)| report.result.drops_glue_at(**probe))?;
    let reply = match probe {
        Probe::Udp512 => "512 bytes",
        Probe::Dnssec512 => "512 bytes with DNSSEC",
        Probe::Dnssec1232 => "1232 bytes with DNSSEC",
    };
    Some(format!("in a reply of up to {reply} ({probe}), left out {}", servers::missing_glue(report)))
}

/// The parent's servers that `describe` has words for. Those with the same words share a line.
fn by_server(report: &DelegationReport, describe: impl Fn(&ServerReport) -> Option<String>) -> Vec<String> {
    let mut groups = BTreeMap::<String, Vec<_>>::new();
    for server in &report.servers {
        if let Some(words) = describe(server) {
            groups.entry(words).or_default().push(server.address());
        }
    }
    groups.into_iter().map(|(words, addresses)| format!("{}: {words}", listed(addresses))).collect()
}
