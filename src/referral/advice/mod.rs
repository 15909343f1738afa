//! What to change so that a referral comes under its limits.
//!
//! `moves` says what may be tried, `safety` what must hold afterwards, and `search` finds plans.
//! Here the best are chosen; `words` and `steps` explain them.

mod context;
mod edit;
mod moves;
mod provider;
mod safety;
mod search;
mod steps;
mod words;

use std::mem::discriminant;

use super::{Delegation, EDNS_LIMIT, Measures, Method, UDP_LIMIT};
use crate::keyword::keywords;
pub(crate) use context::AdviceContext;
use context::{Case, Health};
use edit::Edit;
use moves::Kind;
use search::Search;

const OFFERED: usize = 3;
/// Beyond this many hosts, or DS records, no search is made.
const MOST_RECORDS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limit {
    pub method: Method,
    pub bytes: usize,
}

/// The most important first.
const LIMITS: [Limit; 3] = [
    Limit { method: Method::Delegation03, bytes: UDP_LIMIT },
    Limit { method: Method::RequiredGlue, bytes: EDNS_LIMIT },
    Limit { method: Method::Dnssec, bytes: EDNS_LIMIT },
];

impl Limit {
    fn excess(self, delegation: &Delegation) -> usize {
        delegation.size(self.method).unwrap_or_default().saturating_sub(self.bytes)
    }
}

keywords! {
    /// Who must act.
    pub(crate) enum Party {
        /// Whoever edits the zone.
        Owner = "owner",
        /// The registrar, or whoever edits the parent zone.
        Parent = "parent",
        Provider = "provider",
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Suggestion {
    pub change: String,
    /// In an order that is safe to follow.
    pub steps: Vec<String>,
    pub cost: String,
    pub needs: Vec<Party>,
    /// The whole delegation after the change.
    pub delegation: Delegation,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Advice {
    /// The limits that are broken today. The suggestions mend the first, and break no other.
    pub broken: Vec<Limit>,
    /// The least disruptive first.
    pub suggestions: Vec<Suggestion>,
    /// Why there is none, and what is not known.
    pub notes: Vec<String>,
}

/// A list of edits that is enough, and what it leads to.
struct Candidate {
    edits: Vec<Edit>,
    after: Delegation,
    /// What resolvers really get is larger afterwards.
    grows: bool,
}

impl Candidate {
    fn rank(&self) -> (bool, usize) {
        (self.grows, self.edits.iter().map(Edit::disruption).sum())
    }

    /// Whether it takes no kind of edit that `other` does without.
    fn is_as_simple_as(&self, other: &Self) -> bool {
        self.edits
            .iter()
            .all(|edit| other.edits.iter().any(|theirs| discriminant(edit) == discriminant(theirs)))
    }
}

impl Advice {
    pub fn new(today: &Delegation, measures: Measures, advice_context: &AdviceContext) -> Self {
        let limits =
            LIMITS.into_iter().filter(|limit| measures.methods().any(|method| method == limit.method));
        let (broken, kept): (Vec<_>, Vec<_>) = limits.partition(|limit| limit.excess(today) > 0);
        let Some(&first) = broken.first() else { return Self::default() };
        let without = |note| Self { broken: broken.clone(), suggestions: Vec::new(), notes: vec![note] };
        if today.hosts.len().max(today.security.len()) > MOST_RECORDS {
            return without(format!(
                "No search is made for a delegation of over {MOST_RECORDS} servers or DS records."
            ));
        }
        let case = Case::new(today, advice_context);
        if case.with_health(Health::Dead).next().is_some()
            && case.with_health(Health::Answers).next().is_none()
        {
            return without(words::none_answers());
        }
        let mut plans = best_plans(&case, &[&[first][..], &kept].concat());
        plans.truncate(OFFERED);
        // With several limits broken, one suggestion should mend them all.
        if !plans.iter().any(|plan| broken.iter().all(|limit| limit.excess(&plan.after) == 0))
            && broken.len() > 1
        {
            plans.extend(best_plans(&case, &[&broken[..], &kept].concat()).into_iter().take(1));
            plans.sort_by_key(Candidate::rank);
        }
        let notes = words::notes(&case, first, &plans);
        let suggest = |plan: Candidate| Suggestion {
            change: words::title(&case, &plan),
            steps: steps::steps(&case, &plan.edits),
            cost: words::cost(&case, &plan),
            needs: needs(&plan.edits),
            delegation: plan.after,
        };
        Self { suggestions: plans.into_iter().map(suggest).collect(), broken, notes }
    }
}

fn needs(edits: &[Edit]) -> Vec<Party> {
    let touches_the_zone = edits.iter().any(|edit| !matches!(edit, Edit::DropDigest(_)));
    let adopts = edits.iter().any(|edit| matches!(edit, Edit::Adopt(..)));
    let parties = [(Party::Owner, touches_the_zone), (Party::Parent, true), (Party::Provider, adopts)];
    parties.into_iter().filter_map(|(party, must_act)| must_act.then_some(party)).collect()
}

/// The best plan of each sort, the least disruptive first.
fn best_plans(case: &Case<'_>, limits: &[Limit]) -> Vec<Candidate> {
    let solve = |kinds: Vec<Kind>| {
        let edits = Search::new(case, limits).solve(&kinds)?;
        let after = edit::apply(case, &edits)?;
        let grows =
            [Method::RequiredGlue, Method::Full].into_iter().any(|by| after.size(by) > case.today.size(by));
        Some(Candidate { edits, after, grows })
    };
    if let Some(removal_of_the_dead) = solve(Vec::new()) {
        return vec![removal_of_the_dead];
    }
    let mut plans: Vec<_> = strategies(case).into_iter().filter_map(solve).collect();
    plans.sort_by_key(Candidate::rank);
    // Turning the alert off while the real referral grows is no cure, so it is only a last resort.
    let has_a_cure = plans.first().is_some_and(|best| !best.grows);
    plans.retain(|plan| !plan.grows || !has_a_cure);
    let is_needless = |index: usize| {
        let outdoes = |(place, other): (usize, &Candidate)| {
            other.is_as_simple_as(&plans[index]) && (place < index || !plans[index].is_as_simple_as(other))
        };
        plans.iter().enumerate().any(outdoes)
    };
    let mut needless = (0..plans.len()).map(is_needless).collect::<Vec<_>>().into_iter();
    plans.retain(|_| needless.next() == Some(false));
    plans
}

/// Each kind of edit alone, and with the gentler kinds before it and removals after.
fn strategies(case: &Case<'_>) -> Vec<Vec<Kind>> {
    let gentle = [Kind::DropDigests, Kind::Trim];
    let places = case.gathering_places();
    let own =
        std::iter::once(Kind::Shorten).chain(places.iter().cloned().map(Kind::Gather)).map(|kind| vec![kind]);
    let all = places.iter().map(|place| vec![Kind::Gather(place.clone()), Kind::Adopt(place.clone())]);
    let mut strategies = vec![vec![Kind::DropDigests], vec![Kind::Trim]];
    for renames in std::iter::once(Vec::new()).chain(own).chain(all) {
        if renames.last().is_none_or(|kind| !case.moves(kind).is_empty()) {
            strategies.push([&gentle[..], &renames, &[Kind::Remove]].concat());
            strategies.push(if renames.is_empty() { vec![Kind::Remove] } else { renames });
        }
    }
    strategies
}
