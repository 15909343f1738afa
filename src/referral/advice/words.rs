//! Says what a list of edits does and what it costs.

use std::collections::BTreeSet;
use std::mem::discriminant;

use super::edit::Edit;
use crate::referral::{Delegation, Ds, Finding, Method, Name, Scope, Security};

/// Longer lists of domains are cut; the steps name them all.
const NAMED: usize = 6;

fn list(mut items: Vec<String>) -> Option<String> {
    if items.len() > NAMED {
        let more = items.split_off(NAMED - 1).len();
        items.push(format!("{more} more"));
    }
    let last = items.pop()?;
    Some(if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) })
}

/// Each edit in words.
pub(super) fn steps(today: &Delegation, edits: &[Edit]) -> Vec<String> {
    let host = |index: &usize| &today.hosts[*index].name;
    let step = |edit: &Edit| match edit {
        Edit::DropDs(index) => match &today.security[*index] {
            Security::Ds(data) => Ds::read(data).map(|ds| {
                format!(
                    "Remove the DS record for key tag {} with digest type {}.",
                    ds.key_tag, ds.digest_type
                )
            }),
            Security::Opaque { .. } => None,
        },
        Edit::Trim(index) => Some(format!("Keep one address per family for {}.", host(index))),
        Edit::Rename(index, name) => Some(format!("Rename {} to {name}.", host(index))),
        Edit::Remove(index) => Some(format!("Remove {}.", host(index))),
    };
    edits.iter().filter_map(step).collect()
}

/// One sentence for each kind of edit. `edits` are sorted.
pub(super) fn change(today: &Delegation, edits: &[Edit]) -> String {
    let sentence = |alike: &[Edit]| match (alike.len(), &alike[0]) {
        (1, _) => steps(today, alike).concat(),
        (count, Edit::DropDs(_)) => format!("Remove {count} DS records that are a second digest of a key."),
        (count, Edit::Trim(_)) => format!("Keep one address per family for {count} servers."),
        (count, Edit::Remove(_)) => format!("Remove {count} servers."),
        (count, Edit::Rename(..)) => {
            let domains = new_domains(alike).iter().map(Name::to_string).collect();
            format!("Rename {count} servers to short names under {}.", list(domains).unwrap_or_default())
        }
    };
    edits.chunk_by(|a, b| discriminant(a) == discriminant(b)).map(sentence).collect::<Vec<_>>().join(" ")
}

fn new_domains(edits: &[Edit]) -> BTreeSet<Name> {
    let domain = |edit: &Edit| match edit {
        Edit::Rename(_, name) => name.parent(),
        _ => None,
    };
    edits.iter().filter_map(domain).collect()
}

pub(super) fn cost(today: &Delegation, after: &Delegation, edits: &[Edit]) -> String {
    let any = |test: fn(&Edit) -> bool| edits.iter().any(test);
    let renames = || {
        edits.iter().filter_map(|edit| match edit {
            Edit::Rename(index, name) => Some((&today.hosts[*index].name, name)),
            _ => None,
        })
    };
    let is_own = |name: &Name| today.scope(name) == Scope::InDomain;
    let is_spread = |delegation: &Delegation| delegation.findings().contains(Finding::NoCommonSuffix);
    let foreign = new_domains(edits).into_iter().filter(|domain| !is_own(domain));

    let mut costs = Vec::new();
    if any(|edit| matches!(edit, Edit::DropDs(_))) {
        costs.push(
            "Each key keeps a DS record; only a validator that lacks its digest type is affected.".to_owned(),
        );
    }
    if any(|edit| matches!(edit, Edit::Trim(_))) {
        costs.push("The addresses that go get no more queries.".to_owned());
    }
    if renames().next().is_some() {
        costs.push(
            "The servers stay, but the new names must be free, and go into the zone's own NS records too."
                .to_owned(),
        );
    }
    if let Some(domains) = list(foreign.map(|domain| domain.to_string()).collect()) {
        costs.push(format!("Whoever runs {domains} must publish them."));
    }
    if renames().any(|(old, new)| !is_own(old) && is_own(new)) {
        let [before, after] =
            [today, after].map(|delegation| delegation.size(Method::RequiredGlue).unwrap_or_default());
        costs.push(format!(
            "Names inside the zone need glue, which must follow every change of address; \
             with all required glue the referral goes from {before} to {after} bytes."
        ));
    }
    if renames().any(|(old, new)| is_own(old) && !is_own(new)) {
        costs.push(
            "Resolvers must look up the names that leave the zone before they can use them.".to_owned(),
        );
    }
    if is_spread(today) && !is_spread(after) {
        costs.push("All names are then in one domain, which is one point of failure.".to_owned());
    }
    if after.hosts.len() < today.hosts.len() {
        costs.push(format!(
            "{} servers carry the load of {}, with less redundancy.",
            after.hosts.len(),
            today.hosts.len()
        ));
    }
    costs.join(" ")
}
