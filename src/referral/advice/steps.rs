//! The steps of a plan, in an order in which the zone resolves throughout.
//!
//! New names exist before any NS record names them. The zone changes before the parent, since many
//! registries compare the two. Nothing is switched off while a cache may still lead to it.

use super::context::{Case, Health, Keeper};
use super::edit::{Edit, hosts_after};
use super::words::{dropped_digests, list};
use crate::referral::{Host, Name};

/// What happens to today's hosts.
#[derive(Default)]
struct Changes<'a> {
    dead: Vec<usize>,
    removed: Vec<usize>,
    renamed: Vec<(usize, &'a Host)>,
    /// Each as `ADDRESS of HOST`.
    addresses: Vec<String>,
}

impl<'a> Changes<'a> {
    fn new(case: &Case<'_>, after: &'a [Option<Host>]) -> Self {
        let mut changes = Self::default();
        for ((index, old), new) in case.hosts().zip(after) {
            match new {
                None if case.health[index] == Health::Dead => changes.dead.push(index),
                None => changes.removed.push(index),
                Some(new) if new.name != old.name => changes.renamed.push((index, new)),
                Some(new) => {
                    let gone = old.addresses.iter().filter(|address| !new.addresses.contains(address));
                    changes.addresses.extend(gone.map(|address| format!("{address} of {}", old.name)));
                }
            }
        }
        changes
    }
}

pub(super) fn steps(case: &Case<'_>, edits: &[Edit]) -> Vec<String> {
    let after = hosts_after(case, edits).unwrap_or_default();
    let changes = Changes::new(case, &after);
    let mut steps = checks_first(case, &changes, &after);
    for (old, new) in &changes.renamed {
        let addresses = list(&new.addresses);
        steps.push(format!("Publish {}, with {addresses}, beside {}.", new.name, case.name(*old)));
    }
    let ns_edit = ns_edit(case, &changes);
    if let Some(edit) = &ns_edit {
        steps.push(format!("In the zone's own NS records, {edit}."));
    }
    if !changes.addresses.is_empty() {
        steps.push(format!(
            "Remove these addresses from the hosts' own records: {}.",
            list(&changes.addresses)
        ));
    }
    let glued: Vec<_> =
        changes.renamed.iter().filter(|new| !new.1.glue().is_empty()).map(|new| &new.1.name).collect();
    match ns_edit {
        Some(_) if glued.is_empty() => {
            steps.push("At the parent, make the same change to the NS records.".into())
        }
        Some(_) => steps.push(format!(
            "At the parent, add glue for {}, and make the same change to the NS records.",
            list(glued)
        )),
        None => {}
    }
    if !changes.addresses.is_empty() {
        steps.push("At the parent, remove the same addresses from the glue.".into());
    }
    if dropped_digests(edits).next().is_some() {
        steps.push(format!(
            "At the parent, remove the {} DS records of all keys in one change. If the zone publishes CDS \
             records, remove those of that type first, or they will come back.",
            list(dropped_digests(edits))
        ));
    }
    steps.extend(retirement(case, &changes));
    steps
}

fn checks_first(case: &Case<'_>, changes: &Changes<'_>, after: &[Option<Host>]) -> Vec<String> {
    let mut steps = Vec::new();
    if !changes.dead.is_empty() {
        let names = list(changes.dead.iter().map(|&host| case.name(host)));
        steps.push(format!("Make sure that no answer from {names} is more than a passing fault."));
    }
    let is_unsure = case.with_health(Health::Unknown).any(|host| after[host].is_some());
    if is_unsure && !(changes.removed.is_empty() && changes.addresses.is_empty()) {
        steps.push(
            "Make sure that the servers that stay answer for the zone, since that is not known here.".into(),
        );
    }
    let providers = case.provider_names(changes.renamed.iter().map(|renamed| renamed.0));
    if !providers.is_empty() {
        steps.push(format!(
            "Have {} confirm that its servers may go by your names, and will keep their addresses.",
            list(providers)
        ));
    }
    let homes =
        changes.renamed.iter().filter(|(old, new)| case.home_of(case.name(*old)) != case.home_of(&new.name));
    if let Some(home) =
        homes.filter_map(|renamed| case.home_of(&renamed.1.name)).find(|home| **home != case.today.zone)
    {
        steps.push(format!("Make sure that {home} resolves without any name under {}.", case.today.zone));
    }
    steps
}

fn ns_edit(case: &Case<'_>, changes: &Changes<'_>) -> Option<String> {
    let gone: Vec<&Name> = changes.dead.iter().chain(&changes.removed).map(|&host| case.name(host)).collect();
    let swaps: Vec<_> =
        changes.renamed.iter().map(|(old, new)| format!("{} with {}", case.name(*old), new.name)).collect();
    let parts = [("remove", list(gone)), ("replace", list(swaps))];
    let parts: Vec<_> =
        parts.iter().filter(|part| !part.1.is_empty()).map(|(verb, what)| format!("{verb} {what}")).collect();
    (!parts.is_empty()).then(|| parts.join(", and "))
}

fn retirement(case: &Case<'_>, changes: &Changes<'_>) -> Vec<String> {
    let is_own = |host: &usize| case.keepers[*host] == Keeper::Owner;
    let old_names = changes.renamed.iter().map(|renamed| renamed.0).chain(changes.removed.iter().copied());
    let old_names: Vec<_> = old_names.filter(is_own).map(|host| case.name(host)).collect();
    let mut steps = Vec::new();
    if !(changes.removed.is_empty() && changes.renamed.is_empty() && changes.addresses.is_empty()) {
        steps.push(format!("Keep the old names and addresses answering, and wait {}.", wait(case)));
    }
    if !old_names.is_empty() {
        steps.push(format!("Then retire {}, unless another zone is delegated there.", list(old_names)));
    }
    steps
}

fn wait(case: &Case<'_>) -> String {
    let in_words = |seconds: u32| match seconds {
        0..7200 => format!("{} minutes", seconds.div_ceil(60).max(2)),
        _ => format!("{} hours", seconds.div_ceil(3600)),
    };
    match (case.advice_context.parent_ttl, case.advice_context.child_ttl) {
        (Some(parent), Some(child)) => format!(
            "{} after the parent has changed, for the TTL of the NS records",
            in_words(parent.max(child))
        ),
        (Some(parent), None) => format!(
            "{} for the TTL at the parent, or for the zone's own NS records if theirs is longer",
            in_words(parent)
        ),
        (None, _) => {
            "for the TTL of the NS records, at the parent or in the zone, whichever is longer".into()
        }
    }
}
