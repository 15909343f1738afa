//! The `audit` command.

use super::args::AuditArgs;
use super::output::Output;
use super::{CommandError, Exit, progress, require_no_server};
use crate::audit::{Audit, AuditSummary, AuditedZone, Baseline};
use crate::input::Input;
use crate::present::{self, DelegationReport, TrialCommand, ZoneReport, json};
use crate::referral::{AdviceContext, GateResult, Measures};

pub fn run(args: AuditArgs) -> Result<Exit, CommandError> {
    let gate = args.gate.limits();
    require_no_server(&gate)?;
    let load =
        |path: &std::path::PathBuf| progress::load_parent(&Input::from(path.clone()), args.origin.clone());
    // One file at a time is in memory.
    let mut baseline = None;
    let mut older_name = None;
    if let Some(path) = &args.against {
        let older = load(path)?;
        baseline = Some(Baseline::new(&older, &gate));
        older_name = Some(older.name);
    }
    let parent = load(&args.file)?;
    if let Some(other) = older_name
        && other != parent.name
    {
        return Err(CommandError::Usage(format!(
            "--against: that file is the zone {other}, and this one is {}",
            parent.name
        )));
    }
    let audit = Audit { parent: &parent, gate: &gate, parent_keys: &args.parent_keys.parent_key, baseline };
    let result = if args.json { print_json(&audit, &args) } else { print_text(&audit) };
    result.map(Exit::from)
}

fn print_text(audit: &Audit<'_>) -> Result<GateResult, CommandError> {
    let mut all = AuditSummary::default();
    let bar = progress::bar(audit.parent.slices().len() as u64, "sizing");
    let add = |summary: &mut AuditSummary, zone: &AuditedZone<'_>| summary.add(audit, zone);
    audit.run(add, |slice| {
        bar.inc(1);
        all.merge(slice);
        Ok::<_, CommandError>(())
    })?;
    drop(bar);
    Output::new().text(|text| present::audit::draw(text, audit, &all))?;
    Ok(all.result)
}

/// The output for one slice of the parent zone.
#[derive(Default)]
struct JsonSlice {
    lines: Vec<u8>,
    result: GateResult,
}

fn print_json(audit: &Audit<'_>, args: &AuditArgs) -> Result<GateResult, CommandError> {
    let add = |slice: &mut JsonSlice, zone: &AuditedZone<'_>| {
        if !audit.reports(zone) {
            return;
        }
        // Writing to memory cannot fail.
        let _ =
            serde_json::to_writer(&mut slice.lines, &json::ZoneJson::new(&zone_report(audit, zone, args)));
        slice.lines.push(b'\n');
        slice.result = slice.result.max(zone.result);
    };
    let mut output = Output::new();
    let mut result = GateResult::Within;
    let bar = progress::bar_beside_output(audit.parent.slices().len() as u64, "sizing");
    audit.run(add, |slice| {
        bar.inc(1);
        result = result.max(slice.result);
        output.print(slice.lines)
    })?;
    Ok(result)
}

fn zone_report(audit: &Audit<'_>, zone: &AuditedZone<'_>, args: &AuditArgs) -> ZoneReport {
    let advice_context = AdviceContext { own_domains: args.own_domain.clone(), ..AdviceContext::default() };
    let today = DelegationReport::planned(
        zone.today.clone(),
        Measures::all(),
        advice_context,
        TrialCommand::Check(Vec::new()),
    );
    let plan = zone.plan.map(|plan| today.with_parent_keys(audit.parent_keys, plan.clone()));
    ZoneReport { plan, gate: audit.gate.clone(), ..ZoneReport::without_a_check(today) }
}
