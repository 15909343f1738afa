//! The one ladder of fallbacks: a failure is believed only after the plainest question.
//!
//! A question is put the way that is known to work, at first the full one. If that fails, it is put
//! the plainest way. If that fails too, so would a resolver, and the failure stands. If not, each
//! concession is taken back in turn, and those that were needed become the server's habit.

mod query_style;
mod quirks;

use futures_util::future::{Either, select};

use super::budget::{CheckBudget, RetryPolicy};
use super::error::QueryError;
use super::transport::{Protocol, RemoteServer};
use super::{DnsSettings, Resolver};
use crate::referral::Name;
use query_style::QueryFeature;
pub use query_style::{QueryPurpose, QueryStyle, QuestionForm};
use quirks::KnownStyle;
pub use quirks::ServerQuirks;

/// What a usable reply means.
pub enum UsableReply<T> {
    Conclusive(T),
    /// A denial, which a plainer question may yet overturn.
    Denial(T),
}

pub struct FallbackOutcome<T> {
    pub value: T,
    pub style: QueryStyle,
    /// False if the check ran out of time before every concession of `way` was shown to be needed.
    pub is_fullest: bool,
}

/// One question to one server.
struct Fallback<'a, F> {
    server: &'a RemoteServer,
    settings: &'a DnsSettings,
    purpose: QueryPurpose,
    zone_hash: u64,
    budget: &'a CheckBudget,
    ask: F,
}

impl Resolver {
    /// Puts a question about `zone`. `ask` sends it one way, and reads the reply.
    pub(super) async fn ask_with_fallback<T, Asking: Future<Output = Result<UsableReply<T>, QueryError>>>(
        &self,
        server: &RemoteServer,
        purpose: QueryPurpose,
        zone: &Name,
        budget: &CheckBudget,
        ask: impl Fn(QueryStyle, CheckBudget) -> Asking,
    ) -> Result<FallbackOutcome<T>, QueryError> {
        Fallback { server, settings: self.settings(), purpose, zone_hash: zone.stable_hash(), budget, ask }
            .run()
            .await
    }
}

