//! Each problem in words: where it is, why it matters, and what to do.

use super::sizes::size_against;
use super::{Block, Section, causes};
use crate::condition::Condition;
use crate::dns::FailureReason;
use crate::present::problem::Problem;
use crate::present::table::Cell;
use crate::present::words::{agreeing, counted};
use crate::present::{DelegationReport, ZoneReport};
use crate::referral::{Finding, Method, UDP_LIMIT};

pub(super) fn is_over_a_limit(problem: Problem) -> bool {
    matches!(
        problem,
        Problem::Condition(Condition::Above512 | Condition::Above1232 | Condition::DnssecAbove1232)
    )
}

pub(super) fn section(problem: Problem, zone_report: &ZoneReport) -> Section {
    let alert = match problem {
        Problem::Condition(condition) => condition.severity().to_string(),
        Problem::Finding(..) => "no alert".into(),
    };
    Section { color: problem.color(), ..titled_section(problem, &alert, zone_report) }
}

pub(super) fn accepted_section(problem: Problem, zone_report: &ZoneReport) -> Section {
    titled_section(problem, "accepted in the config", zone_report)
}

fn titled_section(problem: Problem, alert: &str, zone_report: &ZoneReport) -> Section {
    let mut blocks = Vec::new();
    let causes = causes::of_problem(problem, zone_report);
    if !causes.is_empty() {
        blocks.push(Block::List(causes));
    }
    blocks.push(Block::Facts(vec![
        ("Why it matters", why_it_matters(problem, zone_report).into()),
        ("What to do", what_to_do(problem, zone_report).into()),
    ]));
    Section::new(format!("{} ({}, {alert})", problem.title(), problem.key()), blocks)
}

/// A clause for the first line. `None` where the lead tells of it anyway: a failed check, or a size over a limit.
pub(super) fn headline(problem: Problem, shown: &DelegationReport) -> Option<Cell> {
    let size = |method, limit| Some(size_against(method, shown.measurements.sizes.get(method)?, limit));
    let clause = match problem {
        Problem::Condition(condition) => match condition {
            Condition::NotDelegated | Condition::NotAZone | Condition::ChecksFailing => return None,
            Condition::Above1232 | Condition::Above512 | Condition::DnssecAbove1232 => return None,
            Condition::Near512 => {
                size(Method::Delegation03, UDP_LIMIT)? + ", with no room for another server"
            }
            Condition::RequiredGlueDropped => "the parent leaves out glue that resolvers need".into(),
            Condition::DelegationMissing => "the parent zone has no NS records for it".into(),
            Condition::LameNameserver => lame_headline(shown),
            Condition::ParentServersDisagree => "the parent's servers disagree about its delegation".into(),
            Condition::NameserversChanged => "its name servers changed in the last hour".into(),
            Condition::Grew => "the referral grew in the last day".into(),
        },
        Problem::Finding(finding, title) => match finding {
            Finding::MissingGlue => "the parent lacks glue that resolvers need".into(),
            Finding::UnresolvedNameserver => "not every name server has an address".into(),
            Finding::ChildUnreachable => "none of its name servers could be reached".into(),
            Finding::NoIpv4 => "no name server has an IPv4 address".into(),
            Finding::TooFewNameservers => "it has only one name server".into(),
            Finding::GlueDiffers => "the glue at the parent is out of date".into(),
            Finding::ChildNsDiffer => "its own NS records differ from those at the parent".into(),
            _ => title.into(),
        },
    };
    Some(Cell::colored(clause, problem.color()))
}

fn lame_headline(shown: &DelegationReport) -> String {
    let (lame, all) = (causes::lame_hosts(shown).len(), shown.delegation.hosts.len());
    let answers_nowhere = shown.measurements.findings.contains(Finding::ChildUnreachable);
    match all {
        1 if answers_nowhere => "its only name server does not answer for it".into(),
        _ if answers_nowhere => format!("none of its {all} name servers answers for it"),
        _ if lame == 0 => "a name server does not answer for it".into(),
        _ => format!(
            "{lame} of its {} {} not answer for it{}",
            counted(all, "name server"),
            agreeing(lame, "does", "do"),
            if causes::is_any_host_partly_lame(shown) { " at every address" } else { "" }
        ),
    }
}

fn answers_nowhere(zone_report: &ZoneReport) -> bool {
    zone_report.plan_or_today().is_some_and(|it| it.measurements.findings.contains(Finding::ChildUnreachable))
}

