//! The text report of `audit`.

use super::explain::{Block, Section};
use super::table::{Cell, Table, Tone};
use super::text::Text;
use crate::audit::{Audit, AuditSummary};
use crate::keyword::Keyword;
use crate::referral::{Delegation, Method, SizeHistogram, UDP_LIMIT, Verdict};

const BAR_WIDTH: usize = 50;

pub fn draw(text: &mut Text, audit: &Audit<'_>, summary: &AuditSummary) {
    let (spread, name) = (&summary.spread, &audit.parent.name);
    let parent = if name.is_root() { "The root".to_owned() } else { name.to_string() };
    let counts =
        Verdict::all().map(|verdict| format!("{} {verdict}", spread.count(verdict))).collect::<Vec<_>>();
    let headline = match audit.baseline {
        Some(_) => {
            format!("Delegations that have newly passed a limit by delegation03: {}.", counts[1..].join(", "))
        }
        None => {
            format!("{parent} has {} delegations. By delegation03: {}.", spread.total(), counts.join(", "))
        }
    };
    text.headline(&Cell::toned(
        headline,
        Verdict::all().filter(|&verdict| spread.count(verdict) > 0).max().map_or(Tone::Good, Tone::from),
    ));
    if spread.total() == 0 {
        return;
    }
    if audit.baseline.is_none() {
        text.section(&Section::new("Sizes by delegation03", [Block::Table(distribution(spread))]));
    }
    let rows = summary.worst.iter().map(|&(bytes, cut)| row(&audit.referral(cut), bytes));
    let titles = ["zone", "verdict", ">bytes", ">at most", ">spare", ">full", ">dnssec", ">NS", "findings"];
    text.section(&Section::new(
        format!("The {} largest", summary.worst.len()),
        [Block::Table(Table::new(&titles, rows))],
    ));
    text.section(&Section::new("Notes", notes(audit, summary).into_iter().map(Block::Text)));
}

fn distribution(spread: &SizeHistogram) -> Table {
    let most = spread.steps().map(|step| step.1).max().unwrap_or(0).max(1);
    let mut from = 0;
    let rows = spread.steps().map(|(end, zones)| {
        let span = match (std::mem::replace(&mut from, end.unwrap_or(0) + 1), end) {
            (0, Some(end)) => format!("up to {end}"),
            (from, Some(end)) => format!("{from}-{end}"),
            (from, None) => format!("{from} or more"),
        };
        let bar = "#".repeat((zones * BAR_WIDTH).div_ceil(most));
        vec![Cell::plain(span), Cell::plain(zones), Cell::toned(bar, Verdict::of(end.unwrap_or(usize::MAX)))]
    });
    Table::new(&[">bytes", ">zones", ""], rows)
}

fn row(delegation: &Delegation, bytes: usize) -> Vec<Cell> {
    let findings: Vec<_> = delegation.findings().iter().map(Keyword::word).collect();
    vec![
        Cell::plain(&delegation.zone),
        Cell::verdict(bytes),
        Cell::plain(bytes),
        Cell::maybe(Some(bytes + delegation.doubtful_bytes()).filter(|&most| most > bytes)),
        Cell::plain(UDP_LIMIT as i64 - bytes as i64),
        Cell::maybe(delegation.size(Method::Full)),
        Cell::maybe(delegation.size(Method::Dnssec)),
        Cell::plain(delegation.hosts.len()),
        Cell::plain(findings.join(", ")),
    ]
}

fn notes(audit: &Audit<'_>, summary: &AuditSummary) -> Vec<String> {
    let AuditSummary { dnssec_over_limit, assumed, in_doubt, .. } = summary;
    let dnssec = match audit.parent.is_signed() {
        true => format!("Zones over 1232 bytes with all glue and DNSSEC: {dnssec_over_limit}."),
        false => format!(
            "Zones over 1232 bytes with all glue: {dnssec_over_limit}. The file is not signed, so dnssec has no DS records or signatures."
        ),
    };
    let assumption = (*assumed > 0).then(|| {
        format!(
            "Zones with a host whose addresses are not in the file: {assumed}. Such a host is taken to have IPv4 and \
             IPv6. If it lacks one, the size can be up to \"at most\". Zones that could then pass a limit: {in_doubt}."
        )
    });
    [dnssec].into_iter().chain(assumption).chain(["--json has every zone, with advice.".into()]).collect()
}
