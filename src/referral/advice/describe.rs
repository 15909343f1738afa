//! Says what a plan does and what it costs, and what advice does not know.

use std::collections::BTreeSet;
use std::mem::discriminant;

use super::context::{AssessedDelegation, HostOperator, Lameness};
use super::edit::{DelegationEdit, hosts_after};
use super::provider::registered_domain;
use super::{CandidatePlan, SizeLimit};
use crate::referral::{Delegation, Finding, Method, Name};

/// A title names up to this many things. The steps name them all.
const MAX_NAMED: usize = 3;

/// `a`, `a and b`, `a, b and c`.
pub(super) fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}

pub(super) fn digest_name(digest_type: u8) -> String {
    match digest_type {
        1 => "SHA-1".into(),
        4 => "SHA-384".into(),
        other => format!("type {other}"),
    }
}

impl AssessedDelegation<'_> {
    pub fn provider_names(&self, hosts: impl IntoIterator<Item = usize>) -> BTreeSet<&str> {
        let name = |host: usize| match &self.operators[host] {
            HostOperator::Provider(name) => Some(name.as_str()),
            HostOperator::Owner => None,
        };
        hosts.into_iter().filter_map(name).collect()
    }

    pub fn name(&self, host: usize) -> &Name {
        &self.today.hosts[host].name
    }
}

fn host_of(edit: &DelegationEdit) -> Option<usize> {
    match *edit {
        DelegationEdit::RemoveLame(host)
        | DelegationEdit::TrimAddresses(host)
        | DelegationEdit::Remove(host) => Some(host),
        DelegationEdit::Shorten(host, _) | DelegationEdit::VanityName(host, _) => Some(host),
        DelegationEdit::DropDigest(_) => None,
    }
}

/// One sentence for each kind of edit.
pub(super) fn title(assessed: &AssessedDelegation<'_>, plan: &CandidatePlan) -> String {
    let after = hosts_after(assessed, &plan.edits).unwrap_or_default();
    let sentence = |alike: &[DelegationEdit]| {
        let hosts: Vec<_> = alike.iter().filter_map(host_of).collect();
        let count = hosts.len();
        let named = if count <= MAX_NAMED {
            list(hosts.iter().map(|&host| assessed.name(host)))
        } else {
            format!("{count} servers")
        };
        let new_names = || hosts.iter().filter_map(|&host| Some(&after.get(host)?.as_ref()?.name));
        let domains: BTreeSet<_> = new_names().filter_map(Name::parent).collect();
        let under = if domains.len() <= MAX_NAMED {
            format!("under {}", list(domains))
        } else {
            "in their domains".into()
        };
        match alike[0] {
            DelegationEdit::RemoveLame(_) => {
                format!("Remove {named}, which {} not answer.", if count == 1 { "does" } else { "do" })
            }
            DelegationEdit::DropDigest(_) => {
                format!("Remove the {} DS records of every key.", list(dropped_digests(alike)))
            }
            DelegationEdit::TrimAddresses(_) => format!("Keep one address per family for {named}."),
            DelegationEdit::Shorten(..) if count == 1 => format!("Rename {named} to {}.", list(new_names())),
            DelegationEdit::Shorten(..) => format!("Rename {count} servers to short names {under}."),
            DelegationEdit::VanityName(..) => {
                let providers = assessed.provider_names(hosts.iter().copied());
                let whose = if providers.len() <= MAX_NAMED {
                    list(&providers)
                } else {
                    format!("{} providers", providers.len())
                };
                format!(
                    "Give the servers of {whose} names of your own {under}, if the provider supports that."
                )
            }
            DelegationEdit::Remove(_) => format!("Remove {named}."),
        }
    };
    let sentences = plan.edits.chunk_by(|a, b| discriminant(a) == discriminant(b)).map(sentence);
    sentences.chain(growth(assessed.today, &plan.after)).collect::<Vec<_>>().join(" ")
}

pub(super) fn dropped_digests(edits: &[DelegationEdit]) -> impl Iterator<Item = String> {
    edits.iter().filter_map(|edit| match edit {
        DelegationEdit::DropDigest(digest_type) => Some(digest_name(*digest_type)),
        _ => None,
    })
}

fn growth(today: &Delegation, after: &Delegation) -> Option<String> {
    for method in [Method::Full, Method::RequiredGlue] {
        if let (Some(from), Some(to)) = (today.size(method), after.size(method))
            && to > from
        {
            return Some(format!("This grows the real referral: {method} goes from {from} to {to} bytes."));
        }
    }
    None
}

