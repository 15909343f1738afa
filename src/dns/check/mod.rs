//! One check of one zone: find the parent, ask it, look up hosts, probe, visit the child.

mod child;
mod memory;
mod merge;
mod probe;
pub mod reference;
mod servers;
mod survey;

use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;
use serde::Serialize;
use tokio::time::{Instant, sleep_until};

use super::resolve::{Context, Parent};
use super::{Ask, Failure, PrivateParent, Reason, Resolver};
use crate::clock::Time;
use crate::referral::{Delegation, Diff, Host, Measure, Measures, Method, Name};
pub use memory::Memory;
use merge::Asked;
pub use probe::{Probe, ProbeCounts, ProbeResult};
use reference::Statement;
pub use servers::{Conduct, ServerReport};

/// How often one check walks again after learning of a new cut above the zone.
const WALKS: usize = 4;

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub zone: &'a Name,
    pub parent: Option<&'a PrivateParent>,
    pub measures: Measures,
    pub ask: Ask,
    /// How long the last answer of a server that has gone silent still counts.
    pub stale_after: Duration,
    /// Unix time.
    pub now: u64,
    /// A time at which to stop, even if the check has only been waiting for the rate limit.
    pub deadline: Option<Instant>,
}

impl Request<'_> {
    /// Whether an answer from `at` (Unix time) is too old to count.
    fn is_stale(&self, at: u64) -> bool {
        self.now.saturating_sub(at) > self.stale_after.as_secs()
    }
}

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

impl Resolver {
    /// Brings `memory` up to date, and says what changed.
    pub async fn check(&self, request: &Request<'_>, memory: &mut Memory) -> Result<Option<Change>, Failure> {
        let context = self.context(request.parent);
        let limit = async {
            let time = context.budget.elapse(self.settings().zone_timeout);
            match request.deadline {
                Some(deadline) => tokio::select! { () = time => {}, () = sleep_until(deadline) => {} },
                None => time.await,
            }
        };
        let before = memory.delegation().map(|shown| shown.into_owned());
        let may_have_lacked_glue = memory.may_lack_glue();
        let result = context.budget.run(limit, self.rounds(request, &context, memory).boxed()).await;
        memory.turn = memory.turn.wrapping_add(1);
        result?;

        let Some((before, after)) = before.zip(memory.delegation()) else { return Ok(None) };
        // Glue that was there all along has come to light.
        let is_completed = may_have_lacked_glue && before.is_part_of(&after) && before.ds().eq(after.ds());
        Ok((!is_completed && !before.same_records(&after)).then(|| change(request, &before, &after)))
    }

    async fn rounds(
        &self,
        request: &Request<'_>,
        context: &Context,
        memory: &mut Memory,
    ) -> Result<(), Failure> {
        if self.round(request, context, memory).await? {
            return Ok(());
        }
        // The delegation changed under the probes. If the second look fails, the first stands.
        let mut again = memory.clone();
        if Box::pin(self.round(&Request { ask: Ask::All, ..*request }, context, &mut again)).await.is_ok() {
            *memory = again;
        }
        Ok(())
    }

    /// Returns whether the delegation held still meanwhile.
    async fn round(
        &self,
        request: &Request<'_>,
        context: &Context,
        memory: &mut Memory,
    ) -> Result<bool, Failure> {
        let (parent, mut asked) = self.ask_parent(request, context, memory).await?;
        memory.merge(request, &parent, &mut asked).inspect_err(|failure| {
            if failure.reason != Reason::NotDelegated {
                self.doubt(context, &parent.zone);
            }
        })?;
        let mut is_still = true;
        if request.measures.contains(Measure::Probes) {
            // Before the lookups, which can be slow: the sooner after the reference, the better.
            is_still = Box::pin(self.probe_all(context, &parent, &asked, memory)).await;
        }
        self.look_up_hosts(request, context, memory).await;
        memory.choose_shown();
        if request.measures.contains(Measure::AllAddresses) {
            memory.child = Box::pin(self.visit_child(request, context, memory)).await;
        }
        Ok(is_still)
    }

