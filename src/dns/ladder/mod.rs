//! The one ladder of fallbacks: a failure is believed only after the plainest question.
//!
//! A question is put the way that is known to work, at first the full one. If that fails, it is put
//! the plainest way. If that fails too, so would a resolver, and the failure stands. If not, each
//! concession is taken back in turn, and those that were needed become the server's habit.

mod habit;
mod way;

use futures_util::future::{Either, select};

use super::budget::{Budget, Effort};
use super::fault::QueryError;
use super::transport::{Protocol, Server};
use super::{DnsSettings, Resolver};
use crate::referral::Name;
pub use habit::Habits;
use habit::Recalled;
use way::Rung;
pub use way::{Form, Purpose, Way};

/// What a usable reply means.
pub enum Reading<T> {
    Sure(T),
    /// A denial, which a plainer question may yet overturn.
    Negative(T),
}

pub struct Outcome<T> {
    pub value: T,
    pub way: Way,
    /// False if the check ran out of time before every concession of `way` was shown to be needed.
    pub is_best: bool,
}

/// One question to one server.
struct Ladder<'a, F> {
    server: &'a Server,
    settings: &'a DnsSettings,
    purpose: Purpose,
    subject: u64,
    budget: &'a Budget,
    ask: F,
}

impl Resolver {
    /// Puts a question about `zone`. `ask` sends it one way, and reads the reply.
    pub(super) async fn climb<T, Asking: Future<Output = Result<Reading<T>, QueryError>>>(
        &self,
        server: &Server,
        purpose: Purpose,
        zone: &Name,
        budget: &Budget,
        ask: impl Fn(Way, Budget) -> Asking,
    ) -> Result<Outcome<T>, QueryError> {
        Ladder { server, settings: self.settings(), purpose, subject: zone.stable_hash(), budget, ask }
            .run()
            .await
    }
}

