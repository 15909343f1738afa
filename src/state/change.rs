//! Which version is shown after a round, and whether that is a change.

use std::cmp::Reverse;
use std::time::Duration;

use serde::Serialize;

use super::server::View;
use super::version::{Kind, Standing, Version, VersionId};
use super::{Endpoint, Memory, Moment};
use crate::clock::Time;
use crate::referral::{Delegation, Diff, Host, Measures, Method, Name, Source};

/// A change of NS, glue or DS records.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Change {
    pub at: Time,
    #[serde(flatten)]
    pub diff: Diff,
    /// By `delegation03`, or by `full` where the hosts are not looked up.
    pub method: Method,
    pub before: usize,
    pub after: usize,
}

impl Change {
    fn between(before: &Delegation, after: &Delegation, measures: Measures, at: Moment) -> Option<Self> {
        let method = if measures.need_lookups() { Method::Delegation03 } else { Method::Full };
        let size = |delegation: &Delegation| delegation.size(method).unwrap_or_default();
        (!before.same_records(after)).then(|| Self {
            at: Time::after_epoch(Duration::from_secs(at.now)),
            diff: Diff::between(before, after),
            method,
            before: size(before),
            after: size(after),
        })
    }
}

/// A host whose addresses the figures need.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Wanted {
    pub name: Name,
    /// Its addresses are part of the delegation, which is fetched anew in each round.
    pub stands_in_as_glue: bool,
}

impl Memory {
    /// Sorted by name.
    pub fn hosts_to_look_up(&self, measures: Measures) -> Vec<Wanted> {
        let mut wanted = Vec::new();
        for version in self.counting() {
            for name in version.sent.names().filter(|name| version.wants_lookup(name)) {
                let stands_in_as_glue = version.stands_in_as_glue(name);
                if stands_in_as_glue || measures.need_lookups() {
                    wanted.push(Wanted { name: name.clone(), stands_in_as_glue });
                }
            }
        }
        wanted.sort_unstable();
        wanted.dedup();
        wanted
    }

    /// The parent's servers that answer from the child, unless some server refers.
    pub fn stand_in_servers(&self) -> Vec<Endpoint> {
        let stand_ins = self.counting().filter(|version| version.kind == Kind::StandIn);
        let holders = |id| self.witnesses().filter(move |server| server.view == View::Holds(id));
        stand_ins.flat_map(|version| holders(version.id)).map(|server| server.endpoint).collect()
    }

    /// Ends a round that showed a delegation. `lookups` are those of [`Self::hosts_to_look_up`].
    pub fn conclude(&mut self, lookups: Vec<Host>, measures: Measures, at: Moment) -> Option<Change> {
        let old_lookups = std::mem::replace(&mut self.lookups, lookups);
        let shown = self.largest()?.id;
        let previous = self.shown.replace(shown).unwrap_or(shown);
        let left = self.count_arrival(previous, shown);
        let after = self.version(shown)?;
        let before = match left {
            Some(left) => self.version(left).filter(|left| left.kind == after.kind),
            None => (previous == shown && has_new_stand_in_glue(after, &old_lookups, &self.lookups))
                .then_some(after),
        };
        let change = before.and_then(|before| {
            Change::between(&before.resolved(&old_lookups), &after.resolved(&self.lookups), measures, at)
        });
        self.drop_unheld_versions();
        change
    }

    /// By `full`, passing over those of lagging servers. Of equals, the one shown so far stays.
    fn largest(&self) -> Option<&Version> {
        if self.counting().nth(1).is_none() {
            return self.counting().next();
        }
        self.counting().max_by_key(|version| {
            let size = version.resolved(&self.lookups).size(Method::Full);
            let is_shown = Some(version.id) == self.shown;
            (version.standing != Standing::Superseded, size, is_shown, Reverse(&version.sent.hosts))
        })
    }

    /// If a server was seen to move to the shown version, the one that this takes the place of.
    fn count_arrival(&mut self, previous: VersionId, shown: VersionId) -> Option<VersionId> {
        let counted = *self.counted.get_or_insert(shown);
        let version = self.version_mut(shown)?;
        if version.standing != Standing::Arrived {
            return None;
        }
        version.standing = Standing::Found;
        self.counted = Some(shown);
        let left = Some(if previous == shown { counted } else { previous }).filter(|&left| left != shown)?;
        self.version_mut(left)?.standing = Standing::Superseded;
        Some(left)
    }
}

/// Addresses that come to light after a failed or missing lookup were there all along.
fn has_new_stand_in_glue(version: &Version, old: &[Host], new: &[Host]) -> bool {
    new.iter().filter(|host| version.stands_in_as_glue(&host.name)).any(|host| {
        let known = super::find_host(old, &host.name).filter(|known| known.source != Source::FailedLookup);
        known.is_some_and(|known| known.addresses != host.addresses)
    })
}
