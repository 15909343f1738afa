//! Finds a short list of edits that brings a delegation under its limits.

use std::cmp::Reverse;

use super::Limit;
use super::context::{Case, Health};
use super::edit::{Edit, apply};
use super::moves::{Kind, Move};

/// Records measured for one strategy, over all the delegations that it tries. It is enough for 88
/// hosts with two addresses each.
const WORK: usize = 400_000;

pub(super) struct Search<'a> {
    case: &'a Case<'a>,
    limits: &'a [Limit],
    /// Part of every plan.
    base: Vec<Edit>,
    work_left: usize,
}

/// How far a list of edits gets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// By how many bytes the limits are missed.
    excess: usize,
    /// By the first limit's method.
    size: usize,
}

impl<'a> Search<'a> {
    pub fn new(case: &'a Case<'a>, limits: &'a [Limit]) -> Self {
        Self { case, limits, base: case.removal_of_the_dead(), work_left: WORK }
    }

    /// `None` if the moves are not safe, or if the search has done its share of work.
    fn score(&mut self, moves: &[Move]) -> Option<Score> {
        let today = self.case.today;
        let records =
            today.hosts.iter().map(|host| 1 + host.addresses.len()).sum::<usize>() + today.security.len();
        self.work_left = self.work_left.checked_sub(records)?;
        let edits = [&self.base[..], &moves.concat()].concat();
        let after = apply(self.case, &edits).filter(|after| self.case.is_safe(&edits, after))?;
        let excess = self.limits.iter().map(|limit| limit.excess(&after)).sum();
        Some(Score { excess, size: after.size(self.limits.first()?.method)? })
    }

    fn is_enough(&mut self, moves: &[Move]) -> bool {
        self.score(moves).is_some_and(|score| score.excess == 0)
    }

    /// Adds moves of each kind in turn, the most effective first, until the limits hold. Then takes
    /// back every move that turns out not to be needed. The edits are sorted.
    pub fn solve(mut self, kinds: &[Kind]) -> Option<Vec<Edit>> {
        let mut moves = Vec::new();
        if !self.is_enough(&moves) && !kinds.iter().any(|kind| self.add_until_solved(&mut moves, kind)) {
            return None;
        }
        // Names in one domain pay off only together, so one pass can leave moves that a second frees.
        loop {
            let count = moves.len();
            for index in (0..count).rev() {
                let taken_back = moves.remove(index);
                if !self.is_enough(&moves) {
                    moves.insert(index, taken_back);
                }
            }
            if moves.len() == count {
                break;
            }
        }
        let mut edits = [self.base, moves.concat()].concat();
        let removals = edits.clone();
        edits.retain(
            |edit| !matches!(edit, Edit::Adopt(host, _) if removals.iter().any(|other| other.removes(*host))),
        );
        edits.sort();
        Some(edits)
    }

    fn add_until_solved(&mut self, moves: &mut Vec<Move>, kind: &Kind) -> bool {
        let mut candidates = Vec::new();
        for candidate in self.case.moves(kind) {
            moves.push(candidate);
            let score = self.score(moves);
            // One that is not safe alone may become so after another.
            candidates.extend(moves.pop().map(|candidate| (score.is_none(), score, Reverse(candidate))));
        }
        candidates.sort();
        let mut candidates: Vec<_> = candidates.into_iter().map(|candidate| candidate.2.0).collect();
        while let Some(next) = self.most_dispensable(&candidates, moves) {
            moves.push(candidates.remove(next));
            match self.score(moves) {
                Some(Score { excess: 0, .. }) => return true,
                Some(_) => {}
                None => drop(moves.pop()),
            }
        }
        false
    }

    /// Of removals, that of the host which is least sure to answer, from the provider that has most left.
    fn most_dispensable(&self, candidates: &[Move], made: &[Move]) -> Option<usize> {
        let case = self.case;
        let mut left = std::collections::BTreeMap::<_, usize>::new();
        for (host, _) in case.hosts().filter(|&(host, _)| case.health[host] != Health::Dead) {
            *left.entry(&case.keepers[host]).or_default() +=
                usize::from(!made.iter().any(|one| one[0].removes(host)));
        }
        (0..candidates.len()).min_by_key(|&place| match candidates[place][0] {
            Edit::Remove(host) => {
                let addresses = &case.today.hosts[host].addresses;
                let is_sound = !addresses.is_empty()
                    && addresses.iter().all(|&one| case.advice_context.health_of(one) != Health::Dead);
                Some((is_sound, case.health[host], Reverse(left.get(&case.keepers[host]))))
            }
            _ => None,
        })
    }
}
