//! `check` with a planned change.

use super::CommandError;
use super::args::PlanArgs;
use super::values::HostArgument;
use crate::config::Zone;
use crate::dns::{FailureReason, Resolver};
use crate::present::{DelegationReport, TrialCommand, ZoneReport};
use crate::referral::{AdviceContext, Delegation, Ds, Host, PlannedChange, Scope};

/// `None` if nothing is planned, or if the zone could not be checked.
pub async fn plan(
    resolver: &Resolver,
    zone: &Zone,
    zone_report: &ZoneReport,
    args: &PlanArgs,
    trial_command: &TrialCommand,
) -> Result<Option<DelegationReport>, CommandError> {
    if *args == PlanArgs::default() {
        return Ok(None);
    }
    let is_undelegated =
        zone_report.error.as_ref().is_some_and(|error| error.reason == FailureReason::NotDelegated);
    let mut empty_report = None;
    if zone_report.today.is_none() && is_undelegated && !args.add_ns.is_empty() {
        empty_report = report_of_empty_delegation(resolver, zone, trial_command).await;
    }
    let Some(today) = zone_report.today.as_ref().or(empty_report.as_ref()) else { return Ok(None) };

    let usage_error = |message: String| CommandError::Usage(format!("{}: {message}", zone.name));
    let delegation = today.largest_version();
    require_what_is_removed(delegation, args).map_err(usage_error)?;
    let planned = today.after(&PlannedChange {
        remove_ns: args.remove_ns.clone(),
        add_ns: hosts_to_add(resolver, zone, delegation, args).await.map_err(usage_error)?,
        remove_ds: args.remove_ds.clone(),
        add_ds: args.add_ds.iter().map(|record| record.0.clone()).collect(),
    });
    if planned.delegation.hosts.is_empty() {
        return Err(usage_error("the plan leaves no name server".into()));
    }
    Ok(Some(planned))
}

/// What a plan starts from if the zone is not delegated yet. `None` if its parent is not found.
async fn report_of_empty_delegation(
    resolver: &Resolver,
    zone: &Zone,
    trial_command: &TrialCommand,
) -> Option<DelegationReport> {
    let parent = resolver.parent_of(&zone.name, zone.settings.parent.as_ref()).await?;
    let empty = Delegation::new(zone.name.clone(), parent.0)?;
    let advice_context =
        AdviceContext { own_domains: zone.settings.own_domains.clone(), ..AdviceContext::default() };
    Some(DelegationReport::before_the_first_delegation(
        empty,
        zone.settings.measures,
        advice_context,
        trial_command.clone(),
    ))
}

/// The hosts of `--add-ns`. A new one outside the zone that is given no address is looked up.
async fn hosts_to_add(
    resolver: &Resolver,
    zone: &Zone,
    today: &Delegation,
    args: &PlanArgs,
) -> Result<Vec<Host>, String> {
    let mut hosts = Vec::new();
    for HostArgument { name, .. } in &args.add_ns {
        let same_name = args.add_ns.iter().filter(|host| host.name == *name);
        let addresses: Vec<_> = same_name.flat_map(|host| host.addresses.clone()).collect();
        let is_kept = today.host(name).is_some() && !args.remove_ns.contains(name);
        if addresses.is_empty() && is_kept {
            continue;
        }
        if addresses.is_empty() && today.scope(name) != Scope::InDomain {
            let host = resolver.look_up(name, zone.settings.parent.as_ref()).await;
            hosts.push(
                host.ok_or_else(|| format!("the lookup of {name} failed; write --add-ns {name}/ADDRESS"))?,
            );
        } else {
            hosts.push(today.host_with_addresses(name.clone(), addresses));
        }
    }
    Ok(hosts)
}

fn require_what_is_removed(today: &Delegation, args: &PlanArgs) -> Result<(), String> {
    let listed = |items: Vec<String>| if items.is_empty() { "none".to_owned() } else { items.join(", ") };
    if let Some(name) = args.remove_ns.iter().find(|name| today.host(name).is_none()) {
        let hosts = listed(today.names().map(ToString::to_string).collect());
        return Err(format!("--remove-ns {name} is not one of its name servers, which are {hosts}"));
    }
    if let Some(pattern) = args.remove_ds.iter().find(|pattern| !today.ds().any(|data| pattern.matches(data)))
    {
        let keys = today
            .ds()
            .filter_map(Ds::read)
            .map(|ds| format!("{} {} {}", ds.key_tag, ds.algorithm, ds.digest_type));
        return Err(format!(
            "--remove-ds {pattern} is not one of its DS records, which are {}",
            listed(keys.collect())
        ));
    }
    Ok(())
}