fn why_it_matters(problem: Problem, zone_report: &ZoneReport) -> &'static str {
    let condition = match problem {
        Problem::Condition(condition) => condition,
        Problem::Finding(finding, _) => return finding.explanation(),
    };
    match condition {
        Condition::NotDelegated => "Resolvers are sent to no name server for this zone.",
        Condition::NotAZone => {
            "Only a zone has a referral, so there is nothing to measure. Nothing has expired."
        }
        Condition::ChecksFailing => "Nothing is known of the zone's present state. It may be working well.",
        Condition::Above1232 => "Even with EDNS, resolvers must retry over TCP or get no glue.",
        Condition::Above512 => {
            "For a long query name, a resolver without EDNS gets less glue or must retry over TCP. The size \
             is counted by IANA's rule (delegation03)."
        }
        Condition::DnssecAbove1232 => {
            "Resolvers that ask for DNSSEC records may get less glue, or have to retry over TCP."
        }
        Condition::Near512 => "Nothing is wrong yet, but one more name server would take it over 512 bytes.",
        Condition::RequiredGlueDropped => {
            "The reply is not marked as truncated, so a resolver does not ask again. If it has no other way \
             to the zone, it fails. That breaks RFC 9471."
        }
        Condition::LameNameserver if answers_nowhere(zone_report) => {
            "No server answered for the zone. If resolvers see the same, it does not resolve."
        }
        Condition::LameNameserver => Finding::LameNameserver.explanation(),
        Condition::DelegationMissing => Finding::DelegationMissing.explanation(),
        Condition::ParentServersDisagree => Finding::ParentServersDisagree.explanation(),
        Condition::NameserversChanged => "If nobody meant it, somebody else may be taking the domain over.",
        Condition::Grew => "It is nearer to the limit of 512 bytes, or further over it.",
    }
}

fn what_to_do(problem: Problem, zone_report: &ZoneReport) -> &'static str {
    let condition = match problem {
        Problem::Condition(condition) => condition,
        Problem::Finding(finding, _) => return how_to_mend(finding),
    };
    match condition {
        Condition::NotDelegated => {
            "Check the spelling. If it is right, look at the registrar for an expiry or a hold. For an \
             internal zone, name its parent's server with @SERVER, or with \"parent\" in the config."
        }
        Condition::NotAZone => "Check the zone that holds this name instead.",
        Condition::ChecksFailing => after_a_failure(zone_report.error.as_ref().map(|error| error.reason)),
        Condition::Above1232 | Condition::Above512 | Condition::DnssecAbove1232 => "See the advice below.",
        Condition::Near512 => "Nothing now. Before you add a server, try it with check --add-ns.",
        Condition::RequiredGlueDropped => {
            "Tell the parent's operator. Meanwhile, make the referral smaller, or add a name server whose \
             name is outside the zone."
        }
        Condition::LameNameserver if answers_nowhere(zone_report) => {
            "Check from another network, to rule out a firewall here. If that shows the same, set the zone up \
             on these servers, or have the registrar delegate it to servers that have it."
        }
        Condition::LameNameserver => {
            "Have each server above serve the zone, or remove it in the zone and at the parent. \
             Be quick if it is at a provider that you have left: somebody else may be able to serve the zone there."
        }
        Condition::DelegationMissing => "Add the zone's NS records to the parent zone.",
        Condition::ParentServersDisagree => {
            "After a change, wait for it to spread. If this lasts for hours, send the lines above to the \
             parent's operator."
        }
        Condition::NameserversChanged => {
            "See the change below. If it was not meant, look at the registrar's account now."
        }
        Condition::Grew => {
            "Make sure that the change below was meant. If none is shown, a host without glue gained or lost \
             an address family."
        }
    }
}

fn how_to_mend(finding: Finding) -> &'static str {
    match finding {
        Finding::MissingGlue => "Give each host's addresses to the registrar, or to the parent's operator.",
        Finding::UnresolvedNameserver => {
            "Check the host's spelling and its A and AAAA records. If it is gone, remove it at the parent."
        }
        Finding::ChildUnreachable => {
            "Check that the name servers have addresses that resolvers can reach. If those are private on \
             purpose, add them to dns.allow_networks."
        }
        Finding::NoIpv4 => "Give at least one name server an IPv4 address.",
        Finding::TooFewNameservers => "Add a second name server, on another network.",
        Finding::GlueDiffers => "Update the glue at the registrar, or with the parent's operator.",
        Finding::ChildNsDiffer => {
            "Make the two lists the same, in the zone or at the registrar. In the middle of a move, finish it."
        }
        _ => "Nothing.",
    }
}

fn after_a_failure(reason: Option<FailureReason>) -> &'static str {
    match reason {
        Some(FailureReason::AddressDenied) => {
            "Look at dns.allow_networks and dns.deny_networks in the config."
        }
        Some(FailureReason::Intercepted) => "Check from a network that does not redirect port 53.",
        Some(FailureReason::ParentError) => {
            "Try again. If it lasts, send this error to that server's operator."
        }
        Some(FailureReason::LimitExceeded) => {
            "Look at the parent's own delegation: its hosts lead to ever more lookups."
        }
        _ => {
            "Make sure that this host can reach port 53 over UDP and TCP. If other zones can be checked, the \
             fault is with the servers named above."
        }
    }
}
