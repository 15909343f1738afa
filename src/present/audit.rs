//! The text report of `audit`.

use super::explain::{Block, Section};
use super::table::{Cell, StatusColor, Table};
use super::text::TextRenderer;
use crate::audit::{Audit, AuditSummary};
use crate::keyword::Keyword;
use crate::referral::{Delegation, Method, SizeHistogram, UDP_LIMIT, Verdict};

const BAR_WIDTH: usize = 50;

pub fn draw(text: &mut TextRenderer, audit: &Audit<'_>, summary: &AuditSummary) {
    let histogram = &summary.histogram;
    let name = &audit.parent.name;
    let parent = if name.is_root() { "The root".to_owned() } else { name.to_string() };
    let counts =
        Verdict::all().map(|verdict| format!("{} {verdict}", histogram.count(verdict))).collect::<Vec<_>>();
    let headline = match audit.baseline {
        Some(_) => {
            format!("Delegations that have newly passed a limit by delegation03: {}.", counts[1..].join(", "))
        }
        None => {
            format!("{parent} has {} delegations. By delegation03: {}.", histogram.total(), counts.join(", "))
        }
    };
    text.headline(&Cell::colored(
        headline,
        Verdict::all()
            .filter(|&verdict| histogram.count(verdict) > 0)
            .max()
            .map_or(StatusColor::Good, StatusColor::from),
    ));
    if histogram.total() == 0 {
        return;
    }
    if audit.baseline.is_none() {
        text.section(&Section::new("Sizes by delegation03", [Block::Table(distribution(histogram))]));
    }
    let rows = summary.worst.iter().map(|&(bytes, cut)| row(&audit.parent.delegation(cut), bytes));
    let titles = ["zone", "verdict", ">bytes", ">at most", ">spare", ">full", ">dnssec", ">NS", "findings"];
    text.section(&Section::new(
        format!("The {} largest", summary.worst.len()),
        [Block::Table(Table::new(&titles, rows))],
    ));
    text.section(&Section::new("Notes", notes(audit, summary).into_iter().map(Block::Text)));
}

fn distribution(histogram: &SizeHistogram) -> Table {
    let most = histogram.steps().map(|(_, zones)| zones).max().unwrap_or(0).max(1);
    let mut from = 0;
    let mut rows = Vec::new();
    for (end, zones) in histogram.steps() {
        let range = match end {
            Some(end) if from == 0 => format!("up to {end}"),
            Some(end) => format!("{from}-{end}"),
            None => format!("{from} or more"),
        };
        let bar = "#".repeat((zones * BAR_WIDTH).div_ceil(most));
        rows.push(vec![
            Cell::plain(range),
            Cell::plain(zones),
            Cell::colored(bar, Verdict::of(end.unwrap_or(usize::MAX))),
        ]);
        from = end.unwrap_or(0) + 1;
    }
    Table::new(&[">bytes", ">zones", ""], rows)
}

fn row(delegation: &Delegation, bytes: usize) -> Vec<Cell> {
    let findings: Vec<_> = delegation.findings().iter().map(Keyword::word).collect();
    vec![
        Cell::plain(&delegation.zone),
        Cell::verdict(bytes),
        Cell::plain(bytes),
        Cell::maybe(Some(bytes + delegation.uncertain_bytes()).filter(|&most| most > bytes)),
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
    let unknown = summary
        .dnssec_unknown
        .iter()
        .map(|(why, zones)| format!("Zones with no size by dnssec: {zones}, since {why}."));
    [dnssec]
        .into_iter()
        .chain(unknown)
        .chain(assumption)
        .chain(["--json has every zone, with advice.".into()])
        .collect()
}
