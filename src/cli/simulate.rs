//! The `simulate` command.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::args::SimulateArgs;
use super::output::Output;
use super::{CommandError, Exit, hints, require_no_server};
use crate::present::{DelegationReport, TrialCommand, ZoneReport, explain, json};
use crate::referral::{AddressSource, AdviceContext, Delegation, Host, Measures, Name, Respsize};

pub fn run(args: SimulateArgs) -> Result<Exit, CommandError> {
    let (gate, fail_on) = (args.gate.limits(), args.gate.conditions());
    args.gate.warn_of_blind_spots(|condition| condition.measure().is_some() && condition.method().is_some());
    require_no_server(&gate)?;
    if args.zone.is_none()
        && let Some(hint) = hints::for_zone_among_hosts(&args.hosts)
    {
        // A hint that cannot be written changes nothing.
        let _ = writeln!(io::stderr(), "{hint}");
    }
    // A host that is typed twice is one host.
    let mut hosts = BTreeMap::<_, Vec<_>>::new();
    for host in args.hosts {
        hosts.entry(host.name).or_default().extend(host.addresses);
    }
    let mut output = Output::new();
    let Some(zone) = args.zone else {
        if !gate.given_limits().is_empty() || !fail_on.is_empty() {
            return Err(CommandError::Usage(
                "--limit and --fail-on need --zone, since there is no size without it".into(),
            ));
        }
        let table = Respsize::new(None, hosts.keys());
        if args.json {
            let hosts: Vec<_> = hosts
                .into_iter()
                .map(|(name, addresses)| Host::new(name, AddressSource::Lookup, addresses))
                .collect();
            output.json_line(&json::ZoneJson::respsize_only(&hosts, table))?;
        } else {
            output.text(|text| text.section(&explain::respsize(table)))?;
        }
        return output.flush().map(|()| Exit::Ok);
    };

    let parent = args.parent.or(zone.parent()).unwrap_or_else(Name::root);
    let mut delegation = Delegation::new(zone.clone(), parent.clone())
        .ok_or_else(|| CommandError::Usage(format!("--parent: {zone} is not below {parent}")))?;
    for (name, addresses) in hosts {
        delegation.add_nameserver(name, addresses);
    }
    let advice_context = AdviceContext { own_domains: args.own_domain, ..AdviceContext::default() };
    let today =
        DelegationReport::planned(delegation, Measures::all(), advice_context, TrialCommand::Simulate);
    let zone_report = ZoneReport { gate, fail_on, ..ZoneReport::without_a_check(today) };
    if args.json {
        output.json_line(&json::ZoneJson::new(&zone_report))?;
    } else {
        output.text(|text| text.report(&zone_report, args.detail.level()))?;
    }
    output.flush().map(|()| zone_report.gate_result().into())
}
