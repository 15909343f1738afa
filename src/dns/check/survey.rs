//! Decides which of the parent's servers a round asks.

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::merge::Asked;
use super::{Memory, Request};
use crate::dns::budget::Budget;
use crate::dns::resolve::Parent;
use crate::dns::transport::Target;
use crate::dns::{Ask, Resolver};

impl Resolver {
    pub(super) async fn survey(
        &self,
        request: &Request<'_>,
        parent: &Parent,
        memory: &Memory,
        budget: &Budget,
    ) -> Vec<Asked> {
        // Zones start at different servers, so that one round spreads over all of them.
        let count = parent.servers.len();
        let first = request.zone.stable_hash().wrapping_add(memory.turn.into()) % count as u64;
        let order = parent.servers.iter().cycle().skip(first as usize).take(count);
        let ask = |server: &Target| {
            let server = server.clone();
            async move { (server.address.ip(), self.reference(&server, request.zone, &parent.zone, budget).await) }
        };
        let mut waiting = order.collect::<Vec<_>>().into_iter();
        let mut running = FuturesUnordered::new();
        let mut asked: Vec<Asked> = Vec::new();

        if request.ask == Ask::Rotate && !memory.servers_disagree() {
            // One server; more only while none has answered. Each wave is twice as wide as the
            // last, so that a run of dead addresses is passed well within the check's time.
            let mut wave = 1;
            while asked.iter().all(|(_, result)| result.is_err()) {
                running.extend(waiting.by_ref().take(wave).map(ask));
                wave = tokio::select! {
                    biased;
                    done = running.next() => match done {
                        Some(done) => {
                            asked.push(done);
                            1
                        }
                        None => break,
                    },
                    () = budget.elapse(self.settings().timeout), if waiting.len() > 0 => running.len(),
                };
            }
            // The slow ones get their attempts: that is how they come to be known as dead.
            while let Some(done) = running.next().await {
                asked.push(done);
            }
            let is_settled = |(address, result): &Asked| match result {
                Ok(answer) => memory.is_settled_by(*address, answer, request.measures),
                Err(_) => true,
            };
            if asked.iter().all(is_settled) {
                return asked;
            }
        }
        running.extend(waiting.map(ask));
        asked.extend(running.collect::<Vec<_>>().await);
        asked
    }
}
