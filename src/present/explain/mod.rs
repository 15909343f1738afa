//! Puts a zone report into words and tables. The text report and the zone page only draw the result.

mod advice;
mod byte_map;
mod conditions;
mod findings;
mod glue;
mod limits;
mod servers;

use super::table::{Cell, StatusColor, Table};
use super::{DelegationReport, ZoneReport};
use crate::keyword::Keyword;
use crate::referral::{Diff, EDNS_LIMIT, Method, UDP_LIMIT, Verdict};
use crate::state::Measurements;
pub use advice::SuggestionText;
pub use byte_map::{BarSegment, ByteBar, ByteCategory};
pub use glue::respsize;

pub struct ReportLayout {
    /// One sentence; with a failure and last good values, one for each.
    pub verdicts: Vec<Cell>,
    pub conditions: Option<Section>,
    pub sections: Vec<Section>,
}

pub struct Section {
    pub title: String,
    pub blocks: Vec<Block>,
}

pub enum Block {
    Text(String),
    Table(Table),
    Bars(Vec<ByteBar>),
    Diff(Diff),
    /// A sentence, and the records that it is about.
    Change(String, Diff),
    Suggestion(SuggestionText),
}

pub const ADVICE: &str = "Advice";

impl Section {
    pub fn new(title: impl Into<String>, blocks: impl IntoIterator<Item = Block>) -> Self {
        Self { title: title.into(), blocks: blocks.into_iter().collect() }
    }
}

impl ReportLayout {
    pub fn new(zone_report: &ZoneReport) -> Self {
        let zone = &zone_report.zone;
        let mut verdicts = Vec::new();
        match &zone_report.error {
            Some(error) if zone_report.plan.is_some() => {
                verdicts.push(Cell::plain(format!("Today, {}.", error.message)))
            }
            Some(error) => verdicts.push(Cell::colored(
                format!("{zone} could not be checked ({}): {}.", error.reason, error.message),
                StatusColor::Bad,
            )),
            None => {}
        }
        let conditions =
            if zone_report.plan.is_none() { conditions::section(&zone_report.conditions) } else { None };
        let Some(shown) = zone_report.plan_or_today() else {
            return Self { verdicts, conditions, sections: Vec::new() };
        };
        let subject = match (&zone_report.plan, &zone_report.error) {
            (Some(plan), _) if !plan.parent_keys.is_empty() => {
                format!("With the parent signed by {}, {zone}", super::words::listed(&plan.parent_keys))
            }
            (Some(_), _) => format!("With the plan, {zone}"),
            (None, Some(_)) => format!("At the last good check, {zone}"),
            (None, None) => zone.to_string(),
        };
        if let Some(verdict) = verdict(&subject, &shown.measurements) {
            verdicts.push(verdict);
        }
        verdicts.extend(limits::sentences(zone_report));
        Self { verdicts, conditions, sections: sections(zone_report, shown) }
    }
}

fn sections(zone_report: &ZoneReport, shown: &DelegationReport) -> Vec<Section> {
    let mut sections = match (&zone_report.today, &zone_report.plan) {
        (Some(today), Some(plan)) => vec![Some(comparison(today, plan)), byte_map::section(shown)],
        _ => vec![byte_map::section(shown), sizes(&shown.measurements)],
    };
    sections.extend([
        shown.measurements.respsize.map(respsize),
        Some(glue::nameservers(&shown.delegation, &shown.child)),
        servers::section(&shown.servers),
        findings::section(shown),
        advice::section(shown),
    ]);
    sections.into_iter().flatten().collect()
}

/// By the first method that is measured, which is `delegation03` unless that is switched off.
fn verdict(subject: &str, measurements: &Measurements) -> Option<Cell> {
    let (method, bytes) = measurements.sizes.iter().next()?;
    let verdict = Verdict::of(bytes);
    let (word, margin) = match verdict {
        Verdict::Ok => ("ok", format!("{} under the limit of 512", UDP_LIMIT - bytes)),
        Verdict::Large => (
            "large",
            format!(
                "{} over 512, so without EDNS long names cost glue or a retry over TCP",
                bytes - UDP_LIMIT
            ),
        ),
        Verdict::TooLarge => (
            "too large",
            format!(
                "{} over 1232, so even with EDNS long names cost glue or a retry over TCP",
                bytes - EDNS_LIMIT
            ),
        ),
    };
    Some(Cell::colored(
        format!("{subject} is {word}: its referral is {bytes} bytes by {method}, {margin}."),
        verdict,
    ))
}

fn what_it_counts(method: Method) -> &'static str {
    match method {
        Method::Delegation03 => "IANA's rule: one address per family",
        Method::Type1 => "one in-domain address per family",
        Method::Type2 => "one address per family, of any host",
        Method::AllAddresses => "no question; all addresses of parent's and child's hosts",
        Method::RequiredGlue => "all in-domain glue",
        Method::Full => "all glue",
        Method::Dnssec => "all glue, OPT and DNSSEC records",
        Method::Observed => "the longest that a parent server sent",
    }
}

fn sizes(measurements: &Measurements) -> Option<Section> {
    let row = |(method, bytes)| {
        vec![
            Cell::plain(method),
            Cell::plain(bytes),
            Cell::verdict(bytes),
            Cell::plain(what_it_counts(method)),
        ]
    };
    let table =
        Table::new(&["method", ">bytes", "verdict", "what it counts"], measurements.sizes.iter().map(row));
    (!table.rows.is_empty()).then(|| Section::new("Sizes", [Block::Table(table)]))
}

fn comparison(today: &DelegationReport, plan: &DelegationReport) -> Section {
    let row = |method: Method| {
        let (before, after) = (today.measurements.sizes.get(method)?, plan.measurements.sizes.get(method)?);
        let change = Cell::plain(format!("{:+}", after as i64 - before as i64));
        Some(vec![
            Cell::plain(method),
            Cell::plain(before),
            Cell::verdict(before),
            Cell::plain(after),
            Cell::verdict(after),
            change,
        ])
    };
    let table = Table::new(&["method", ">today", "", ">plan", "", ">change"], Method::all().filter_map(row));
    Section::new(
        "Today and the plan",
        [Block::Diff(Diff::between(&today.delegation, &plan.delegation)), Block::Table(table)],
    )
}
