//! Says what a list of edits does and what it costs.

use super::edit::Edit;
use crate::referral::{Delegation, Ds, Finding, Method, Name, Scope, Security};

/// Longer lists are cut; the resulting delegation is shown in full beside them.
const NAMED: usize = 6;

fn list(mut items: Vec<String>) -> Option<String> {
    if items.len() > NAMED {
        let more = items.split_off(NAMED - 1).len();
        items.push(format!("{more} more"));
    }
    let last = items.pop()?;
    Some(if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) })
}

pub(super) fn change(today: &Delegation, edits: &[Edit]) -> String {
    let host = |index: usize| today.hosts[index].name.to_string();
    let (mut records, mut trimmed, mut renamed, mut removed) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for edit in edits {
        match edit {
            Edit::DropDs(index) => {
                if let Security::Ds(data) = &today.security[*index] {
                    records.extend(
                        Ds::read(data)
                            .map(|ds| format!("key tag {} with digest type {}", ds.key_tag, ds.digest_type)),
                    );
                }
            }
            Edit::Trim(index) => trimmed.push(host(*index)),
            Edit::Rename(index, name) => renamed.push(format!("{} to {name}", host(*index))),
            Edit::Remove(index) => removed.push(host(*index)),
        }
    }
    let sentences = [
        list(records).map(|records| format!("Remove the DS record for {records}.")),
        list(trimmed).map(|hosts| format!("Keep one address per family for {hosts}.")),
        list(renamed).map(|hosts| format!("Rename {hosts}.")),
        list(removed).map(|hosts| format!("Remove {hosts}.")),
    ];
    sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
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
    let mut foreign: Vec<_> =
        renames().filter(|rename| !is_own(rename.1)).filter_map(|rename| rename.1.parent()).collect();
    foreign.sort();
    foreign.dedup();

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
    if let Some(domains) = list(foreign.iter().map(Name::to_string).collect()) {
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
