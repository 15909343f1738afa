//! The text report of `audit`.

use super::explain::{Block, Section};
use super::table::{Cell, StatusColor, Table};
use super::text::TextRenderer;
use super::words::{counted, listed};
use crate::audit::{Audit, AuditSummary, PlanSummary};
use crate::keyword::Keyword;
use crate::referral::{GateResult, Method, SizeHistogram, SizeLimit, UDP_LIMIT, Verdict};
use crate::zonefile::CutId;

const BAR_WIDTH: usize = 50;

pub fn draw(text: &mut TextRenderer, audit: &Audit<'_>, summary: &AuditSummary) {
    let is_gated = audit.baseline.is_some() || !audit.gate.given_limits().is_empty();
    let is_planned = !audit.parent_keys.is_empty();
    if audit.baseline.is_none() {
        text.headline(&overview(audit, &summary.histogram));
    }
    if is_planned {
        text.headline(&plan_sentence(audit, &summary.plan));
    }
    if is_gated {
        for &limit in audit.gate.limits() {
            text.headline(&limit_sentence(audit, summary, limit));
        }
    }
    let mut sections = Vec::new();
    if is_gated {
        let over = &summary.over_any_limit;
        let title = if audit.baseline.is_some() { "Newly over a limit" } else { "Over a limit" };
        sections.push(zone_list(title, over.count, over.cuts(), |cuts| zones_table(audit, cuts)));
    }
    if is_planned {
        let newly_over = &summary.plan.newly_over_1232;
        sections.push(plan_distribution(&summary.plan));
        sections.push(zone_list(
            "Newly over 1232 bytes with the plan",
            newly_over.count,
            newly_over.cuts(),
            |cuts| plan_table(audit, cuts),
        ));
    }
    if !is_gated && !is_planned && summary.largest.count > 0 {
        let title = "Sizes by IANA's rule (delegation03)";
        sections.push(Some(Section::new(title, [Block::Table(distribution(&summary.histogram))])));
        let largest = &summary.largest;
        sections.push(zone_list("Zones", largest.count, largest.cuts(), |cuts| zones_table(audit, cuts)));
    }
    if summary.histogram.total() > 0 {
        sections.push(Some(Section::new("Notes", notes(audit, summary).into_iter().map(Block::Text))));
    }
    for section in sections.iter().flatten() {
        text.section(section);
    }
}

fn zones_are(count: usize) -> String {
    match count {
        0 => "No zone is".into(),
        1 => "1 zone is".into(),
        _ => format!("{count} zones are"),
    }
}

fn overview(audit: &Audit<'_>, histogram: &SizeHistogram) -> Cell {
    let name = &audit.parent.name;
    let parent = if name.is_root() { "The root".to_owned() } else { name.to_string() };
    let start = format!("{parent} has {}.", counted(histogram.total(), "delegation"));
    let too_large = histogram.count(Verdict::TooLarge);
    match histogram.count(Verdict::Large) + too_large {
        0 => Cell::colored(format!("{start} No referral is over 512 bytes."), Verdict::Ok),
        over if too_large == 0 => {
            Cell::colored(format!("{start} {} over 512 bytes.", zones_are(over)), Verdict::Large)
        }
        over => Cell::colored(
            format!("{start} {} over 512 bytes, {too_large} of them over 1232.", zones_are(over)),
            Verdict::TooLarge,
        ),
    }
}

fn limit_sentence(audit: &Audit<'_>, summary: &AuditSummary, limit: SizeLimit) -> Cell {
    let over = summary.over_limit.get(&limit).copied().unwrap_or(0);
    let newly = if audit.baseline.is_some() { "newly " } else { "" };
    let mut sentence =
        format!("{} {newly}over the limit of {} bytes by {}.", zones_are(over), limit.bytes, limit.method);
    if summary.result == GateResult::SizeNotKnown && limit.method == Method::Dnssec {
        let unknown = counted(summary.dnssec_unknown.values().sum(), "zone");
        sentence += &format!(" That size is not known for {unknown}; see the notes.");
        return Cell::colored(sentence, StatusColor::Bad);
    }
    Cell::colored(sentence, if over == 0 { StatusColor::Good } else { StatusColor::Warning })
}

fn plan_sentence(audit: &Audit<'_>, plan: &PlanSummary) -> Cell {
    let keys = listed(audit.parent_keys);
    let [before, after] = [&plan.before, &plan.after].map(|sizes| sizes.count(Verdict::TooLarge));
    let newly_over = plan.newly_over_1232.count;
    let sentence = format!(
        "Signed with {keys}, {after} of {} would be over 1232 bytes with DNSSEC, against {before} today. {} newly over.",
        counted(plan.after.total(), "zone"),
        zones_are(newly_over)
    );
    Cell::colored(sentence, if newly_over == 0 { StatusColor::Good } else { StatusColor::Warning })
}

/// `cuts` are the largest of `count` zones.
fn zone_list<I: ExactSizeIterator<Item = CutId>>(
    title: &str,
    count: usize,
    cuts: I,
    table: impl FnOnce(I) -> Table,
) -> Option<Section> {
    let title = match cuts.len() {
        0 => return None,
        named if named < count => format!("{title}: the {named} largest of {count}"),
        _ => format!("{title}, the largest first"),
    };
    Some(Section::new(title, [Block::Table(table(cuts))]))
}

/// The words for each bucket of a histogram, and its colour.
fn ranges(histogram: &SizeHistogram) -> Vec<(String, Verdict)> {
    let mut from = 0;
    let mut ranges = Vec::new();
    for (end, _) in histogram.steps() {
        let range = match end {
            Some(end) if from == 0 => format!("up to {end}"),
            Some(end) => format!("{from}-{end}"),
            None => format!("{from} or more"),
        };
        ranges.push((range, Verdict::of(end.unwrap_or(usize::MAX))));
        from = end.unwrap_or(0) + 1;
    }
    ranges
}

