//! What to change so that a referral comes under its limits.

mod edit;
mod search;
mod words;

use std::mem::discriminant;

use super::{Delegation, EDNS_LIMIT, Measures, Method, Scope, UDP_LIMIT};
use edit::{Edit, Kind};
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

#[derive(Clone, Debug)]
pub(crate) struct Suggestion {
    pub change: String,
    /// The change, record by record.
    pub steps: Vec<String>,
    pub cost: String,
    /// The whole delegation after the change.
    pub delegation: Delegation,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Advice {
    /// The limits that are broken today. The suggestions mend the first, and break no other.
    pub broken: Vec<Limit>,
    /// The least disruptive first. Empty if nothing is broken, or if nothing that was tried is enough.
    pub suggestions: Vec<Suggestion>,
}

impl Advice {
    pub fn new(today: &Delegation, measures: Measures) -> Self {
        let limits =
            LIMITS.into_iter().filter(|limit| measures.methods().any(|method| method == limit.method));
        let (broken, kept): (Vec<_>, Vec<_>) = limits.partition(|limit| limit.excess(today) > 0);
        if broken.is_empty() || today.hosts.len().max(today.security.len()) > MOST_RECORDS {
            return Self { broken, suggestions: Vec::new() };
        }
        let mut plans = search(today, [&broken[..1], &kept].concat());
        plans.truncate(OFFERED);
        // With several limits broken, one suggestion should mend them all.
        let mends_all =
            |edits: &Vec<Edit>| broken.iter().all(|limit| limit.excess(&edit::apply(today, edits)) == 0);
        if broken.len() > 1 && !plans.iter().any(mends_all) {
            plans.extend(search(today, [&broken[..], &kept].concat()).into_iter().take(1));
            plans.sort_by_key(|edits| disruption(today, edits));
        }
        let suggest = |edits: Vec<Edit>| {
            let delegation = edit::apply(today, &edits);
            Suggestion {
                change: words::change(today, &edits),
                steps: words::steps(today, &edits),
                cost: words::cost(today, &delegation, &edits),
                delegation,
            }
        };
        Self { suggestions: plans.into_iter().map(suggest).collect(), broken }
    }
}

fn disruption(today: &Delegation, edits: &[Edit]) -> usize {
    edits.iter().map(|edit| edit.disruption(today)).sum()
}

/// The best plan of each sort, the least disruptive first.
fn search(today: &Delegation, limits: Vec<Limit>) -> Vec<Vec<Edit>> {
    let renames =
        std::iter::once(Kind::Shorten).chain(edit::gathering_places(today).into_iter().map(Kind::Gather));
    let strategies = [
        vec![Kind::DropDs],
        vec![Kind::Trim],
        vec![Kind::Remove],
        vec![Kind::DropDs, Kind::Trim, Kind::Remove],
    ]
    .into_iter()
    .chain(
        renames
            .flat_map(|rename| [vec![rename.clone()], vec![Kind::DropDs, Kind::Trim, rename, Kind::Remove]]),
    );
    let mut search = Search::new(today, limits);
    let mut plans: Vec<_> = strategies.filter_map(|kinds| search.solve(&kinds)).collect();
    plans.sort_by_key(|edits| disruption(today, edits));

    // Two plans are of one sort if they make the same kinds of edit, and both or neither move hosts into the zone.
    let sort_of = |edits: &[Edit]| {
        let mut kinds: Vec<_> = edits.iter().map(discriminant).collect();
        kinds.dedup();
        let into_zone = edits
            .iter()
            .any(|edit| matches!(edit, Edit::Rename(_, name) if today.scope(name) == Scope::InDomain));
        (kinds, into_zone)
    };
    let mut sorts = Vec::new();
    plans.retain(|edits| {
        let sort = sort_of(edits);
        let is_new = !sorts.contains(&sort);
        sorts.push(sort);
        is_new
    });
    plans
}
