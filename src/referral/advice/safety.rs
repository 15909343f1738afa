//! The rules that no suggestion may break.

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::context::{AssessedDelegation, Lameness};
use super::edit::DelegationEdit;
use super::edit_groups::digests_by_key;
use crate::keyword::Keyword;
use crate::referral::{Delegation, Family};

impl AssessedDelegation<'_> {
    pub fn is_safe(&self, edits: &[DelegationEdit], after: &Delegation) -> bool {
        let mut stays = vec![true; self.lameness.len()];
        for edit in edits {
            if let DelegationEdit::Remove(index) | DelegationEdit::RemoveLame(index) = edit {
                stays[*index] = false;
            }
        }
        self.removes_lame_hosts_first(&stays)
            && self.keeps_two_servers(&stays)
            && self.keeps_every_provider(&stays)
            && self.keeps_families_of_each_provider(&stays)
            && self.keeps_addresses(after)
            && self.keeps_every_key_usable(after)
    }

    fn removes_lame_hosts_first(&self, stays: &[bool]) -> bool {
        let removes_another_host =
            (0..stays.len()).any(|index| !stays[index] && self.lameness[index] != Lameness::Lame);
        !(removes_another_host && self.with_lameness(Lameness::Lame).any(|index| stays[index]))
    }

    /// Two that are known to answer, two that may, and two in all, as far as there are so many today.
    fn keeps_two_servers(&self, stays: &[bool]) -> bool {
        let keeps_two = |counts: &dyn Fn(usize) -> bool| {
            let counted = || (0..stays.len()).filter(|&index| counts(index));
            counted().filter(|&index| stays[index]).count() >= counted().count().min(2)
        };
        keeps_two(&|index| self.lameness[index] == Lameness::Authoritative)
            && keeps_two(&|index| {
                self.lameness[index] != Lameness::Lame && !self.today.hosts[index].addresses.is_empty()
            })
            && keeps_two(&|_| true)
    }

    /// A provider none of whose servers answers is none any more.
    fn keeps_every_provider(&self, stays: &[bool]) -> bool {
        [Lameness::Unknown, Lameness::Authoritative].into_iter().all(|least| {
            let good = || (0..stays.len()).filter(|&index| self.lameness[index] >= least);
            let kept: BTreeSet<_> =
                good().filter(|&index| stays[index]).map(|index| &self.operators[index]).collect();
            good().all(|index| kept.contains(&self.operators[index]))
        })
    }

    /// Or the zone would depend on one provider in that family. The owner counts as a provider.
    fn keeps_families_of_each_provider(&self, stays: &[bool]) -> bool {
        let is_replaced = |gone: usize, family| {
            let mut others = (0..stays.len())
                .filter(|&other| stays[other] && self.operators[other] == self.operators[gone]);
            let had = self.best_address(gone, family);
            had.is_none() || others.any(|other| self.best_address(other, family) >= had)
        };
        (0..stays.len())
            .filter(|&host| !stays[host])
            .all(|gone| Family::all().all(|family| is_replaced(gone, family)))
    }

    /// How sure the host is to answer in this family. `None` if it has no such address, or is lame in all.
    fn best_address(&self, index: usize, family: Family) -> Option<Lameness> {
        if self.lameness[index] == Lameness::Lame {
            return None;
        }
        self.today.hosts[index]
            .addresses_in(family)
            .map(|address| self.advice_context.lameness_of(address))
            .max()
    }

    /// Each family, and two different addresses in it: several names may lead to one machine.
    fn keeps_addresses(&self, after: &Delegation) -> bool {
        let not_lame = self
            .hosts()
            .filter(|&(index, _)| self.lameness[index] != Lameness::Lame)
            .map(|not_lame| not_lame.1);
        [Lameness::Unknown, Lameness::Authoritative].into_iter().all(|least| {
            let is_good = |address: &IpAddr| self.advice_context.lameness_of(*address) >= least;
            Family::all().all(|family| {
                let before =
                    up_to_two(not_lame.clone().flat_map(|host| host.addresses_in(family)).filter(is_good));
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
