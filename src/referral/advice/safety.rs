//! The rules that no suggestion may break.

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::context::{Case, Health};
use super::edit::Edit;
use super::moves::digests_by_key;
use crate::keyword::Keyword;
use crate::referral::{Delegation, Family};

impl Case<'_> {
    pub fn is_safe(&self, edits: &[Edit], after: &Delegation) -> bool {
        let mut stays = vec![true; self.health.len()];
        for edit in edits {
            if let Edit::Remove(index) | Edit::RemoveDead(index) = edit {
                stays[*index] = false;
            }
        }
        self.keeps_the_living_before_the_dead(&stays)
            && self.keeps_two_servers(&stays)
            && self.keeps_every_provider(&stays)
            && self.keeps_addresses(after)
            && self.keeps_every_key_usable(after)
    }

    fn keeps_the_living_before_the_dead(&self, stays: &[bool]) -> bool {
        let gives_up_a_living_one =
            (0..stays.len()).any(|index| !stays[index] && self.health[index] != Health::Dead);
        !(gives_up_a_living_one && self.with_health(Health::Dead).any(|index| stays[index]))
    }

    /// Two that are known to answer, two that may, and two in all, as far as there are so many today.
    fn keeps_two_servers(&self, stays: &[bool]) -> bool {
        let keeps_two = |counts: &dyn Fn(usize) -> bool| {
            let counted = || (0..stays.len()).filter(|&index| counts(index));
            counted().filter(|&index| stays[index]).count() >= counted().count().min(2)
        };
        keeps_two(&|index| self.health[index] == Health::Answers)
            && keeps_two(&|index| {
                self.health[index] != Health::Dead && !self.today.hosts[index].addresses.is_empty()
            })
            && keeps_two(&|_| true)
    }

    /// A provider none of whose servers answers is none any more.
    fn keeps_every_provider(&self, stays: &[bool]) -> bool {
        [Health::Unknown, Health::Answers].into_iter().all(|least| {
            let good = || (0..stays.len()).filter(|&index| self.health[index] >= least);
            let kept: BTreeSet<_> =
                good().filter(|&index| stays[index]).map(|index| &self.keepers[index]).collect();
            good().all(|index| kept.contains(&self.keepers[index]))
        })
    }

    /// Each family, and two different addresses in it: several names may lead to one machine.
    fn keeps_addresses(&self, after: &Delegation) -> bool {
        let living =
            self.hosts().filter(|&(index, _)| self.health[index] != Health::Dead).map(|living| living.1);
        [Health::Unknown, Health::Answers].into_iter().all(|least| {
            let is_good = |address: &IpAddr| self.advice_context.health_of(*address) >= least;
            Family::all().all(|family| {
                let before =
                    up_to_two(living.clone().flat_map(|host| host.addresses_in(family)).filter(is_good));
                let left =
                    up_to_two(after.hosts.iter().flat_map(|host| host.addresses_in(family)).filter(is_good));
                left >= before.min(if family == Family::V4 { 2 } else { 1 })
            })
        })
    }

    /// A validator may use only the highest digest type that it finds. If that becomes another, every key needs it.
    fn keeps_every_key_usable(&self, after: &Delegation) -> bool {
        let [before, after] = [self.today, after].map(|delegation| digests_by_key(delegation.ds()));
        let [was, is] = [&before, &after].map(|keys| keys.values().flat_map(|types| types.keys()).max());
        was == is || after.values().all(|types| is.is_some_and(|highest| types.contains_key(highest)))
    }
}

fn up_to_two(mut addresses: impl Iterator<Item = IpAddr>) -> usize {
    addresses.next().map_or(0, |first| 1 + usize::from(addresses.any(|other| other != first)))
}