impl<T, Asking, F> Fallback<'_, F>
where
    Asking: Future<Output = Result<UsableReply<T>, QueryError>>,
    F: Fn(QueryStyle, CheckBudget) -> Asking,
{
    async fn run(&self) -> Result<FallbackOutcome<T>, QueryError> {
        let full = QueryStyle::full(self.purpose);
        let known = self.server.quirks.lock().style_for(self.purpose, self.zone_hash, self.settings.timeout);
        let usual = match known {
            KnownStyle::Unknown => full,
            KnownStyle::Trusted(style) | KnownStyle::DueForRetest(style) => style,
        };
        match (self.over_either_protocol(usual, self.budget, QueryError::is_transport_failure).await, known) {
            (Ok((UsableReply::Conclusive(value), style)), KnownStyle::DueForRetest(_)) => {
                Box::pin(self.restore_features(style, Ok(value), full)).await
            }
            (Ok((UsableReply::Conclusive(value), style)), known) => {
                if matches!(known, KnownStyle::Unknown) {
                    self.server.quirks.lock().note_full_style_works(self.purpose, self.zone_hash);
                }
                Ok(FallbackOutcome { value, style, is_fullest: true })
            }
            (Ok((UsableReply::Denial(value), style)), _) => {
                Box::pin(self.fall_back(Ok(FallbackOutcome { value, style, is_fullest: true }))).await
            }
            (Err(exhausted), _) if exhausted.is_budget_exhausted() => Err(exhausted),
            (Err(error), known) => {
                let result = Box::pin(self.fall_back(Err(error))).await;
                if result.is_err() && matches!(known, KnownStyle::DueForRetest(_)) {
                    self.server.quirks.lock().forget(self.purpose);
                }
                result
            }
        }
    }

    /// Asks the plainest question, after the usual one gave a denial or a fault.
    async fn fall_back(
        &self,
        usual: Result<FallbackOutcome<T>, QueryError>,
    ) -> Result<FallbackOutcome<T>, QueryError> {
        // The usual question may just have got the server held dead. That must not stop this one.
        let is_fresh_silence = matches!(usual, Err(QueryError::Timeout(_)));
        let attempts = if self.server.is_long_dead() { 1 } else { 2 };
        let budget = self.budget.with_retry_policy(RetryPolicy {
            attempts,
            ignores_backoff: is_fresh_silence,
            expects_silence: true,
        });
        let mut full = QueryStyle::full(self.purpose);
        match (self.over_either_protocol(QueryStyle::PLAINEST, &budget, |_| true).await, usual) {
            (Ok((UsableReply::Conclusive(value), style)), _) => {
                if style.protocol == Protocol::Tcp {
                    // UDP has just failed.
                    full.protocol = Protocol::Tcp;
                }
                self.restore_features(style, Ok(value), full).await
            }
            (Ok((UsableReply::Denial(_), _)) | Err(QueryError::NoNsSet(_)), Ok(denial)) => Ok(denial),
            (Ok((UsableReply::Denial(value), style)), Err(_)) => {
                Ok(FallbackOutcome { value, style, is_fullest: true })
            }
            (Err(error), _) if error.needs_fuller_query() => {
                self.restore_features(QueryStyle::PLAINEST, Err(error), full).await
            }
            (Err(error), Ok(_)) => Err(error),
            (Err(error), Err(first)) => Err(first.or_more_informative(error)),
        }
    }

    /// Takes back one concession after the other. `best` is what `way` gave.
    async fn restore_features(
        &self,
        mut style: QueryStyle,
        mut best: Result<T, QueryError>,
        full: QueryStyle,
    ) -> Result<FallbackOutcome<T>, QueryError> {
        let budget = self.budget.with_retry_policy(RetryPolicy {
            ignores_backoff: true,
            expects_silence: true,
            ..RetryPolicy::USUAL
        });
        let mut is_fullest = true;
        for feature in QueryFeature::ALL {
            let Some(fuller) = style.with_feature(feature, full) else { continue };
            match (self.ask)(fuller, budget.clone()).await {
                Ok(UsableReply::Conclusive(value)) => (style, best) = (fuller, Ok(value)),
                Err(exhausted) if exhausted.is_budget_exhausted() => {
                    is_fullest = false;
                    break;
                }
                Err(error) if error.needs_fuller_query() => {
                    style = if best.is_err() { fuller } else { style }
                }
                // A server that fails with some EDNS is not expected to do better with more.
                _ if matches!(feature, QueryFeature::EdnsLevel(_)) => break,
                _ => {}
            }
        }
        let value = best?;
        let mut quirks = self.server.quirks.lock();
        if style == QueryStyle::full(self.purpose) {
            quirks.forget(self.purpose);
            quirks.note_full_style_works(self.purpose, self.zone_hash);
        } else {
            quirks.learn(self.purpose, self.zone_hash, style, is_fullest, self.settings.timeout);
        }
        Ok(FallbackOutcome { value, style, is_fullest })
    }

    /// The other protocol starts once the first is late, or has a fault that is `worth_it`. A reply
    /// over TCP is taken at once; one over UDP, which may hold less, only if TCP gives none.
    async fn over_either_protocol(
        &self,
        style: QueryStyle,
        budget: &CheckBudget,
        worth_it: fn(&QueryError) -> bool,
    ) -> Result<(UsableReply<T>, QueryStyle), QueryError> {
        let other = style.over_the_other_protocol();
        let second = || {
            // TCP loses nothing, so one attempt shows whether it helps.
            let attempts = if other.protocol == Protocol::Tcp { 1 } else { budget.retry_policy.attempts };
            Box::pin((self.ask)(
                other,
                budget.with_retry_policy(RetryPolicy { attempts, ..budget.retry_policy }),
            ))
        };
        let first = (self.ask)(style, budget.clone());
        tokio::pin!(first);
        let prompt = tokio::select! {
            biased;
            result = &mut first => Some(result),
            () = budget.sleep_unqueued(self.settings.timeout) => None,
        };
        let (error, second) = match prompt {
            Some(Ok(reading)) => return Ok((reading, style)),
            Some(Err(error)) if !worth_it(&error) => return Err(error),
            Some(Err(error)) => (error, second().await),
            None => match select(first, second()).await {
                Either::Left((Ok(reading), _)) => return Ok((reading, style)),
                Either::Left((Err(error), second)) => (error, second.await),
                Either::Right((Ok(reading), _)) if other.protocol == Protocol::Tcp => {
                    return Ok((reading, other));
                }
                Either::Right((second, first)) => match first.await {
                    Ok(reading) => return Ok((reading, style)),
                    Err(error) => (error, second),
                },
            },
        };
        second.map(|reading| (reading, other)).map_err(|second| error.or_more_informative(second))
    }
}
