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
use crate::referral::Name;
use crate::state::{AnswerContent, ParentAnswer, Round, ServerAddress, ZoneState};

/// A server that was asked, and what came of it.
pub(super) struct AskedServer {
    pub server: Arc<RemoteServer>,
    pub result: Result<ReferenceReferral, QueryError>,
}

/// What the parent's servers said in one round.
pub(super) struct ParentSurvey {
    pub parent: DiscoveredParent,
    listed: Vec<ServerAddress>,
    pub asked: Vec<AskedServer>,
}

impl ParentSurvey {
    pub fn answers(&self) -> impl Iterator<Item = (ServerAddress, &ParentAnswer)> {
        self.asked.iter().filter_map(|AskedServer { server, result }| {
            Some((server.endpoint, &result.as_ref().ok()?.answer))
        })
    }

    fn errors(&self) -> impl Iterator<Item = (ServerAddress, &QueryError)> {
        self.asked
            .iter()
            .filter_map(|AskedServer { server, result }| Some((server.endpoint, result.as_ref().err()?)))
    }

    pub fn some_server_refers(&self) -> bool {
        self.answers().any(|(_, answer)| answer.refers())
    }

    /// A zone cut between the supposed parent and the zone, if a server told of one.
    pub fn cut_above(&self) -> Option<&Name> {
        self.answers().find_map(|(_, answer)| match &answer.content {
            AnswerContent::CutAbove(cut) => Some(cut),
            _ => None,
        })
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
        let first = state.first_to_ask(request.zone, &listed);
        let question = ReferralQuestion { zone: request.zone, parent: &parent.zone, state };
        let ask = |index: usize| {
            let server = parent.servers[(first + index) % listed.len()].clone();
            async move {
                let result = self.ask_for_reference(&server, question, budget).await;
                AskedServer { server, result }
            }
        };
        let mut unasked = (0..listed.len()).map(ask);

        let mut asked = Vec::new();
        let mut must_ask_all = request.ask != ServersToAsk::Rotate || state.must_ask_all(request.full_survey);
        if !must_ask_all {
            asked = self.ask_until_one_answers(&mut unasked, budget).await;
            must_ask_all = asked.iter().any(|AskedServer { server, result }| {
                result.as_ref().is_ok_and(|reference| {
                    !state.is_enough_for_round(
                        server.endpoint,
                        &reference.answer,
                        request.measures,
                        request.at,
                    )
                })
            });
        }
        if must_ask_all {
            let mut running: FuturesUnordered<_> = unasked.collect();
            while let Some(done) = running.next().await {
                asked.push(done);
            }
        }
        ParentSurvey { parent, listed, asked }
    }

    /// Asks one server; more only while none has answered. Each timeout doubles the number that are
    /// being asked, so that a run of dead addresses is passed well within the check's time.
    async fn ask_until_one_answers(
        &self,
        unasked: &mut impl ExactSizeIterator<Item: Future<Output = AskedServer>>,
        budget: &CheckBudget,
    ) -> Vec<AskedServer> {
        let mut asked: Vec<AskedServer> = Vec::new();
        let mut running = FuturesUnordered::new();
        let mut to_start = 1;
        while asked.iter().all(|one| one.result.is_err()) {
            running.extend(unasked.by_ref().take(to_start));
            tokio::select! {
                biased;
                done = running.next() => {
                    let Some(done) = done else { break };
                    asked.push(done);
                    to_start = 1;
                }
                () = budget.sleep_unqueued(self.settings().timeout), if unasked.len() > 0 => {
                    to_start = running.len();
                }
            }
        }
        // The slow ones get their attempts: that is how they come to be known as dead.
        while let Some(done) = running.next().await {
            asked.push(done);
        }
        asked
    }
}
