//! Puts one question to the servers of one zone.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::ask_server::{AnswerWithTtl, StepQuestion};
use super::{
    CacheKey, InFlightKey, LookupChain, QuestionKind, ResolveContext, Resolver, StepAnswer, ZoneCut,
};
use crate::dns::budget::CheckBudget;
use crate::dns::error::QueryError;
use crate::dns::transport::RemoteServer;
use crate::referral::Name;

/// Of one zone's addresses, this many are tried for one question, the most promising first.
const MAX_SERVERS_TRIED: usize = 16;

impl Resolver {
    /// Asks the servers with glue first. Hosts without are looked up one by one, only as needed.
    /// `final_name` is the name that the walk leads to.
    pub(super) async fn ask_zone(
        &self,
        chain: &LookupChain<'_>,
        cut: &ZoneCut,
        key: &CacheKey,
        final_name: &Name,
    ) -> Result<StepAnswer, QueryError> {
        if let Some(step) = self.cache.get(key) {
            return Ok(step);
        }
        let context = chain.context;
        let rechecks_denials = context.rechecks_denials;
        let question =
            StepQuestion { zone: &cut.zone, kind: key.kind, name: &key.name, final_name, rechecks_denials };
        let mut error = QueryError::NoAddress;
        for (group, host) in std::iter::once(None).chain(cut.glueless().map(Some)).enumerate() {
            let result = async {
                let addresses = match host {
                    None => cut.glue().chain(cut.servers.iter().copied()).collect(),
                    Some(host) => self.server_addresses(chain, host).await?,
                };
                let servers = self.usable_servers(context, addresses)?;
                let fetch = |budget| self.ask_and_cache(context, servers, question, key, budget);
                let call_key = InFlightKey::Zone { question: key.clone(), zone: cut.zone.clone(), group };
                self.in_flight.share(call_key, &context.budget, fetch).await
            };
            match result.await {
                Ok(step) => return Ok(step),
                Err(QueryError::Deadline) => return Err(error.or_more_informative(QueryError::Deadline)),
                Err(other) => error = error.or_more_informative(other),
            }
        }
        Err(error)
    }

    async fn ask_and_cache(
        &self,
        context: &ResolveContext,
        servers: Vec<Arc<RemoteServer>>,
        question: StepQuestion<'_>,
        key: &CacheKey,
        budget: CheckBudget,
    ) -> Result<StepAnswer, QueryError> {
        // Another check may have got the answer while these servers were looked up.
        if let Some(step) = self.cache.get(key) {
            return Ok(step);
        }
        let AnswerWithTtl { answer, ttl } = self.first_usable_answer(servers, question, &budget).await?;
        let key = match &answer {
            StepAnswer::ZoneCut(cut) => context.key(&cut.zone, QuestionKind::ZoneCut),
            _ => key.clone(),
        };
        self.cache.insert(key, answer.clone(), Duration::from_secs(ttl.into()));
        Ok(answer)
    }

    /// The first usable answer. Whenever a server fails or is slow, the next one is asked too.
    async fn first_usable_answer(
        &self,
        mut servers: Vec<Arc<RemoteServer>>,
        question: StepQuestion<'_>,
        budget: &CheckBudget,
    ) -> Result<AnswerWithTtl, QueryError> {
        let settings = self.settings();
        let wait_limit = settings.timeout / 4;
        servers.sort_by_cached_key(|server| server.expected_delay(settings.query_interval()));
        let mut running = FuturesUnordered::new();
        let mut waiting = servers.iter().take(MAX_SERVERS_TRIED);
        let mut error = QueryError::NoAddress;
        loop {
            let started = waiting.next();
            if let Some(server) = started {
                running.push(async move { (server, self.ask_server(server, question, budget).await) });
            }
            tokio::select! {
                biased;
                done = running.next() => match done {
                    Some((_, Ok(step))) => return Ok(step),
                    Some((_, Err(exhausted))) if exhausted.is_budget_exhausted() => return Err(exhausted),
                    Some((server, Err(other))) => {
                        server.note_slow(wait_limit);
                        error = error.or_more_informative(other);
                    }
                    None => return Err(error),
                },
                () = budget.sleep_unqueued(wait_limit), if started.is_some() => {
                    if let Some(server) = started {
                        server.note_slow(wait_limit);
                    }
                }
            }
        }
    }
}