impl<T, Asking, F> Ladder<'_, F>
where
    Asking: Future<Output = Result<Reading<T>, QueryError>>,
    F: Fn(Way, Budget) -> Asking,
{
    async fn run(&self) -> Result<Outcome<T>, QueryError> {
        let full = Way::full(self.purpose);
        let recalled = self.server.habits.lock().recall(self.purpose, self.subject, self.settings.timeout);
        let usual = match recalled {
            Recalled::Nothing => full,
            Recalled::Trusted(way) | Recalled::ForReview(way) => way,
        };
        match (self.over_either_protocol(usual, self.budget, QueryError::is_of_the_path).await, recalled) {
            (Ok((Reading::Sure(value), way)), Recalled::ForReview(_)) => {
                Box::pin(self.ascend(way, Ok(value), full)).await
            }
            (Ok((Reading::Sure(value), way)), recalled) => {
                if matches!(recalled, Recalled::Nothing) {
                    self.server.habits.lock().note_full_way(self.purpose, self.subject);
                }
                Ok(Outcome { value, way, is_best: true })
            }
            (Ok((Reading::Negative(value), way)), _) => {
                Box::pin(self.fall_back(Ok(Outcome { value, way, is_best: true }))).await
            }
            (Err(own), _) if own.is_of_the_check() => Err(own),
            (Err(fault), recalled) => {
                let result = Box::pin(self.fall_back(Err(fault))).await;
                if result.is_err() && matches!(recalled, Recalled::ForReview(_)) {
                    self.server.habits.lock().forget(self.purpose);
                }
                result
            }
        }
    }

    /// Asks the plainest question, after the usual one gave a denial or a fault.
    async fn fall_back(&self, usual: Result<Outcome<T>, QueryError>) -> Result<Outcome<T>, QueryError> {
        // The usual question may just have got the server held dead. That must not stop this one.
        let is_fresh_silence = matches!(usual, Err(QueryError::Timeout(_)));
        let attempts = if self.server.is_long_dead() { 1 } else { 2 };
        let budget =
            self.budget.trying(Effort { attempts, insists: is_fresh_silence, expects_silence: true });
        let mut full = Way::full(self.purpose);
        match (self.over_either_protocol(Way::PLAINEST, &budget, |_| true).await, usual) {
            (Ok((Reading::Sure(value), way)), _) => {
                if way.protocol == Protocol::Tcp {
                    // UDP has just failed.
                    full.protocol = Protocol::Tcp;
                }
                self.ascend(way, Ok(value), full).await
            }
            (Ok((Reading::Negative(_), _)) | Err(QueryError::NoNsSet(_)), Ok(denial)) => Ok(denial),
            (Ok((Reading::Negative(value), way)), Err(_)) => Ok(Outcome { value, way, is_best: true }),
            (Err(fault), _) if fault.asks_for_more() => self.ascend(Way::PLAINEST, Err(fault), full).await,
            (Err(fault), Ok(_)) => Err(fault),
            (Err(fault), Err(first)) => Err(first.or_worse(fault)),
        }
    }

    /// Takes back one concession after the other. `best` is what `way` gave.
    async fn ascend(
        &self,
        mut way: Way,
        mut best: Result<T, QueryError>,
        full: Way,
    ) -> Result<Outcome<T>, QueryError> {
        let budget = self.budget.trying(Effort { insists: true, expects_silence: true, ..Effort::USUAL });
        let mut is_best = true;
        for rung in Rung::ALL {
            let Some(higher) = way.up(rung, full) else { continue };
            match (self.ask)(higher, budget.clone()).await {
                Ok(Reading::Sure(value)) => (way, best) = (higher, Ok(value)),
                Err(own) if own.is_of_the_check() => {
                    is_best = false;
                    break;
                }
                Err(fault) if fault.asks_for_more() => way = if best.is_err() { higher } else { way },
                // A server that fails with some EDNS is not expected to do better with more.
                _ if matches!(rung, Rung::Buffer(_)) => break,
                _ => {}
            }
        }
        let value = best?;
        let mut habits = self.server.habits.lock();
        if way == Way::full(self.purpose) {
            habits.forget(self.purpose);
            habits.note_full_way(self.purpose, self.subject);
        } else {
            habits.learn(self.purpose, self.subject, way, is_best, self.settings.timeout);
        }
        Ok(Outcome { value, way, is_best })
    }

    /// The other protocol starts once the first is late, or has a fault that is `worth_it`. A reply
    /// over TCP is taken at once; one over UDP, which may hold less, only if TCP gives none.
    async fn over_either_protocol(
        &self,
        way: Way,
        budget: &Budget,
        worth_it: fn(&QueryError) -> bool,
    ) -> Result<(Reading<T>, Way), QueryError> {
        let other = way.over_the_other_protocol();
        let second = || {
            // TCP loses nothing, so one attempt shows whether it helps.
            let attempts = if other.protocol == Protocol::Tcp { 1 } else { budget.effort.attempts };
            Box::pin((self.ask)(other, budget.trying(Effort { attempts, ..budget.effort })))
        };
        let first = (self.ask)(way, budget.clone());
        tokio::pin!(first);
        let prompt = tokio::select! {
            biased;
            result = &mut first => Some(result),
            () = budget.elapse(self.settings.timeout) => None,
        };
        let (fault, second) = match prompt {
            Some(Ok(reading)) => return Ok((reading, way)),
            Some(Err(fault)) if !worth_it(&fault) => return Err(fault),
            Some(Err(fault)) => (fault, second().await),
            None => match select(first, second()).await {
                Either::Left((Ok(reading), _)) => return Ok((reading, way)),
                Either::Left((Err(fault), second)) => (fault, second.await),
                Either::Right((Ok(reading), _)) if other.protocol == Protocol::Tcp => {
                    return Ok((reading, other));
                }
                Either::Right((second, first)) => match first.await {
                    Ok(reading) => return Ok((reading, way)),
                    Err(fault) => (fault, second),
                },
            },
        };
        second.map(|reading| (reading, other)).map_err(|second| fault.or_worse(second))
    }
}
