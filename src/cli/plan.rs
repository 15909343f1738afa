//! `check` with a planned change.

use super::Error;
use super::args::PlanArgs;
use super::values::TypedHost;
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
) -> Result<Option<DelegationReport>, Error> {
    let refuse = |message: String| Error::Usage(format!("{}: {message}", zone.name));
    let is_undelegated =
        zone_report.error.as_ref().is_some_and(|error| error.reason == FailureReason::NotDelegated);
    let first;
    let today = match &zone_report.today {
        _ if *args == PlanArgs::default() => return Ok(None),
        Some(today) => today,
        None if is_undelegated && !args.add_ns.is_empty() => {
            let parent = resolver.parent_of(&zone.name, zone.settings.parent.as_ref()).await;
            let Some(empty) = parent.and_then(|parent| Delegation::new(zone.name.clone(), parent.0)) else {
                return Ok(None);
            };
            let advice_context =
                AdviceContext { own_domains: zone.settings.own_domains.clone(), ..AdviceContext::default() };
            first = DelegationReport::before_the_first_delegation(
                empty,
                zone.settings.measures,
                advice_context,
                trial_command.clone(),
            );
            &first
        }
        None => return Ok(None),
    };
    let delegation = today.heaviest();
    require_what_is_removed(delegation, args).map_err(refuse)?;
    let mut plan = PlannedChange {
        remove_ns: args.remove_ns.clone(),
        add_ns: Vec::new(),
        remove_ds: args.remove_ds.clone(),
        add_ds: args.add_ds.iter().map(|record| record.0.clone()).collect(),
    };
    for TypedHost { name, .. } in &args.add_ns {
        let typed = args.add_ns.iter().filter(|host| host.name == *name);
        let addresses: Vec<_> = typed.flat_map(|host| host.addresses.clone()).collect();
        let kept = delegation.host(name).filter(|_| !args.remove_ns.contains(name));
        let host: Option<Host> = match kept {
            Some(_) if addresses.is_empty() => continue,
            None if addresses.is_empty() && delegation.scope(name) != Scope::InDomain => {
                resolver.look_up(name, zone.settings.parent.as_ref()).await
            }
            _ => Some(delegation.typed_host(name.clone(), addresses)),
        };
        plan.add_ns.push(
            host.ok_or_else(|| {
                refuse(format!("the lookup of {name} failed; write --add-ns {name}/ADDRESS"))
            })?,
        );
    }
    let planned = today.after(&plan);
    if planned.delegation.hosts.is_empty() {
        return Err(refuse("the plan leaves no name server".into()));
    }
    Ok(Some(planned))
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
