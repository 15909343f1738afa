//! Which edits may be tried at all. Ownership, providers' terms and the rule for digests are applied here.

use std::collections::{BTreeMap, BTreeSet};

use super::context::{AssessedDelegation, HostOperator, Lameness};
use super::edit::DelegationEdit;
use crate::referral::is_public_suffix;
use crate::referral::{Ds, Name};

const SHA256: u8 = 2;
const REVERSE_TREES: [&[u8]; 3] = [b"\x07in-addr\x04arpa\0", b"\x03ip6\x04arpa\0", b"\x04e164\x04arpa\0"];
/// Of the owner's other domains, this many are tried for new names.
const OWN_DOMAINS_TRIED: usize = 2;

/// Edits that are made together or not at all.
pub(super) type EditGroup = Vec<DelegationEdit>;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Tactic {
    DropDigests,
    TrimAddresses,
    /// A shorter first label in the same domain.
    Shorten,
    /// The owner's hosts get short names in this domain.
    RenameInto(Name),
    /// All hosts of a provider get short names in this domain.
    VanityName(Name),
    Remove,
}

impl AssessedDelegation<'_> {
    /// Every server that does not answer goes, unless it must stay, or it takes one to make up two.
    pub fn lame_removals(&self) -> Vec<DelegationEdit> {
        let mut lame: Vec<_> =
            self.with_lameness(Lameness::Lame).filter(|&index| !self.must_stay[index]).collect();
        lame.sort_by_key(|&index| std::cmp::Reverse(self.today.hosts[index].name.octets()));
        lame.truncate(self.lameness.len().saturating_sub(2));
        lame.into_iter().map(DelegationEdit::RemoveLame).collect()
    }

    pub fn edit_groups(&self, tactic: &Tactic) -> Vec<EditGroup> {
        match tactic {
            Tactic::DropDigests => self
                .redundant_digests()
                .into_iter()
                .map(|digest| vec![DelegationEdit::DropDigest(digest)])
                .collect(),
            Tactic::VanityName(domain) => self.vanity_name_groups(domain),
            _ => self
                .hosts()
                .filter_map(|(index, _)| self.edit_of_host(tactic, index))
                .map(|edit| vec![edit])
                .collect(),
        }
    }

    /// What a tactic that takes one host at a time does to this one, if anything.
    fn edit_of_host(&self, tactic: &Tactic, index: usize) -> Option<DelegationEdit> {
        if self.lameness[index] == Lameness::Lame {
            return None;
        }
        let host = &self.today.hosts[index];
        let zone = &self.today.zone;
        // A host without addresses would need records that nobody knows.
        let is_editable = self.operators[index] == HostOperator::Owner && !host.addresses.is_empty();
        let is_short = host.name.labels().next().is_none_or(|label| label.len() == 1);
        match tactic {
            Tactic::Remove if !self.must_stay[index] => Some(DelegationEdit::Remove(index)),
            Tactic::TrimAddresses if is_editable && host.has_several_in_a_family() => {
                Some(DelegationEdit::TrimAddresses(index))
            }
            Tactic::Shorten if is_editable && !is_short => {
                let domain = host.name.parent()?;
                self.can_hold_hosts(&domain).then_some(DelegationEdit::Shorten(index, domain))
            }
            Tactic::RenameInto(domain) if is_editable => {
                let is_there_already = is_short && host.name.parent().as_ref() == Some(domain);
                // A host that left the zone could come to depend on the zone itself.
                let would_leave_zone = host.name.is_within(zone) && !domain.is_within(zone);
                if is_there_already || would_leave_zone {
                    None
                } else {
                    Some(DelegationEdit::Shorten(index, domain.clone()))
                }
            }
            _ => None,
        }
    }

    fn vanity_name_groups(&self, domain: &Name) -> Vec<EditGroup> {
        let mut by_provider = BTreeMap::<_, Vec<_>>::new();
        for (index, _) in self.hosts().filter(|&(index, _)| self.lameness[index] != Lameness::Lame) {
            match &self.operators[index] {
                HostOperator::Provider(name) if !self.must_stay[index] => {
                    by_provider.entry(name).or_default().push(index)
                }
                _ => {}
            }
        }
        let have_addresses =
            |hosts: &Vec<usize>| hosts.iter().all(|&index| !self.today.hosts[index].addresses.is_empty());
        let rename_all = |hosts: Vec<usize>| {
            hosts.into_iter().map(|index| DelegationEdit::VanityName(index, domain.clone())).collect()
        };
        by_provider.into_values().filter(have_addresses).map(rename_all).collect()
    }

    /// Whether the owner is free to make up host names directly below `domain`.
    fn can_hold_hosts(&self, domain: &Name) -> bool {
        let is_host_name =
            domain.labels().flatten().all(|&octet| octet.is_ascii_alphanumeric() || octet == b'-');
        let is_reverse = domain.suffixes().any(|suffix| REVERSE_TREES.contains(&suffix));
        self.own_domain_of(domain).is_some() && is_host_name && !is_reverse && !is_public_suffix(domain)
    }

    /// Domains for new names, the most fitting first: where the owner's hosts are today, then `ns` in
    /// each of the owner's domains, where a name is unlikely to be taken, then those domains themselves.
    pub fn domains_for_new_names(&self) -> Vec<Name> {
        let mut uses = BTreeMap::<Name, usize>::new();
        for domain in self.today.names().filter_map(Name::parent).filter(|domain| self.can_hold_hosts(domain))
        {
            *uses.entry(domain).or_default() += 1;
        }
        let most_used = uses
            .into_iter()
            .filter(|&(_, hosts)| hosts > 1)
            .max_by_key(|(domain, hosts)| (*hosts, std::cmp::Reverse(domain.octets())));
        let mut own: Vec<_> = self.advice_context.own_domains.iter().collect();
        own.sort_by_key(|domain| (!self.today.names().any(|host| host.is_within(domain)), domain.octets()));
        let mut places = Vec::from_iter(most_used.map(|(domain, _)| domain));
        for own_domain in own.into_iter().take(OWN_DOMAINS_TRIED).chain([&self.today.zone]) {
            // `nic` is by custom a registry's own name.
            let label = if is_public_suffix(own_domain) { &b"nic"[..] } else { b"ns" };
            for place in own_domain.child(label).into_iter().chain([own_domain.clone()]) {
                if self.can_hold_hosts(&place) && !places.contains(&place) {
                    places.push(place);
                }
            }
        }
        places
    }

    /// The digest types beside SHA-256, if every key has that.
    fn redundant_digests(&self) -> BTreeSet<u8> {
        let counts = digests_by_key(self.today.ds());
        let is_covered = |types: &BTreeMap<u8, usize>| types.get(&SHA256) == types.values().max();
        let all_types = counts.values().flat_map(BTreeMap::keys).copied();
        all_types.filter(|&digest| digest != SHA256 && counts.values().all(is_covered)).collect()
    }
}

/// How many DS records of each digest type there are, for each key tag and algorithm.
pub(super) fn digests_by_key<'a>(
    records: impl Iterator<Item = &'a [u8]>,
) -> BTreeMap<(u16, u8), BTreeMap<u8, usize>> {
    let mut counts = BTreeMap::<_, BTreeMap<_, _>>::new();
    for ds in records.filter_map(Ds::read) {
        *counts.entry((ds.key_tag, ds.algorithm)).or_default().entry(ds.digest_type).or_default() += 1;
    }
    counts
}