fn counts(histogram: &SizeHistogram) -> impl Iterator<Item = usize> {
    histogram.steps().map(|(_, zones)| zones)
}

fn bar(zones: usize, most: usize, width: usize) -> String {
    "#".repeat((zones * width).div_ceil(most.max(1)))
}

fn distribution(histogram: &SizeHistogram) -> Table {
    let most = counts(histogram).max().unwrap_or(0);
    let rows = ranges(histogram).into_iter().zip(counts(histogram)).map(|((range, verdict), zones)| {
        vec![Cell::plain(range), Cell::plain(zones), Cell::colored(bar(zones, most, BAR_WIDTH), verdict)]
    });
    Table::new(&[">bytes", ">zones", ""], rows)
}

fn plan_distribution(plan: &PlanSummary) -> Option<Section> {
    let most = counts(&plan.before).chain(counts(&plan.after)).max().filter(|&most| most > 0)?;
    let mut rows = Vec::new();
    for ((range, verdict), (before, after)) in
        ranges(&plan.before).into_iter().zip(counts(&plan.before).zip(counts(&plan.after)))
    {
        // With DNSSEC there is EDNS, so 512 bytes is no limit.
        let color = if verdict == Verdict::TooLarge { StatusColor::Warning } else { StatusColor::Good };
        let bar = |zones| Cell::colored(bar(zones, most, BAR_WIDTH / 2), color);
        rows.push(vec![Cell::plain(range), Cell::plain(before), bar(before), Cell::plain(after), bar(after)]);
    }
    let table = Table::new(&[">bytes", ">today", "", ">plan", ""], rows);
    Some(Section::new("Zones by their size with all glue and DNSSEC (dnssec)", [Block::Table(table)]))
}

fn plan_table(audit: &Audit<'_>, cuts: impl Iterator<Item = CutId>) -> Table {
    let rows = cuts.map(|cut| {
        let today = audit.parent.delegation(cut);
        vec![
            Cell::plain(&today.zone),
            Cell::maybe(today.size(Method::Dnssec)),
            Cell::maybe(audit.plan(&today).and_then(|plan| plan.size(Method::Dnssec))),
            Cell::plain(today.hosts.len()),
            Cell::plain(today.ds().count()),
        ]
    });
    Table::new(&["zone", ">today", ">plan", ">NS", ">DS"], rows)
}

/// Of the plan, if there is one.
fn zones_table(audit: &Audit<'_>, cuts: impl Iterator<Item = CutId>) -> Table {
    let has_limit = |method: &Method| audit.gate.limits().iter().any(|limit| limit.method == *method);
    let is_shown = |method: &Method| matches!(method, Method::Full | Method::Dnssec) || has_limit(method);
    let other_methods: Vec<_> =
        Method::all().filter(|&it| it != Method::Delegation03).filter(is_shown).collect();
    let rows = cuts.map(|cut| {
        let today = audit.parent.delegation(cut);
        let delegation = audit.plan(&today).unwrap_or(today);
        let bytes = delegation.size(Method::Delegation03).unwrap_or_default();
        let findings: Vec<_> = delegation.findings().iter().map(Keyword::word).collect();
        let mut row = vec![
            Cell::plain(&delegation.zone),
            Cell::colored(bytes, Verdict::of(bytes)),
            Cell::maybe(Some(bytes + delegation.uncertain_bytes()).filter(|&most| most > bytes)),
            Cell::plain(UDP_LIMIT as i64 - bytes as i64),
        ];
        row.extend(other_methods.iter().map(|&method| Cell::maybe(delegation.size(method))));
        row.extend([Cell::plain(delegation.hosts.len()), Cell::plain(findings.join(", "))]);
        row
    });
    let mut titles = vec!["zone", ">bytes", ">at most", ">spare"];
    let first_method = titles.len();
    titles.extend(other_methods.iter().map(|method| method.word()));
    titles.extend([">NS", "findings"]);
    let mut table = Table::new(&titles, rows);
    for column in table.columns.iter_mut().skip(first_method).take(other_methods.len()) {
        column.is_numeric = true;
    }
    table
}

fn notes(audit: &Audit<'_>, summary: &AuditSummary) -> Vec<String> {
    let mut notes = Vec::new();
    let over_1232 = zones_are(summary.dnssec_over_1232);
    let tells_of_all_zones = audit.baseline.is_none() && audit.parent_keys.is_empty();
    if tells_of_all_zones && audit.parent.is_signed() {
        notes.push(format!("{over_1232} over 1232 bytes with all glue and DNSSEC."));
    } else if tells_of_all_zones {
        notes.push(format!("{over_1232} over 1232 bytes with all glue."));
    }
    if !audit.parent.is_signed() {
        notes
            .push("The file is not signed, so its size by dnssec counts no DS records or signatures.".into());
    }
    for (why, &zones) in &summary.dnssec_unknown {
        notes.push(format!("There is no size by dnssec for {}, since {why}.", counted(zones, "zone")));
    }
    if summary.assumed > 0 {
        notes.push(format!(
            "For {}, the file lacks the addresses of a name server, which is taken to have IPv4 and IPv6. If it \
             lacks one, the size can be up to \"at most\", and {} of them could pass a limit.",
            counted(summary.assumed, "zone"),
            summary.in_doubt
        ));
    }
    notes.push("--json has every size of each zone, with advice.".into());
    notes
}
