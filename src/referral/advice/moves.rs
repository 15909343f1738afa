//! Which edits may be tried at all. Ownership and the rule for digests are applied here.

use std::collections::{BTreeMap, BTreeSet};

use super::context::{Case, Health, Keeper};
use super::edit::Edit;
use super::provider::{may_allow_own_names, takes_registrations};
use crate::referral::{Ds, Name};

const SHA256: u8 = 2;
const REVERSE_TREES: [&[u8]; 3] = [b"\x07in-addr\x04arpa\0", b"\x03ip6\x04arpa\0", b"\x04e164\x04arpa\0"];
/// Of the owner's other domains, this many are tried as a home for new names.
const HOMES_TRIED: usize = 2;

/// Edits that are made together or not at all.
pub(super) type Move = Vec<Edit>;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    DropDigests,
    Trim,
    /// A shorter first label in the same domain.
    Shorten,
    /// The owner's hosts get short names in this domain.
    Gather(Name),
    /// All hosts of a provider get short names in this domain.
    Adopt(Name),
    Remove,
}

impl Case<'_> {
    /// Every server that does not answer goes, unless it takes one to make up two.
    pub fn removal_of_the_dead(&self) -> Vec<Edit> {
        let mut dead: Vec<_> = self.with_health(Health::Dead).collect();
        dead.sort_by_key(|&index| std::cmp::Reverse(self.today.hosts[index].name.octets()));
        dead.truncate(self.health.len().saturating_sub(2));
        dead.into_iter().map(Edit::RemoveDead).collect()
    }

    pub fn moves(&self, kind: &Kind) -> Vec<Move> {
        let living = self.hosts().filter(|&(index, _)| self.health[index] != Health::Dead);
        // A host without addresses would need records that nobody knows.
        let own = living
            .clone()
            .filter(|&(index, host)| self.keepers[index] == Keeper::Owner && !host.addresses.is_empty());
        let is_short = |name: &Name| name.labels().next().is_none_or(|label| label.len() == 1);
        let singles: Vec<_> = match kind {
            Kind::DropDigests => self.spare_digests().into_iter().map(Edit::DropDigest).collect(),
            Kind::Trim => {
                own.filter(|own| own.1.has_several_in_a_family()).map(|own| Edit::Trim(own.0)).collect()
            }
            Kind::Shorten => own
                .filter(|own| !is_short(&own.1.name))
                .filter_map(|(index, host)| {
                    Some((index, host.name.parent().filter(|domain| self.can_hold_hosts(domain))?))
                })
                .map(|(index, domain)| Edit::Shorten(index, domain))
                .collect(),
            Kind::Gather(domain) => own
                .filter(|own| !(is_short(&own.1.name) && own.1.name.parent().as_ref() == Some(domain)))
                // A host that left the zone could come to depend on the zone itself.
                .filter(|own| domain.is_within(&self.today.zone) || !own.1.name.is_within(&self.today.zone))
                .map(|own| Edit::Shorten(own.0, domain.clone()))
                .collect(),
            Kind::Adopt(domain) => return self.adoptions(domain),
            Kind::Remove => living.map(|living| Edit::Remove(living.0)).collect(),
        };
        singles.into_iter().map(|edit| vec![edit]).collect()
    }

    fn adoptions(&self, domain: &Name) -> Vec<Move> {
        let mut by_provider = BTreeMap::<_, Vec<_>>::new();
        for (index, _) in self.hosts().filter(|&(index, _)| self.health[index] != Health::Dead) {
            match &self.keepers[index] {
                Keeper::Provider(name) if may_allow_own_names(name) => {
                    by_provider.entry(name).or_default().push(index)
                }
                _ => {}
            }
        }
        let have_addresses =
            |hosts: &Vec<usize>| hosts.iter().all(|&index| !self.today.hosts[index].addresses.is_empty());
        let adopt =
            |hosts: Vec<usize>| hosts.into_iter().map(|index| Edit::Adopt(index, domain.clone())).collect();
        by_provider.into_values().filter(have_addresses).map(adopt).collect()
    }

    /// Whether the owner is free to make up host names directly below `domain`.
    fn can_hold_hosts(&self, domain: &Name) -> bool {
        let is_host_name =
            domain.labels().flatten().all(|&octet| octet.is_ascii_alphanumeric() || octet == b'-');
        let is_reverse = domain.suffixes().any(|suffix| REVERSE_TREES.contains(&suffix));
        self.home_of(domain).is_some() && is_host_name && !is_reverse && !takes_registrations(domain)
    }

    /// Domains for new names, the most fitting first: where the owner's hosts are today, then `ns` in
    /// each of the owner's domains, where a name is unlikely to be taken, then those domains themselves.
    pub fn gathering_places(&self) -> Vec<Name> {
        let mut uses = BTreeMap::<Name, usize>::new();
        for domain in self.today.names().filter_map(Name::parent).filter(|domain| self.can_hold_hosts(domain))
        {
            *uses.entry(domain).or_default() += 1;
        }
        let most_used = uses
            .into_iter()
            .filter(|used| used.1 > 1)
            .max_by_key(|(domain, hosts)| (*hosts, std::cmp::Reverse(domain.octets())));
        let mut own: Vec<_> = self.advice_context.own_domains.iter().collect();
        own.sort_by_key(|domain| (!self.today.names().any(|host| host.is_within(domain)), domain.octets()));
        let mut places = Vec::from_iter(most_used.map(|used| used.0));
        for home in own.into_iter().take(HOMES_TRIED).chain([&self.today.zone]) {
            // `nic` is by custom a registry's own name.
            let label = if takes_registrations(home) { &b"nic"[..] } else { b"ns" };
            for place in home.child(label).into_iter().chain([home.clone()]) {
                if self.can_hold_hosts(&place) && !places.contains(&place) {
                    places.push(place);
                }
            }
        }
        places
    }

    /// The digest types beside SHA-256, if every key has that.
    fn spare_digests(&self) -> BTreeSet<u8> {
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
