//! The `check` command.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use futures_util::{FutureExt, StreamExt, stream};
use indicatif::ProgressBar;

use super::args::CheckArgs;
use super::output::Output;
use super::{Error, Exit, progress};
use crate::clock::Time;
use crate::config::{Config, ConfigFiles, Zone};
use crate::dns::{Resolver, ServersToAsk};
use crate::present::text::SummaryRow;
use crate::present::{TrialCommand, ZoneReport, json};
use crate::referral::Measure;
use crate::telemetry::OwnMetrics;
use crate::watch::{Shard, ZoneStatus};

pub async fn run(mut args: CheckArgs, mut files: ConfigFiles, shard: Shard) -> Result<Exit, Error> {
    if !args.zones.is_empty() && !files.lists.is_empty() {
        let listed = ConfigFiles { config: None, ..files.clone() }.load_all()?.zones;
        args.zones.extend(listed.into_iter().map(|zone| zone.name));
    }
    files.are_zones_optional = !args.zones.is_empty() || files.config.is_none();
    let config = files.load_all()?;
    let resolver = Resolver::new(config.dns.clone(), OwnMetrics::new()?.dns)?;
    let mut zones = select(config, &args);
    if zones.is_empty() {
        return Err(Error::Usage(
            "there is nothing to check; name a zone, or give a list with --zones-from or --config.file"
                .into(),
        ));
    }
    zones.retain(|zone| shard.holds(&zone.name));
    let count = zones.len();
    let progress = if count > 1 && !args.json { progress::over_zones(count) } else { ProgressBar::hidden() };
    let trial_command = TrialCommand::check_with(files.config.as_deref());
    // Not `buffered`: there, one slow zone would hold up those behind it.
    let checks = zones.into_iter().enumerate().map(|(index, zone)| {
        check(&resolver, zone, &args, &trial_command).map(move |result| (index, result))
    });
    let mut checks = stream::iter(checks).buffer_unordered(resolver.settings().concurrency);
    let (mut output, mut exit) = (Output::new(), Exit::Ok);
    let (mut early, mut next, mut rows) = (BTreeMap::new(), 0, Vec::new());
    loop {
        let done = match checks.next().now_or_never() {
            Some(done) => done,
            None => {
                output.flush()?;
                checks.next().await
            }
        };
        let Some((index, zone_report)) = done else { break };
        progress.inc(1);
        early.insert(index, zone_report?);
        while let Some(zone_report) = early.remove(&next) {
            next += 1;
            exit = exit.max(Exit::of(&zone_report));
            match count {
                _ if args.json => output.json_line(&json::ZoneJson::new(&zone_report))?,
                1 => output.text(|text| text.report(&zone_report))?,
                _ => rows.push(SummaryRow::new(&zone_report)),
            }
        }
    }
    drop(progress);
    if !rows.is_empty() {
        output.text(|text| text.summary(rows))?;
    }
    output.flush().map(|()| exit)
}

/// The named zones, each with its settings from the file if it is listed there; else the file's.
fn select(config: Config, args: &CheckArgs) -> Vec<Zone> {
    if args.zones.is_empty() {
        return config.zones;
    }
    let listed: HashMap<_, _> = config.zones.iter().map(|zone| (&zone.name, &zone.settings)).collect();
    let settings = |name| listed.get(name).copied().unwrap_or(&config.defaults).clone();
    args.zones.iter().map(|name| Zone { name: name.clone(), settings: settings(name) }).collect()
}

async fn check(
    resolver: &Resolver,
    mut zone: Zone,
    args: &CheckArgs,
    trial_command: &TrialCommand,
) -> Result<ZoneReport, Error> {
    if !args.own_domain.is_empty() {
        Arc::make_mut(&mut zone.settings).own_domains.extend_from_slice(&args.own_domain);
    }
    // A report for a person always leads with the verdict that gives the exit status.
    if !args.json && !zone.settings.measures.contains(Measure::Delegation03) {
        Arc::make_mut(&mut zone.settings).measures.set(Measure::Delegation03, true);
    }
    let mut request = zone.request(if args.one_server { ServersToAsk::Rotate } else { ServersToAsk::All });
    // The exit status needs it, whether or not it is shown.
    request.measures.set(Measure::Delegation03, true);
    let (status, state) = ZoneStatus::pending(zone.clone()).check(resolver, &request).await;
    let mut zone_report = ZoneReport::new(&status, &state, Time::now(), trial_command);
    zone_report.plan =
        Box::pin(super::plan::plan(resolver, &zone, &zone_report, &args.plan, trial_command)).await?;
    Ok(zone_report)
}