    async fn ask_parent(
        &self,
        request: &Request<'_>,
        context: &Context,
        memory: &Memory,
    ) -> Result<(Parent, Vec<Asked>), Failure> {
        let budget = context.budget.unmetered();
        let refers =
            |asked: &[Asked]| statements(asked).any(|statement| matches!(statement, Statement::Refers(_)));
        for _ in 0..WALKS {
            let parent = self.find_parent(context, request.zone).await?;
            let asked = self.survey(request, &parent, memory, &budget).await;
            if refers(&asked) {
                return Ok((parent, asked));
            }
            // One stale server of the old parent can lead the walk to a cut that the others do not have.
            if let Some(old) = memory.parent().filter(|old| parent.zone.is_below(old))
                && let Some(below) = parent.zone.ancestry().find(|name| name.parent().as_ref() == Some(old))
                && let Ok(old) = Box::pin(self.find_parent(context, &below)).await
                && let again = Box::pin(self.survey(request, &old, memory, &budget)).await
                && refers(&again)
            {
                return Ok((old, again));
            }
            let cut_above = statements(&asked).find_map(|statement| match statement {
                Statement::CutAbove(cut) => Some(cut),
                _ => None,
            });
            match cut_above {
                Some(cut) => self.forget(context, cut),
                None => return Ok((parent, asked)),
            }
        }
        let message = format!(
            "the servers above {} contradict each other about which zone is its parent",
            request.zone
        );
        Err(Failure { reason: Reason::ParentError, message })
    }

    /// Probes each server that referred in this round. Returns whether the delegation held still.
    async fn probe_all(
        &self,
        context: &Context,
        parent: &Parent,
        asked: &[Asked],
        memory: &mut Memory,
    ) -> bool {
        let budget = context.budget.unmetered();
        let mut runs = Vec::new();
        for (index, state) in memory.servers.iter().enumerate() {
            if asked.iter().any(|(address, result)| *address == state.address && result.is_ok())
                && let Some(reference) = memory.referral_at(state)
                && let Some(server) =
                    parent.servers.iter().find(|server| server.address.ip() == state.address)
            {
                let run = self.probe(server, reference, &state.probes, &budget);
                runs.push(async move { (index, run.await) });
            }
        }
        let mut is_still = true;
        for (index, results) in join_all(runs).await {
            is_still &= results.is_ok();
            memory.servers[index].probes = results.unwrap_or_default();
        }
        is_still
    }

    async fn look_up_hosts(&self, request: &Request<'_>, context: &Context, memory: &mut Memory) {
        let mut names = Vec::new();
        for version in memory.counting().map(|index| &memory.versions[index]) {
            for name in version.sent.names().filter(|name| version.wants_lookup(name)) {
                let stands_in_as_glue = version.stands_in && name.is_within(&version.sent.parent);
                if stands_in_as_glue {
                    // It is part of the delegation, which is fetched anew each round.
                    self.forget_host(context, name);
                }
                if stands_in_as_glue || request.measures.need_lookups() {
                    names.push(name.clone());
                }
            }
        }
        names.sort_unstable();
        names.dedup();
        let found = if names.is_empty() { Vec::new() } else { self.lookup_all(context, &names).await };
        let hosts = names
            .iter()
            .zip(found)
            .map(|(name, found)| found.or_known(name, find_host(&memory.lookups, name)));
        memory.lookups = hosts.collect();
    }

    /// The addresses of a host that is not in any delegation yet; `None` if the lookup failed.
    pub async fn look_up(&self, name: &Name, parent: Option<&PrivateParent>) -> Option<Host> {
        let context = self.context(parent);
        let lookup = self.lookup_all(&context, std::slice::from_ref(name));
        let found =
            context.budget.run(context.budget.elapse(self.settings().zone_timeout), lookup).await.pop()?;
        found.0.iter().all(Option::is_some).then(|| found.or_known(name, None))
    }
}

fn statements(asked: &[Asked]) -> impl Iterator<Item = &Statement> {
    asked.iter().filter_map(|(_, result)| Some(&result.as_ref().ok()?.statement))
}

fn find_host<'a>(sorted: &'a [Host], name: &Name) -> Option<&'a Host> {
    sorted.binary_search_by(|host| host.name.cmp(name)).ok().map(|index| &sorted[index])
}

fn change(request: &Request<'_>, before: &Delegation, after: &Delegation) -> Change {
    let method = if request.measures.need_lookups() { Method::Delegation03 } else { Method::Full };
    let size = |delegation: &Delegation| delegation.size(method).unwrap_or_default();
    Change {
        at: Time::now(),
        diff: Diff::between(before, after),
        method,
        before: size(before),
        after: size(after),
    }
}
