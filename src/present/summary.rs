//! `check`'s table of many zones.

use std::cmp::Reverse;

use super::ZoneReport;
use super::explain::{how_counted, limits};
use super::problem::Problems;
use super::table::{Cell, StatusColor, Table};
use super::text::{Detail, TextRenderer};
use super::words::{agreeing, counted, listed};
use crate::referral::{Gate, GateResult, Method, SizeLimit, Sizes, UDP_LIMIT};

/// A zone's line in the table.
pub struct SummaryRow {
    gate_result: GateResult,
    problems: Problems,
    /// Those that decide the exit status. Empty if the zone could not be checked.
    sizes: Sizes,
    is_planned: bool,
    /// Whether a condition of `--fail-on` holds. `None` without that flag.
    fails: Option<bool>,
    cells: Vec<Cell>,
}

impl SummaryRow {
    pub fn new(zone_report: &ZoneReport, detail: Detail) -> Self {
        let sizes = zone_report.gated_sizes();
        let size = sizes.get(Method::Delegation03);
        let problems = zone_report.problems();
        let mut cells = vec![
            Cell::plain(&zone_report.zone),
            size_cell(zone_report, &sizes, Method::Delegation03),
            Cell::maybe(size.map(|bytes| UDP_LIMIT as i64 - bytes as i64)),
            size_cell(zone_report, &sizes, Method::Dnssec),
        ];
        let mut state = state(zone_report, &problems);
        if detail == Detail::Verbose {
            let measurements = zone_report.plan_or_today().map(|report| &report.measurements);
            cells.extend([
                Cell::maybe(sizes.get(Method::Full)),
                Cell::maybe(measurements.map(|measurements| measurements.nameservers)),
                size.map_or_else(|| Cell::colored("failed", StatusColor::Bad), Cell::verdict),
            ]);
            let mut keys = Vec::from_iter(zone_report.error.as_ref().map(|error| error.reason.to_string()));
            keys.extend(measurements.iter().flat_map(|it| it.findings.iter()).map(|key| key.to_string()));
            if !keys.is_empty() {
                state.text += &format!(" ({})", keys.join(", "));
            }
        }
        cells.push(state);
        let is_planned = zone_report.plan.is_some();
        let fails = (!zone_report.fail_on.is_empty()).then(|| !zone_report.failed_conditions().is_empty());
        Self { fails, gate_result: zone_report.gate_result(), problems, sizes, is_planned, cells }
    }
}

/// Such as "495", or with a plan that changes it "495 -> 513".
fn size_cell(zone_report: &ZoneReport, sizes: &Sizes, method: Method) -> Cell {
    let today = zone_report.today.as_ref().and_then(|today| today.measurements.sizes.get(method));
    match (today, sizes.get(method)) {
        (Some(today), Some(plan)) if today != plan => Cell::plain(format!("{today} -> {plan}")),
        (_, size) => Cell::maybe(size),
    }
}

/// What decides the exit status comes first.
fn state(zone_report: &ZoneReport, problems: &Problems) -> Cell {
    let mut state = problems.summary();
    if let Some(error) = zone_report.failure() {
        return Cell::colored(format!("{}: {}", state.text, error.message), state.color);
    }
    let mut unmet = limits::unmet_in_brief(zone_report);
    if unmet.is_empty() {
        return state;
    }
    if !problems.is_empty() {
        unmet.push(std::mem::take(&mut state.text));
    }
    Cell::colored(unmet.join("; "), StatusColor::Bad)
}

/// One line for each zone, worst first.
pub fn draw(text: &mut TextRenderer, mut rows: Vec<SummaryRow>, gate: &Gate, detail: Detail) {
    rows.sort_by_key(|row| {
        Reverse((row.gate_result, row.problems.rank(), row.sizes.get(Method::Delegation03)))
    });
    for &limit in gate.given_limits() {
        text.headline(&limit_sentence(&rows, gate, limit));
    }
    if rows.iter().any(|row| row.fails.is_some()) {
        let failing = rows.iter().filter(|row| row.fails == Some(true)).count();
        let sentence = format!(
            "{failing} of {} {} a condition of --fail-on.",
            counted(rows.len(), "zone"),
            agreeing(failing, "has", "have")
        );
        text.headline(&Cell::colored(
            sentence,
            if failing > 0 { StatusColor::Bad } else { StatusColor::Plain },
        ));
    }
    text.headline(&overview(&rows));
    let mut titles = vec!["zone", ">bytes", ">spare", ">with DNSSEC"];
    if detail == Detail::Verbose {
        titles.extend([">with all glue", ">NS", "verdict"]);
    }
    titles.push("state");
    text.wide_table(&Table::new(&titles, rows.into_iter().map(|row| row.cells)));
    text.footer("Spare bytes are those under 512. Check one zone alone to see what to do.");
}

fn limit_sentence(rows: &[SummaryRow], gate: &Gate, limit: SizeLimit) -> Cell {
    let count = |result| rows.iter().filter(|row| gate.result_of(limit, &row.sizes) == result).count();
    let (over, unknown) = (count(GateResult::Over), count(GateResult::SizeNotKnown));
    let mut sentence = format!(
        "{over} of {} {} over your limit of {} {}.",
        counted(rows.len(), "zone"),
        agreeing(over, "is", "are"),
        counted(limit.bytes, "byte"),
        how_counted(limit.method)
    );
    if unknown > 0 {
        sentence += &format!(" That size is not known for {}.", counted(unknown, "zone"));
    }
    Cell::colored(sentence, if over + unknown > 0 { StatusColor::Bad } else { StatusColor::Good })
}

/// Each zone is counted once, under the first that is true of it.
fn overview(rows: &[SummaryRow]) -> Cell {
    const GROUPS: [(&str, &str); 8] = [
        ("does not resolve", "do not resolve"),
        ("could not be checked", "could not be checked"),
        ("is over 512 bytes", "are over 512 bytes"),
        ("needs attention", "need attention"),
        ("does not meet a limit of yours", "do not meet a limit of yours"),
        ("has an accepted condition", "have accepted conditions"),
        ("has a good size, with its servers not asked", "have a good size, with their servers not asked"),
        ("is all right", "are all right"),
    ];
    let mut counts = [0; GROUPS.len()];
    for row in rows {
        let group = match row.sizes.get(Method::Delegation03) {
            Some(_) if row.problems.reach.is_broken() => 0,
            None => 1,
            Some(bytes) if bytes > UDP_LIMIT => 2,
            Some(_) if !row.problems.open.is_empty() => 3,
            Some(_) if row.gate_result != GateResult::Within => 4,
            Some(_) if !row.problems.is_empty() => 5,
            Some(_) if !row.problems.is_all_right() => 6,
            Some(_) => 7,
        };
        counts[group] += 1;
    }
    let groups = counts.into_iter().zip(GROUPS).filter(|&(count, _)| count > 0);
    let parts = groups.map(|(count, (one, many))| format!("{count} {}", agreeing(count, one, many)));
    let with_plan = if rows.iter().any(|row| row.is_planned) { ", with the plan" } else { "" };
    Cell::plain(format!("{}{with_plan}: {}.", counted(rows.len(), "zone"), listed(parts)))
}
