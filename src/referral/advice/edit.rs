//! The single changes that advice is made of.

use std::collections::{BTreeMap, BTreeSet};

use crate::referral::{Delegation, Ds, Family, Name, Proof, Scope, Security};

/// SHA-256 and SHA-1, as DS digest types.
const SHA256: u8 = 2;
const SHA1: u8 = 1;

/// Hosts and records are given by their index in the delegation as it is today.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Edit {
    DropDs(usize),
    /// Keeps one address per family.
    Trim(usize),
    Rename(usize, Name),
    Remove(usize),
}

impl Edit {
    /// A rough rank of the work and the loss. Only the order of the sums matters.
    pub fn disruption(&self, today: &Delegation) -> usize {
        match self {
            Self::DropDs(_) => 1,
            Self::Trim(_) => 2,
            Self::Rename(index, name) => {
                // A name outside the zone may take a third party's consent, or two parties'.
                let stays = name.parent().is_some_and(|domain| today.hosts[*index].name.is_within(&domain));
                match today.scope(name) {
                    Scope::InDomain => 3,
                    _ if stays => 9,
                    _ => 12,
                }
            }
            Self::Remove(_) => 8,
        }
    }
}

/// The delegation after `edits`, which are applied in their order.
pub(super) fn apply(today: &Delegation, edits: &[Edit]) -> Delegation {
    let mut by_index: Vec<_> = today.hosts.iter().cloned().map(Some).collect();
    let mut security: Vec<_> = today.security.iter().cloned().map(Some).collect();
    for edit in edits {
        match edit {
            Edit::DropDs(index) => security[*index] = None,
            Edit::Remove(index) => by_index[*index] = None,
            Edit::Trim(index) => {
                by_index[*index]
                    .iter_mut()
                    .for_each(|host| host.addresses.dedup_by_key(|address| Family::of(*address)));
            }
            Edit::Rename(index, name) => {
                by_index[*index] =
                    by_index[*index].take().map(|host| today.typed_host(name.clone(), host.addresses));
            }
        }
    }
    // Signatures of addresses follow their host, as long as it stays in the parent's zone.
    let follow = |mut record: Security| {
        if let Security::Opaque { kind: Proof::GlueRrsig, owner, .. } = &mut record {
            let host =
                by_index.get(today.hosts.binary_search_by(|host| host.name.cmp(owner)).ok()?)?.as_ref()?;
            *owner = Some(host.name.clone()).filter(|name| today.scope(name) == Scope::Sibling)?;
        }
        Some(record)
    };
    let mut security: Vec<_> = security.into_iter().flatten().filter_map(follow).collect();
    security.sort_unstable();
    let mut hosts: Vec<_> = by_index.into_iter().flatten().collect();
    hosts.sort_unstable();
    Delegation { zone: today.zone.clone(), parent: today.parent.clone(), hosts, security }
}

/// A kind of edit.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    DropDs,
    Trim,
    /// A shorter first label in the same domain.
    Shorten,
    /// A short name in this domain.
    Gather(Name),
    Remove,
}

impl Kind {
    /// Every edit of this kind. New names may still collide; see [`relabel`].
    pub fn edits(&self, today: &Delegation) -> Vec<Edit> {
        let hosts = today.hosts.iter().enumerate();
        let rename = |index, domain: &Name| {
            Some(Edit::Rename(index, free_name(domain, |name| today.host(name).is_some())?))
        };
        // A host without addresses would need glue that nobody knows.
        let renamable = hosts.clone().filter(|(_, host)| !host.addresses.is_empty());
        let is_short = |name: &Name| name.labels().next().is_none_or(|label| label.len() == 1);
        match self {
            Self::DropDs => superfluous_ds(today).into_iter().map(Edit::DropDs).collect(),
            Self::Trim => hosts
                .filter(|(_, host)| host.has_several_in_a_family())
                .map(|host| Edit::Trim(host.0))
                .collect(),
            Self::Shorten => renamable
                .filter(|(_, host)| !is_short(&host.name))
                .filter_map(|(index, host)| {
                    rename(index, &host.name.parent().filter(|domain| can_hold_hosts(today, domain))?)
                })
                .collect(),
            Self::Gather(domain) => renamable
                .filter(|(_, host)| !(is_short(&host.name) && host.name.parent().as_ref() == Some(domain)))
                .filter_map(|(index, _)| rename(index, domain))
                .collect(),
            Self::Remove => hosts.rev().map(|host| Edit::Remove(host.0)).collect(),
        }
    }
}

