//! What advice says beside its suggestions: whom a size affects, why nothing helps, and what is not known.

use std::collections::BTreeSet;

use super::CandidatePlan;
use super::context::{AssessedDelegation, HostOperator, Lameness};
use super::describe::{MAX_NAMED, list};
use super::provider::known_provider;
use crate::referral::registered_domain;
use crate::referral::{Delegation, EDNS_LIMIT, Method, Scope, SizeLimit, Sizes, UDP_LIMIT};

pub(super) const NONE_ANSWERS: &str =
    "No server that was asked answers for the zone, so nothing can be given up safely. Mend that first.";

/// The option that common servers add for a resolver that sends one: RFC 9018.
const COOKIE_BYTES: usize = 28;

/// For a referral that is over 512 bytes, and is known to fit with EDNS.
pub(super) fn only_without_edns(today: &Delegation, largest: Sizes) -> Option<String> {
    let bytes = largest.get(Method::Delegation03).filter(|&bytes| bytes > UDP_LIMIT)?;
    let with_edns = largest.get(Method::Dnssec).filter(|&bytes| bytes + COOKIE_BYTES <= EDNS_LIMIT)?;
    // `simulate` knows only what was typed.
    let mut uncounted = Vec::new();
    if today.hosts.iter().any(|host| host.addresses.is_empty() && today.scope(&host.name) != Scope::Outside) {
        uncounted.push("any glue of hosts whose addresses are not known");
    }
    if today.dnssec_records.is_empty() {
        uncounted.push("any DNSSEC records of the parent");
    }
    let cookie = format!("up to {COOKIE_BYTES} for a DNS cookie");
    uncounted.push(&cookie);
    let caveat = list(uncounted);
    let accept = format!("`accept: {{above_512: {bytes}}}`");
    let who_must_act = if today.zone.labels().count() == 1 {
        format!(
            "But IANA asks a TLD to keep to {UDP_LIMIT} bytes, though a few are larger. To end \
             the alert, give the zone {accept} in the config."
        )
    } else {
        format!(
            "Only a TLD, or a zone whose registry demands it, is asked to keep to {UDP_LIMIT} bytes. Any other may \
             stay at this size: to end the alert, give the zone {accept} in the config."
        )
    };
    Some(format!(
        "Resolvers with EDNS are not affected by this size: they take {EDNS_LIMIT} bytes, and get at most \
         {with_edns}, plus {caveat}. {who_must_act}"
    ))
}

pub(super) fn after_a_search(
    assessed: &AssessedDelegation<'_>,
    limit: SizeLimit,
    plans: &[CandidatePlan],
) -> Vec<String> {
    let mut notes = Vec::new();
    match plans.first() {
        None => notes.push(why_no_plan(assessed, limit)),
        Some(best) if best.grows => notes.push(
            "No change was found that does this without growing what resolvers really get. Take one only if \
             the limit itself must be met, as for IANA; giving up a provider would be the cure."
                .into(),
        ),
        Some(_) => {}
    }
    notes.extend(lame_hosts_that_stay(assessed));
    notes.extend(unknown_lameness(assessed));
    notes.extend(unknown_addresses(assessed).map(String::from));
    notes.extend(unknown_owners(assessed));
    notes
}

fn why_no_plan(assessed: &AssessedDelegation<'_>, limit: SizeLimit) -> String {
    let goal = format!("{} to {} bytes or less", limit.method, limit.bytes);
    let all_hosts = 0..assessed.lameness.len();
    let providers = assessed.provider_names(all_hosts.clone()).len();
    let mut note = if providers > 2 {
        format!(
            "No safe change was found that brings {goal} and keeps a server, with its address families, at \
             each of the {providers} providers."
        )
    } else {
        format!(
            "No safe change was found that brings {goal}: two servers, each provider with its address \
             families, and a DS record for each key must stay."
        )
    };
    let needing_all = assessed.provider_names(all_hosts.filter(|&host| assessed.must_stay[host]));
    if !needing_all.is_empty() {
        note += &format!(" No server of {} can go: it asks that all are used.", list(&needing_all));
    }
    if providers > 2 || (providers == 2 && !needing_all.is_empty()) {
        note += " It takes giving up a provider, which is yours to decide.";
    }
    note
}

fn lame_hosts_that_stay(assessed: &AssessedDelegation<'_>) -> Option<String> {
    let hosts: Vec<_> =
        assessed.with_lameness(Lameness::Lame).filter(|&host| assessed.must_stay[host]).collect();
    if hosts.is_empty() {
        return None;
    }
    Some(format!(
        "Have {} mend {}, from which no answer came. It asks that all its servers are used, and no server \
         that answers is given up while one that does not stays.",
        list(assessed.provider_names(hosts.iter().copied())),
        list(hosts.iter().map(|&host| assessed.name(host)))
    ))
}

fn unknown_lameness(assessed: &AssessedDelegation<'_>) -> Option<String> {
    let unknown: Vec<_> = assessed.with_lameness(Lameness::Unknown).map(|host| assessed.name(host)).collect();
    if unknown.is_empty() {
        None
    } else if unknown.len() == assessed.lameness.len() {
        Some(
            "It is not known which servers answer for the zone. `check` asks them, unless `measure` leaves \
             out all_addresses."
                .into(),
        )
    } else {
        Some(format!(
            "It is not known whether these answer, since they could not be asked: {}.",
            list(unknown)
        ))
    }
}

fn unknown_addresses(assessed: &AssessedDelegation<'_>) -> Option<&'static str> {
    let lacks_addresses = assessed.hosts().any(|(index, host)| {
        assessed.operators[index] == HostOperator::Owner
            && assessed.lameness[index] != Lameness::Lame
            && host.addresses.is_empty()
    });
    lacks_addresses.then_some(
        "Shorter names were not tried for your hosts whose addresses are not known. `simulate` takes them \
         as HOST/ADDRESS.",
    )
}

fn unknown_owners(assessed: &AssessedDelegation<'_>) -> Option<String> {
    let mut domains = BTreeSet::new();
    for (index, host) in assessed.hosts() {
        if matches!(&assessed.operators[index], HostOperator::Provider(key) if known_provider(key).is_none())
        {
            domains.insert(registered_domain(&host.name));
        }
    }
    if !assessed.advice_context.own_domains.is_empty() || !(1..=MAX_NAMED).contains(&domains.len()) {
        return None;
    }
    Some(format!(
        "Hosts under {} are taken to be a provider's. Name any that is yours in own_domains or --own-domain.",
        list(domains)
    ))
}
