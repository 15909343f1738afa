//! Finds a short list of edits that brings a delegation under its limits.

use super::Limit;
use super::edit::{Edit, Kind, apply, relabel};
use crate::keyword::Keyword;
use crate::referral::{Delegation, Family};

/// Records measured in one search, over all the delegations that it tries. It is about a second's
/// work, and enough for 88 hosts with two addresses each.
const WORK: usize = 4_000_000;

pub(super) struct Search<'a> {
    today: &'a Delegation,
    limits: Vec<Limit>,
    work_left: usize,
}

impl<'a> Search<'a> {
    pub fn new(today: &'a Delegation, limits: Vec<Limit>) -> Self {
        Self { today, limits, work_left: WORK }
    }

    /// By how many bytes the limits are missed, and the first limit's size. `None` if the edits cost
    /// the second server or an address family, or if the search has done its share of work.
    fn measure(&mut self, edits: &[Edit]) -> Option<(usize, usize)> {
        let today = self.today;
        let records =
            today.hosts.iter().map(|host| 1 + host.addresses.len()).sum::<usize>() + today.security.len();
        self.work_left = self.work_left.checked_sub(records)?;
        let after = apply(today, edits);
        let working = |delegation: &Delegation| {
            delegation.hosts.iter().filter(|host| !host.addresses.is_empty()).count()
        };
        let is_sound = after.hosts.len() >= today.hosts.len().min(2)
            && working(&after) >= working(today).min(2)
            && Family::all().all(|family| after.has(family) == today.has(family));
        let excess = self.limits.iter().map(|limit| limit.excess(&after)).sum();
        is_sound.then_some((excess, after.size(self.limits.first()?.method)?))
    }

    fn is_enough(&mut self, edits: &[Edit]) -> bool {
        matches!(self.measure(edits), Some((0, _)))
    }

    /// Adds edits of each kind in turn, the most effective first, until the limits hold. Then takes
    /// back every edit that turns out not to be needed.
    pub fn solve(&mut self, kinds: &[Kind]) -> Option<Vec<Edit>> {
        let mut edits = Vec::new();
        let is_solved = kinds.iter().any(|kind| self.add_until_solved(&mut edits, kind));
        if !is_solved {
            return None;
        }
        // Names in one domain pay off only together, so one pass can leave edits that a second frees.
        loop {
            let count = edits.len();
            for index in (0..count).rev() {
                let edit = edits.remove(index);
                if !self.is_enough(&edits) {
                    edits.insert(index, edit);
                }
            }
            if edits.len() == count {
                break;
            }
        }
        edits.sort();
        let mut tidy = edits.clone();
        relabel(self.today, &mut tidy);
        Some(if self.is_enough(&tidy) { tidy } else { edits })
    }

    fn add_until_solved(&mut self, edits: &mut Vec<Edit>, kind: &Kind) -> bool {
        let mut ranked = Vec::new();
        for edit in kind.edits(self.today) {
            edits.push(edit);
            let result = self.measure(edits);
            ranked.extend(result.zip(edits.pop()));
        }
        ranked.sort_by_key(|ranked| ranked.0);
        let mut ranked = ranked.into_iter().map(|ranked| ranked.1).collect();
        relabel(self.today, &mut ranked);
        for edit in ranked {
            edits.push(edit);
            match self.measure(edits) {
                Some((0, _)) => return true,
                Some(_) => {}
                None => drop(edits.pop()),
            }
        }
        false
    }
}