/// Gives the renames the shortest labels that no host has today, each once.
pub(super) fn relabel(today: &Delegation, edits: &mut Vec<Edit>) {
    let mut taken: BTreeSet<_> = today.names().cloned().collect();
    edits.retain_mut(|edit| {
        let Edit::Rename(_, name) = edit else { return true };
        let free = name.parent().and_then(|domain| free_name(&domain, |name| taken.contains(name)));
        free.inspect(|free| *name = free.clone()).is_some_and(|free| taken.insert(free))
    });
}

fn free_name(domain: &Name, is_taken: impl Fn(&Name) -> bool) -> Option<Name> {
    let letters = || b'a'..=b'z';
    let labels = letters().map(|a| vec![a]).chain(letters().flat_map(|a| letters().map(move |b| vec![a, b])));
    labels.map_while(|label| domain.child(&label).ok()).find(|name| !is_taken(name))
}

/// A name directly in the parent or in a TLD would be somebody's registration, not a host.
fn can_hold_hosts(today: &Delegation, domain: &Name) -> bool {
    today.scope(domain) == Scope::InDomain || domain.labels().count() >= 2 && !today.parent.is_within(domain)
}

/// Domains to gather the hosts in: those that most hosts use today, and the zone.
pub(super) fn gathering_places(today: &Delegation) -> Vec<Name> {
    let mut uses = BTreeMap::<Name, usize>::new();
    for host in today.names() {
        for (depth, domain) in host.ancestry().enumerate().skip(1).take(2) {
            // Two labels up, a short label is likely a registry's, as in `co.uk`.
            let is_owned = depth == 1 || domain.labels().next().is_some_and(|label| label.len() > 3);
            if is_owned && can_hold_hosts(today, &domain) {
                *uses.entry(domain).or_default() += 1;
            }
        }
    }
    let mut used: Vec<_> = uses.into_iter().collect();
    used.sort_by_key(|(domain, hosts)| (std::cmp::Reverse(*hosts), domain.octets()));
    let is_own = |domain: &Name| today.scope(domain) == Scope::InDomain;
    let (own, foreign): (Vec<_>, Vec<_>) = used.into_iter().map(|used| used.0).partition(is_own);
    // In a TLD, short names are for sale. `nic` is by custom the registry's own.
    let is_tld = today.parent.is_root();
    let own = own.into_iter().next().or(today.zone.child(if is_tld { b"nic" } else { b"ns" }).ok());
    let apex = (!is_tld).then(|| today.zone.clone());
    let mut places: Vec<_> = foreign.into_iter().take(2).chain(own).chain(apex).collect();
    places.dedup();
    places
}

/// The DS records that are a second digest of the same key. SHA-256 stays, or else any but SHA-1.
fn superfluous_ds(today: &Delegation) -> Vec<usize> {
    let records = today.security.iter().enumerate().filter_map(|(index, record)| match record {
        Security::Ds(data) => Some((index, Ds::read(data)?)),
        Security::Opaque { .. } => None,
    });
    let rank = |ds: &Ds<'_>| (ds.digest_type == SHA256, ds.digest_type != SHA1, ds.digest_type);
    let is_outranked = |ds: &Ds<'_>| {
        records.clone().any(|(_, other)| {
            (other.key_tag, other.algorithm) == (ds.key_tag, ds.algorithm) && rank(&other) > rank(ds)
        })
    };
    records.clone().filter(|(_, ds)| is_outranked(ds)).map(|record| record.0).collect()
}