pub(super) fn cost(assessed: &AssessedDelegation<'_>, plan: &CandidatePlan) -> String {
    let hosts_of = |kind: fn(&DelegationEdit) -> bool| {
        plan.edits.iter().filter(move |edit| kind(edit)).filter_map(host_of)
    };
    let has_several_domains =
        |delegation: &Delegation| delegation.findings().contains(Finding::NoCommonSuffix);
    let not_lame = assessed.lameness.iter().filter(|&&lameness| lameness != Lameness::Lame).count();
    let removed: Vec<_> = hosts_of(|edit| matches!(edit, DelegationEdit::Remove(_))).collect();
    let has_renames =
        hosts_of(|edit| matches!(edit, DelegationEdit::Shorten(..) | DelegationEdit::VanityName(..)))
            .next()
            .is_some();

    let mut costs = Vec::new();
    if hosts_of(|edit| matches!(edit, DelegationEdit::RemoveLame(_))).next().is_some() {
        costs.push(
            "A server that does not answer only makes resolvers wait, so nothing is lost with it.".to_owned(),
        );
    }
    if dropped_digests(&plan.edits).next().is_some() {
        costs.push("Every key keeps its SHA-256 digest, which all validators must support.".to_owned());
    }
    if hosts_of(|edit| matches!(edit, DelegationEdit::TrimAddresses(_))).next().is_some() {
        costs.push("The addresses that go get no more queries.".to_owned());
    }
    if has_renames {
        costs.push("The new names must be free.".to_owned());
    }
    if hosts_of(|edit| matches!(edit, DelegationEdit::VanityName(..))).next().is_some() {
        costs.push("You must follow every change of the provider's addresses from then on.".to_owned());
    }
    if has_renames && has_several_domains(assessed.today) && !has_several_domains(&plan.after) {
        costs.push("All names are then in one domain, which is one point of failure.".to_owned());
    }
    if !removed.is_empty() {
        costs.push(format!(
            "{} servers carry the load of {not_lame}, with less redundancy.",
            not_lame - removed.len()
        ));
    }
    if let providers = assessed.provider_names(removed)
        && !providers.is_empty()
    {
        costs.push(format!(
            "A provider's terms may ask that all its servers are listed; see those of {}.",
            list(providers)
        ));
    }
    costs.join(" ")
}

pub(super) fn none_answers() -> String {
    "No server that was asked answers for the zone, so nothing can be given up safely. Mend that first."
        .into()
}

pub(super) fn notes(
    assessed: &AssessedDelegation<'_>,
    limit: SizeLimit,
    plans: &[CandidatePlan],
) -> Vec<String> {
    let goal = format!("{} to {} bytes or less", limit.method, limit.bytes);
    let providers = assessed.provider_names(0..assessed.lameness.len());
    let mut notes = Vec::new();
    match plans.first() {
        None if providers.len() > 2 => notes.push(format!(
            "No safe change was found that brings {goal} and keeps a server at each of the {} providers. \
             It takes giving up a provider, which is yours to decide.",
            providers.len()
        )),
        None => notes.push(format!(
            "No safe change was found that brings {goal}: two servers, each provider and address family, \
             and a DS record for each key must stay."
        )),
        Some(best) if best.grows => notes.push(
            "No change was found that does this without growing what resolvers really get. Take one only if \
             the limit itself must be met, as for IANA; giving up a provider would be the cure."
                .into(),
        ),
        Some(_) => {}
    }
    let unknown: Vec<_> = assessed.with_lameness(Lameness::Unknown).collect();
    if unknown.len() == assessed.lameness.len() {
        notes.push("It is not known which servers answer for the zone. A check with the measure all_addresses asks them.".into());
    } else if !unknown.is_empty() {
        let names = list(unknown.iter().map(|&host| assessed.name(host)));
        notes.push(format!("It is not known whether these answer, since they could not be asked: {names}."));
    }
    let foreign = assessed.hosts().filter(|&(host, _)| assessed.operators[host] != HostOperator::Owner);
    let domains: BTreeSet<_> = foreign.map(|(_, host)| registered_domain(&host.name)).collect();
    if assessed.advice_context.own_domains.is_empty() && (1..=MAX_NAMED).contains(&domains.len()) {
        let domains = list(domains);
        notes.push(format!("Hosts under {domains} are taken to be a provider's. Name any that is yours in own_domains or --own-domain."));
    }
    notes
}
