//! Puts one question to the servers of one zone.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::question::{Errand, Timed};
use super::{Context, Cut, Key, Question, Resolver, Step, Trail};
use crate::dns::budget::Budget;
use crate::dns::fault::QueryError;
use crate::dns::transport::Target;
use crate::referral::Name;

/// Of one zone's addresses, this many are tried for one question, the most promising first.
const SERVERS_TRIED: usize = 16;

impl Resolver {
    /// Asks the servers with glue first. Hosts without are looked up one by one, only as needed.
    /// `goal` is the name that the walk leads to.
    pub(super) async fn step(
        &self,
        trail: &Trail<'_>,
        cut: &Cut,
        key: &Key,
        goal: &Name,
    ) -> Result<Step, QueryError> {
        if let Some(step) = self.cache.get(key) {
            return Ok(step);
        }
        let context = trail.context;
        let Context { doubts_denials, .. } = *context;
        let errand =
            Errand { zone: &cut.zone, question: key.question, name: &key.name, goal, doubts_denials };
        let mut fault = QueryError::NoAddress;
        for (group, host) in std::iter::once(None).chain(cut.glueless().map(Some)).enumerate() {
            let result = async {
                let addresses = match host {
                    None => cut.glue().chain(cut.servers.iter().copied()).collect(),
                    Some(host) => self.server_addresses(trail, host).await?,
                };
                let targets = self.targets(context, addresses)?;
                let fetch = |budget| self.fetch(context, targets, errand, key, budget);
                self.flights.share((key.clone(), cut.zone.clone(), group), &context.budget, fetch).await
            };
            match result.await {
                Ok(step) => return Ok(step),
                Err(QueryError::Deadline) => return Err(fault.or_worse(QueryError::Deadline)),
                Err(other) => fault = fault.or_worse(other),
            }
        }
        Err(fault)
    }

    async fn fetch(
        &self,
        context: &Context,
        targets: Vec<Target>,
        errand: Errand<'_>,
        key: &Key,
        budget: Budget,
    ) -> Result<Step, QueryError> {
        // Another flight may have landed while this one's servers were looked up.
        if let Some(step) = self.cache.get(key) {
            return Ok(step);
        }
        let (step, ttl) = self.race(targets, errand, &budget).await?;
        let key = match &step {
            Step::Cut(cut) => context.key(&cut.zone, Question::Cut),
            _ => key.clone(),
        };
        self.cache.insert(key, step.clone(), Duration::from_secs(ttl.into()));
        Ok(step)
    }

    /// The first usable answer. Whenever a server fails or is slow, the next one is asked too.
    async fn race(
        &self,
        mut targets: Vec<Target>,
        errand: Errand<'_>,
        budget: &Budget,
    ) -> Result<Timed, QueryError> {
        let settings = self.settings();
        let patience = settings.timeout / 4;
        targets.sort_by_cached_key(|server| server.expected_delay(settings.gap()));
        let mut running = FuturesUnordered::new();
        let mut waiting = targets.iter().take(SERVERS_TRIED);
        let mut fault = QueryError::NoAddress;
        loop {
            let started = waiting.next();
            running.extend(
                started.map(|server| async move { (server, self.ask_one(server, errand, budget).await) }),
            );
            tokio::select! {
                biased;
                done = running.next() => match done {
                    Some((_, Ok(step))) => return Ok(step),
                    Some((_, Err(own))) if own.is_of_the_check() => return Err(own),
                    Some((server, Err(other))) => {
                        server.note_slow(patience);
                        fault = fault.or_worse(other);
                    }
                    None => return Err(fault),
                },
                () = budget.elapse(patience), if started.is_some() => {
                    started.inspect(|server| server.note_slow(patience));
                }
            }
        }
    }
}
