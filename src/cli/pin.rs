//! `check --pin`: the list as a config that expects exactly today's delegations.

use std::sync::Arc;

use futures_util::{StreamExt, stream};

use super::output::Output;
use super::{CommandError, Exit};
use crate::clock::Time;
use crate::config::{self, Config, Zone};
use crate::dns::{Resolver, ServersToAsk};
use crate::referral::{Expectation, Finding, Measure};
use crate::watch::ZoneStatus;

/// `listed` has the zones' own settings, and `asked` the same zones as they are to be checked.
pub async fn run(
    resolver: &Resolver,
    config: &Config,
    listed: &[Zone],
    asked: Vec<Zone>,
    ask: ServersToAsk,
) -> Result<Exit, CommandError> {
    let checks = asked.into_iter().map(|zone| todays_delegation(resolver, zone, ask));
    let mut results = stream::iter(checks).buffered(resolver.settings().concurrency);
    let (mut text, mut exit) = (format!("{}zones:\n", config.top_level), Exit::Ok);
    for zone in listed {
        let expect = match results.next().await {
            Some(Ok(today)) => today,
            failed => {
                let error = failed.and_then(Result::err).unwrap_or_default();
                tracing::warn!(zone = %zone.name, error, "A zone is not pinned, and keeps the settings that it had");
                exit = Exit::Failed;
                zone.settings.expect.clone()
            }
        };
        text += &config::pinned_entry(zone, &expect, &config.defaults);
    }
    if listed.is_empty() {
        text += "  []\n";
    }
    Output::new().print(text).map(|()| exit)
}

async fn todays_delegation(
    resolver: &Resolver,
    mut zone: Zone,
    ask: ServersToAsk,
) -> Result<Expectation, String> {
    // The referral is all that it takes.
    Arc::make_mut(&mut zone.settings).measures = [Measure::Full].into_iter().collect();
    let (status, state) =
        ZoneStatus::pending(zone.clone()).check(resolver, &zone.request(ask, Time::now())).await;
    match (status.measurements_at(Time::now()), state.records_now().next()) {
        (Some(now), _) if now.findings.contains(Finding::ParentServersDisagree) => {
            Err("the parent's servers disagree about it".into())
        }
        (Some(_), Some((today, knows_ds))) => Ok(Expectation::of(&today, knows_ds)),
        _ => Err(status.failure.map(|failure| failure.message).unwrap_or_default()),
    }
}
