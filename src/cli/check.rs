//! The `check` command.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use futures_util::{FutureExt, StreamExt, stream};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::args::{CheckArgs, TypedHost};
use super::output::Output;
use super::{Error, Exit};
use crate::clock::Time;
use crate::config::{Config, Zone, Zones};
use crate::dns::{Ask, Resolver};
use crate::present::text::Summary;
use crate::present::{Details, Dossier, json};
use crate::referral::{Delegation, Measure, Scope};
use crate::telemetry::OwnMetrics;
use crate::watch::{Shard, Status};

pub async fn run(args: CheckArgs, config_file: Option<&Path>, shard: Shard) -> Result<Exit, Error> {
    let config = match config_file {
        Some(path) => {
            Config::load(path, if args.zones.is_empty() { Zones::Required } else { Zones::Optional })?
        }
        None => Config::default(),
    };
    let resolver = Resolver::new(config.dns.clone(), OwnMetrics::new()?.queries)?;
    let mut zones = select(config, &args);
    if zones.is_empty() {
        return Err(Error::Usage(
            "there is nothing to check; name a zone, or give --config.file with a list".into(),
        ));
    }
    zones.retain(|zone| shard.holds(&zone.name));
    let count = zones.len();
    // It draws on standard error, and only if that is a terminal.
    let progress =
        if count > 1 && !args.json { ProgressBar::new(count as u64) } else { ProgressBar::hidden() };
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} zones, {eta} left");
    let progress = progress
        .with_style(style.unwrap_or(ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear);

    // Not `buffered`: there, one slow zone would hold up those behind it.
    let checks = zones
        .into_iter()
        .enumerate()
        .map(|(index, zone)| check(&resolver, zone, &args).map(move |result| (index, result)));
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
        let Some((index, dossier)) = done else { break };
        progress.inc(1);
        early.insert(index, dossier?);
        while let Some(dossier) = early.remove(&next) {
            next += 1;
            exit = exit.max(Exit::of(&dossier));
            match count {
                _ if args.json => output.json_line(&json::Zone::new(&dossier))?,
                1 => output.text(|text| text.report(&dossier))?,
                _ => rows.push(Summary::new(&dossier)),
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

async fn check(resolver: &Resolver, mut zone: Zone, args: &CheckArgs) -> Result<Dossier, Error> {
    // A report for a person always leads with the verdict that gives the exit status.
    if !args.json && !zone.settings.measures.contains(Measure::Delegation03) {
        Arc::make_mut(&mut zone.settings).measures.set(Measure::Delegation03, true);
    }
    let mut request = zone.request(if args.one_server { Ask::Rotate } else { Ask::All });
    // The exit status needs it, whether or not it is shown.
    request.measures.set(Measure::Delegation03, true);
    let (status, memory) = Status::pending(zone.clone()).check(resolver, &request).await;
    let mut dossier = Dossier::new(&status, &memory, Time::now());
    if let Some(today) =
        dossier.today.as_ref().filter(|_| !args.add_ns.is_empty() || !args.remove_ns.is_empty())
    {
        let plan = Box::pin(plan(resolver, &zone, today.heaviest().clone(), args)).await?;
        dossier.plan = Some(Details::planned(plan, today.measures));
    }
    Ok(dossier)
}

async fn plan(
    resolver: &Resolver,
    zone: &Zone,
    mut delegation: Delegation,
    args: &CheckArgs,
) -> Result<Delegation, Error> {
    let refuse = |message: String| Error::Usage(format!("{}: {message}", zone.name));
    if let Some(name) = args.remove_ns.iter().find(|name| delegation.host(name).is_none()) {
        let hosts: Vec<_> = delegation.names().map(ToString::to_string).collect();
        return Err(refuse(format!(
            "--remove-ns {name} is not one of its name servers, which are {}",
            hosts.join(", ")
        )));
    }
    args.remove_ns.iter().for_each(|name| drop(delegation.remove(name)));
    for TypedHost { name, addresses } in &args.add_ns {
        if !addresses.is_empty() {
            let typed = args.add_ns.iter().filter(|host| host.name == *name);
            delegation.add_nameserver(name.clone(), typed.flat_map(|host| host.addresses.clone()));
        } else if delegation.host(name).is_some() {
            // It is there already, with its addresses.
        } else if delegation.scope(name) == Scope::InDomain {
            delegation.add_nameserver(name.clone(), []);
        } else {
            let host = resolver.look_up(name, zone.settings.parent.as_ref()).await;
            delegation.insert(host.ok_or_else(|| {
                refuse(format!("the lookup of {name} failed; write --add-ns {name}/ADDRESS"))
            })?);
        }
    }
    if delegation.hosts.is_empty() {
        return Err(refuse("the plan leaves no name server".into()));
    }
    Ok(delegation)
}
