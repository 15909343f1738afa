//! What each parent server did.

use super::{Block, Section};
use crate::present::table::{Cell, Table, Tone};
use crate::referral::Finding;
use crate::state::{ParentResponse, ProbeResult, ServerReport};

/// Of the glue that a probe missed, this much is named. The JSON has all of it.
const NAMED: usize = 3;

pub(super) fn section(servers: &[ServerReport]) -> Option<Section> {
    // Servers that did the same are listed together.
    let mut groups: Vec<(&ServerReport, Vec<String>)> = Vec::new();
    for server in servers {
        let is_alike =
            |other: &ServerReport| conduct(other) == conduct(server) && other.probes == server.probes;
        match groups.iter_mut().find(|group| is_alike(group.0)) {
            Some(group) => group.1.push(server.address().to_string()),
            None => groups.push((server, vec![server.address().to_string()])),
        }
    }
    let blocks = groups.into_iter().flat_map(|(server, addresses)| {
        let rows = server.probes.iter().map(|(probe, report)| {
            let mut missing = report.missing_glue.iter().take(NAMED).cloned().collect::<Vec<_>>().join(", ");
            if report.missing_glue.len() > NAMED {
                missing += &format!(" and {} more", report.missing_glue.len() - NAMED);
            }
            let missing = if missing.is_empty() { missing } else { format!(". Missing: {missing}") };
            let meaning = format!("{}{missing}", report.result.explanation());
            vec![Cell::plain(probe), Cell::toned(report.result, tone(report.result)), Cell::plain(meaning)]
        });
        let has_probes = !server.probes.is_empty() && server.answer != ParentResponse::NoAnswer;
        let table = has_probes.then(|| Block::Table(Table::new(&["probe", "result", "meaning"], rows)));
        std::iter::once(Block::Text(format!("{}: {}", addresses.join(", "), conduct(server)))).chain(table)
    });
    (!servers.is_empty()).then(|| Section::new("What the parent's servers did", blocks))
}

fn conduct(server: &ServerReport) -> String {
    let mut words = match (server.answer, server.bytes) {
        (ParentResponse::Refers, Some(bytes)) => format!("referred, in {bytes} bytes"),
        (ParentResponse::Refers, None) => "referred".to_owned(),
        (ParentResponse::ServesChild, _) => "answered from the zone itself, and so did not refer".to_owned(),
        (ParentResponse::Denies, _) => "said that there is no such delegation".to_owned(),
        (ParentResponse::NoAnswer, _) => "gave no usable answer".to_owned(),
    };
    if server.tcp == Some(false) {
        words += ", over UDP only";
    }
    if server.findings.contains(&Finding::LongNamesRefused) {
        words += ", but not for the longest name";
    }
    if server.answer == ParentResponse::ServesChild && server.findings.contains(&Finding::DelegationMissing) {
        words += "; its reply to a DS query shows that the parent zone has no delegation";
    }
    for (what, records) in
        server.differs.iter().flat_map(|diff| [("without", &diff.removed), ("with", &diff.added)])
    {
        if !records.is_empty() {
            words += &format!("; {what} {}", records.join(", "));
        }
    }
    words + "."
}

fn tone(result: ProbeResult) -> Tone {
    match result {
        ProbeResult::Complete => Tone::Good,
        ProbeResult::Truncated | ProbeResult::OptionalGlueOmitted => Tone::Plain,
        ProbeResult::RequiredGluePartial | ProbeResult::Oversize | ProbeResult::NoAnswer => Tone::Warning,
        ProbeResult::RequiredGlueAbsent => Tone::Bad,
    }
}
