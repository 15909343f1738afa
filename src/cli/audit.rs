//! The `audit` command.

use super::args::AuditArgs;
use super::output::Output;
use super::{CommandError, Exit, progress};
use crate::audit::{self, Audit, AuditSummary, Baseline, WORST};
use crate::input::Input;
use crate::present::{self, DelegationReport, TrialCommand, ZoneReport, json};
use crate::referral::{AdviceContext, Delegation, Measures, Verdict};

/// Each zone that holds up publishing is worth naming.
const WORST_AGAINST_OLDER: usize = 1000;

pub fn run(args: AuditArgs) -> Result<Exit, CommandError> {
    let load =
        |path: &std::path::PathBuf| progress::load_parent(&Input::from(path.clone()), args.origin.clone());
    // One file at a time is in memory.
    let mut baseline = None;
    let mut older_name = None;
    if let Some(path) = &args.against {
        let older = load(path)?;
        baseline = Some(Baseline::new(&older));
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
    let audit = Audit { parent: &parent, baseline };
    let verdict = if args.json { print_json(&audit, &args) } else { print_text(&audit) };
    verdict.map(Exit::from)
}

fn print_text(audit: &Audit<'_>) -> Result<Verdict, CommandError> {
    let keep = if audit.baseline.is_some() { WORST_AGAINST_OLDER } else { WORST };
    let mut all = AuditSummary::default();
    let bar = progress::bar(audit.parent.slices().len() as u64, "sizing");
    let add = |summary: &mut AuditSummary, cut, delegation: &Delegation| summary.add(cut, delegation, keep);
    audit.run(add, |slice| {
        bar.inc(1);
        all.merge(slice, keep);
        Ok::<_, CommandError>(())
    })?;
    drop(bar);
    Output::new().text(|text| present::audit::draw(text, audit, &all))?;
    Ok(Verdict::of(all.worst.first().map_or(0, |worst| worst.0)))
}

/// The output for one slice of the parent zone.
#[derive(Default)]
struct JsonSlice {
    lines: Vec<u8>,
    worst: Option<Verdict>,
}

fn print_json(audit: &Audit<'_>, args: &AuditArgs) -> Result<Verdict, CommandError> {
    let add = |slice: &mut JsonSlice, _, delegation: &Delegation| {
        let advice_context =
            AdviceContext { own_domains: args.own_domain.clone(), ..AdviceContext::default() };
        let today = DelegationReport::planned(
            delegation.clone(),
            Measures::all(),
            advice_context,
            TrialCommand::Check(Vec::new()),
        );
        let zone_report = ZoneReport::without_a_check(today);
        // Writing to memory cannot fail.
        let _ = serde_json::to_writer(&mut slice.lines, &json::ZoneJson::new(&zone_report));
        slice.lines.push(b'\n');
        slice.worst = slice.worst.max(Some(audit::verdict(delegation)));
    };
    let mut output = Output::new();
    let mut worst = None;
    let bar = progress::bar_beside_output(audit.parent.slices().len() as u64, "sizing");
    audit.run(add, |slice| {
        bar.inc(1);
        worst = worst.max(slice.worst);
        output.print(slice.lines)
    })?;
    Ok(worst.unwrap_or(Verdict::Ok))
}
