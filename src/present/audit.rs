//! The text report of `audit`.

use super::explain::{Block, Section};
use super::table::{Cell, StatusColor, Table};
use super::text::TextRenderer;
use super::words::{agreeing, counted, listed};
use crate::audit::{Audit, AuditSummary, Baseline, PROVABLE, PlanSummary, Tally};
use crate::condition::Condition;
use crate::keyword::Keyword;
use crate::referral::{Finding, Method, SizeHistogram, SizeLimit, UDP_LIMIT, Verdict};
use crate::zonefile::CutId;

const BAR_WIDTH: usize = 50;

pub fn draw(text: &mut TextRenderer, audit: &Audit<'_>, summary: &AuditSummary, max_changed: Option<f64>) {
    let has_limits = audit.baseline.is_some() || !audit.gate.given_limits().is_empty();
    let is_gated = has_limits || !audit.fail_on.is_empty();
    let is_planned = !audit.parent_keys.is_empty();
    let newly = if audit.baseline.is_some() { "newly " } else { "" };
    let zones_have = |count| format!("{} {newly}{}", counted(count, "zone"), agreeing(count, "has", "have"));
    match audit.baseline {
        Some(baseline) => text.headline(&changes_sentence(&summary.tally, baseline, max_changed)),
        None => text.headline(&overview(audit, summary)),
    }
    if is_planned {
        text.headline(&plan_sentence(audit, &summary.plan));
    }
    for &limit in audit.gate.limits().iter().filter(|_| has_limits) {
        text.headline(&limit_sentence(audit, summary, limit));
    }
    if audit.fail_on.contains(Condition::DnssecAbove1232) && !summary.dnssec_unknown.is_empty() {
        let zones = counted(summary.dnssec_unknown.values().sum(), "zone");
        text.headline(&Cell::colored(
            format!("The size by dnssec is not known for {zones}; see the notes."),
            StatusColor::Bad,
        ));
    }
    if !audit.fail_on.is_empty() {
        let color = if summary.failed.count == 0 { StatusColor::Good } else { StatusColor::Bad };
        text.headline(&Cell::colored(
            format!("{} a condition of --fail-on.", zones_have(summary.failed.count)),
            color,
        ));
    }
    let table = |cuts| zones_table(audit, cuts);
    if let Some(only) = audit.only {
        text.headline(&Cell::plain(format!("{} {}.", zones_have(summary.selected.count), only.word())));
        zone_list("Zones", summary.selected.count, summary.selected.cuts(), table)
            .inspect(|it| text.section(it));
        return;
    }
    let mut sections = Vec::new();
    if is_gated {
        let (over, failed) = (&summary.over_any_limit, &summary.failed);
        let title = if audit.baseline.is_some() { "Newly over a limit" } else { "Over a limit" };
        sections.push(zone_list(title, over.count, over.cuts(), table));
        sections.push(zone_list("With a condition of --fail-on", failed.count, failed.cuts(), table));
    }
    if is_planned {
        let newly_over = &summary.plan.newly_over_1232;
        sections.push(plan_distribution(&summary.plan));
        sections.push(zone_list(
            if summary.plan.unknown_before == 0 {
                "Newly over 1232 bytes with the plan"
            } else {
                "Over 1232 bytes with the plan"
            },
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
    sections.push(problem_counts(summary));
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

fn overview(audit: &Audit<'_>, summary: &AuditSummary) -> Cell {
    let (name, histogram) = (&audit.parent.name, &summary.histogram);
    let parent = if name.is_root() { "The root".to_owned() } else { name.to_string() };
    let too_large = histogram.count(Verdict::TooLarge);
    let (sizes, verdict) = match histogram.count(Verdict::Large) + too_large {
        0 if summary.in_doubt > 0 => (
            format!("None is known to be over 512 bytes, but {} could be; see the notes.", summary.in_doubt),
            StatusColor::Plain,
        ),
        0 => ("No referral is over 512 bytes.".into(), StatusColor::Good),
        over if too_large == 0 => (format!("{} over 512 bytes.", zones_are(over)), StatusColor::Warning),
        over => {
            (format!("{} over 512 bytes, {too_large} of them over 1232.", zones_are(over)), StatusColor::Bad)
        }
    };
    let sentence = format!("{parent} has {}. {sizes}", counted(histogram.total(), "delegation"));
    match summary.conditions.of(Condition::NoServerAnswers) {
        0 => Cell::colored(sentence, verdict),
        dead => {
            Cell::colored(format!("{sentence} {} cannot resolve.", counted(dead, "zone")), StatusColor::Bad)
        }
    }
}

fn changes_sentence(tally: &Tally, baseline: &Baseline, max_changed: Option<f64>) -> Cell {
    let percent = tally.percent_changed(baseline);
    let sentence = format!(
        "Since the older file: {} added, {} changed and {} removed. Of its {}, {percent:.1}% were changed or removed",
        tally.added,
        tally.changed,
        tally.removed(baseline),
        counted(baseline.zone_count(), "zone"),
    );
    match max_changed {
        Some(limit) if percent > limit => {
            Cell::colored(format!("{sentence}, over the limit of {limit}%."), StatusColor::Bad)
        }
        _ => Cell::plain(sentence + "."),
    }
}

fn limit_sentence(audit: &Audit<'_>, summary: &AuditSummary, limit: SizeLimit) -> Cell {
    let over = summary.over_limit.get(&limit).copied().unwrap_or(0);
    let newly = if audit.baseline.is_some() { "newly " } else { "" };
    let limit_words = format!("{newly}over the limit of {} bytes by {}", limit.bytes, limit.method);
    let unknown = summary.dnssec_unknown.values().sum();
    if limit.method == Method::Dnssec && unknown > 0 {
        let sentence = format!(
            "The size by dnssec is not known for {}; see the notes. Of the others, {over} {} {limit_words}.",
            counted(unknown, "zone"),
            agreeing(over, "is", "are")
        );
        return Cell::colored(sentence, StatusColor::Bad);
    }
    let color = if over == 0 { StatusColor::Good } else { StatusColor::Warning };
    Cell::colored(format!("{} {limit_words}.", zones_are(over)), color)
}

fn plan_sentence(audit: &Audit<'_>, plan: &PlanSummary) -> Cell {
    let [before, after] = [&plan.before, &plan.after].map(|sizes| sizes.count(Verdict::TooLarge));
    let newly_over = plan.newly_over_1232.count;
    let mut sentence = format!("Signed with {}, ", listed(audit.parent_keys));
    if plan.unknown_after > 0 && plan.after.total() == 0 {
        return Cell::colored(sentence + "no zone's size with DNSSEC is known.", StatusColor::Warning);
    }
    if plan.unknown_after > 0 {
        sentence +=
            &format!("the size is not known for {}. Of the others, ", counted(plan.unknown_after, "zone"));
    }
    sentence +=
        &format!("{after} of {} would be over 1232 bytes with DNSSEC", counted(plan.after.total(), "zone"));
    sentence += &match plan.unknown_before {
        0 => format!(", against {before} today. {} newly over.", zones_are(newly_over)),
        unknown => format!(". Today's size is not known for {}.", counted(unknown, "zone")),
    };
    Cell::colored(
        sentence,
        if newly_over + plan.unknown_after == 0 { StatusColor::Good } else { StatusColor::Warning },
    )
}

fn problem_counts(summary: &AuditSummary) -> Option<Section> {
    let conditions = PROVABLE
        .map(|it| (summary.conditions.of(it), it.word(), Cell::colored(it.severity(), it.severity())));
    let findings = Finding::OF_RECORDS.map(|it| (summary.findings.of(it), it.word(), Cell::plain("finding")));
    let present = conditions.into_iter().chain(findings).filter(|row| row.0 > 0);
    let table = Table::new(
        &[">zones", "have", ""],
        present.map(|(zones, word, kind)| vec![Cell::plain(zones), Cell::plain(word), kind]),
    );
    (!table.rows.is_empty())
        .then(|| Section::new("Conditions and findings; --only NAME lists the zones", [Block::Table(table)]))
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
        let findings: Vec<_> = delegation.findings(&[]).iter().map(Keyword::word).collect();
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
    let over_1232 = zones_are(summary.conditions.of(Condition::DnssecAbove1232));
    if audit.baseline.is_none() && audit.parent_keys.is_empty() {
        let known = if summary.dnssec_unknown.is_empty() { "" } else { "known to be " };
        let dnssec = if audit.parent.is_signed() { " and DNSSEC" } else { "" };
        notes.push(format!("{over_1232} {known}over 1232 bytes with all glue{dnssec}."));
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
