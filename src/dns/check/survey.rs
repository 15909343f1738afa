//! Asks as many of the parent's servers as a round needs.

use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::CheckRequest;
use super::reference::{ReferenceReferral, ReferralQuestion};
use crate::dns::budget::CheckBudget;
use crate::dns::error::QueryError;
use crate::dns::resolve::DiscoveredParent;
use crate::dns::transport::RemoteServer;
use crate::dns::{Resolver, ServersToAsk};
use crate::state::{ParentAnswer, Round, ServerAddress, ZoneState};

pub(super) struct ParentSurvey {
    pub parent: DiscoveredParent,
    listed: Vec<ServerAddress>,
    pub asked: Vec<(Arc<RemoteServer>, Result<ReferenceReferral, QueryError>)>,
}

impl ParentSurvey {
    pub fn answers(&self) -> impl Iterator<Item = (ServerAddress, &ParentAnswer)> {
        self.asked
            .iter()
            .filter_map(|(server, result)| Some((server.endpoint, &result.as_ref().ok()?.answer)))
    }

    fn errors(&self) -> impl Iterator<Item = (ServerAddress, &QueryError)> {
        self.asked.iter().filter_map(|(server, result)| Some((server.endpoint, result.as_ref().err()?)))
    }

    pub fn some_server_refers(&self) -> bool {
        self.answers().any(|(_, answer)| answer.refers())
    }

    pub fn worst_error(&self) -> QueryError {
        self.errors()
            .map(|(_, error)| error.clone())
            .fold(QueryError::NoAddress, QueryError::or_more_informative)
    }

    pub fn round(&self, request: &CheckRequest<'_>) -> Round<'_> {
        Round {
            at: request.at,
            measures: request.measures,
            listed: &self.listed,
            is_list_complete: self.parent.is_complete,
            answers: self.answers().collect(),
            silent: self
                .errors()
                .filter(|(_, error)| !error.is_budget_exhausted())
                .map(|(from, _)| from)
                .collect(),
        }
    }
}

impl Resolver {
    pub(super) async fn survey(
        &self,
        request: &CheckRequest<'_>,
        parent: DiscoveredParent,
        state: &ZoneState,
        budget: &CheckBudget,
    ) -> ParentSurvey {
        let listed: Vec<_> = parent.servers.iter().map(|server| server.endpoint).collect();
        let order = parent.servers.iter().cycle().skip(state.first_to_ask(request.zone, &listed));
        let question = ReferralQuestion { zone: request.zone, parent: &parent.zone, state };
        let ask = |server: &Arc<RemoteServer>| {
            let server = server.clone();
            async move {
                let result = self.ask_for_reference(&server, question, budget).await;
                (server, result)
            }
        };
        let mut waiting = order.take(listed.len()).collect::<Vec<_>>().into_iter();
        let mut running = FuturesUnordered::new();
        let mut asked: Vec<(Arc<RemoteServer>, Result<ReferenceReferral, QueryError>)> = Vec::new();

        let mut is_settled = false;
        if request.ask == ServersToAsk::Rotate && !state.must_ask_all(request.full_survey) {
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
                    () = budget.sleep_unqueued(self.settings().timeout), if waiting.len() > 0 => running.len(),
                };
            }
            // The slow ones get their attempts: that is how they come to be known as dead.
            while let Some(done) = running.next().await {
                asked.push(done);
            }
            is_settled = asked.iter().all(|(server, result)| match result {
                Ok(got) => {
                    state.is_enough_for_round(server.endpoint, &got.answer, request.measures, request.at)
                }
                Err(_) => true,
            });
        }
        if !is_settled {
            running.extend(waiting.map(ask));
        }
        asked.extend(running.collect::<Vec<_>>().await);
        ParentSurvey { parent, listed, asked }
    }
}
