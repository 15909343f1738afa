//! Which version is shown after a round, and whether that is a change.

use std::cmp::Reverse;
use std::time::Duration;

use serde::Serialize;

use super::version::{ChangeStatus, ServedVersion, VersionId, VersionKind};
use super::{RoundTime, ServerAddress, ZoneState};
use crate::clock::Time;
use crate::referral::{AddressSource, Delegation, Diff, Host, Measures, Method, Name};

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
    fn between(before: &Delegation, after: &Delegation, measures: Measures, at: RoundTime) -> Option<Self> {
        let method = if measures.need_lookups() { Method::Delegation03 } else { Method::Full };
        let size = |delegation: &Delegation| delegation.size(method).unwrap_or_default();
        if before.same_records(after) {
            return None;
        }
        Some(Self {
            at: Time::after_epoch(Duration::from_secs(at.now)),
            diff: Diff::between(before, after),
            method,
            before: size(before),
            after: size(after),
        })
    }
}

/// A host whose addresses the measurements need.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct HostToLookUp {
    pub name: Name,
    /// Its addresses are part of the delegation, which is fetched anew in each round.
    pub counts_as_glue: bool,
}

impl ZoneState {
    /// Sorted by name.
    pub fn hosts_to_look_up(&self, measures: Measures) -> Vec<HostToLookUp> {
        let mut wanted = Vec::new();
        for version in self.current_versions() {
            for name in version.sent.names().filter(|name| version.needs_lookup(name)) {
                let counts_as_glue = version.counts_as_glue(name);
                if counts_as_glue || measures.need_lookups() {
                    wanted.push(HostToLookUp { name: name.clone(), counts_as_glue });
                }
            }
        }
        wanted.sort_unstable();
        wanted.dedup();
        wanted
    }

    /// The parent's servers that answer from the child, unless some server refers.
    pub fn servers_of_child_apex(&self) -> Vec<ServerAddress> {
        let versions = self.current_versions().filter(|version| version.kind == VersionKind::ChildApex);
        versions.flat_map(|version| self.holders(version.id)).map(|server| server.address).collect()
    }

    /// Ends a round that showed a delegation. `lookups` are those of [`Self::hosts_to_look_up`].
    pub fn finish_round(&mut self, lookups: Vec<Host>, measures: Measures, at: RoundTime) -> Option<Change> {
        let old_lookups = std::mem::replace(&mut self.lookups, lookups);
        let shown = self.version_to_show()?.id;
        let previous = self.shown.replace(shown).unwrap_or(shown);
        let replaced = self.count_change(previous, shown);
        let after = self.version(shown)?;
        let before = match replaced {
            Some(replaced) => self.version(replaced).filter(|before| before.kind == after.kind),
            None if previous == shown && has_new_looked_up_glue(after, &old_lookups, &self.lookups) => {
                Some(after)
            }
            None => None,
        };
        let change = before.and_then(|before| {
            Change::between(&before.resolved(&old_lookups), &after.resolved(&self.lookups), measures, at)
        });
        self.drop_unheld_versions();
        change
    }

    /// The largest by `full`, passing over those of lagging servers. Of equals, the one shown so far stays.
    fn version_to_show(&self) -> Option<&ServedVersion> {
        if self.current_versions().nth(1).is_none() {
            return self.current_versions().next();
        }
        self.current_versions().max_by_key(|version| {
            let size = version.resolved(&self.lookups).size(Method::Full);
            let is_shown = Some(version.id) == self.shown;
            (version.change_status != ChangeStatus::Superseded, size, is_shown, Reverse(&version.sent.hosts))
        })
    }

    /// If a server was seen to switch to `shown`, notes that change and returns the version that it replaces.
    fn count_change(&mut self, previous: VersionId, shown: VersionId) -> Option<VersionId> {
        let last_change_to = *self.last_change_to.get_or_insert(shown);
        let version = self.version_mut(shown)?;
        if version.change_status != ChangeStatus::SwitchedTo {
            return None;
        }
        version.change_status = ChangeStatus::Settled;
        self.last_change_to = Some(shown);
        // A version may have been shown, for its size, before any server was seen to switch to it.
        let replaced = if previous == shown { last_change_to } else { previous };
        if replaced == shown {
            return None;
        }
        self.version_mut(replaced)?.change_status = ChangeStatus::Superseded;
        Some(replaced)
    }
}

/// Addresses that come to light after a failed or missing lookup were there all along.
fn has_new_looked_up_glue(version: &ServedVersion, old: &[Host], new: &[Host]) -> bool {
    new.iter().filter(|host| version.counts_as_glue(&host.name)).any(|host| {
        let known =
            super::find_host(old, &host.name).filter(|known| known.source != AddressSource::FailedLookup);
        known.is_some_and(|known| known.addresses != host.addresses)
    })
}
