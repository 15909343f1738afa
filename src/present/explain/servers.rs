//! What each parent server did.

use super::{Block, Section};
use crate::present::table::{Cell, StatusColor, Table};
use crate::present::words::some_listed;
use crate::referral::Finding;
use crate::state::{ParentResponse, ProbeReport, ProbeResult, ServerReport};

/// Of the glue that a probe missed, this much is named. The JSON has all of it.
const MAX_NAMED_GLUE: usize = 3;

/// Servers that did the same, which are listed together.
struct ServerGroup<'a> {
    first: &'a ServerReport,
    description: String,
    addresses: Vec<String>,
}

pub(super) fn section(servers: &[ServerReport]) -> Option<Section> {
    if servers.is_empty() {
        return None;
    }
    let mut blocks = Vec::new();
    for group in group_alike(servers) {
        blocks.push(Block::Text(format!("{}: {}.", group.addresses.join(", "), group.description)));
        if !group.first.probes.is_empty() && group.first.answer != ParentResponse::NoAnswer {
            blocks.push(Block::Table(probe_table(group.first)));
        }
    }
    Some(Section::new("What the parent's servers did", blocks))
}

fn group_alike(servers: &[ServerReport]) -> Vec<ServerGroup<'_>> {
    let mut groups: Vec<ServerGroup<'_>> = Vec::new();
    for server in servers {
        let description = describe_response(server);
        let address = server.address().to_string();
        match groups
            .iter_mut()
            .find(|group| group.description == description && group.first.probes == server.probes)
        {
            Some(group) => group.addresses.push(address),
            None => groups.push(ServerGroup { first: server, description, addresses: vec![address] }),
        }
    }
    groups
}

fn probe_table(server: &ServerReport) -> Table {
    let mut rows = Vec::new();
    for (probe, report) in &server.probes {
        let mut meaning = report.result.explanation().to_owned();
        if !report.missing_glue.is_empty() {
            meaning += &format!(". Missing: {}", missing_glue(report));
        }
        rows.push(vec![
            Cell::plain(probe),
            Cell::colored(report.result, color(report.result)),
            Cell::plain(meaning),
        ]);
    }
    Table::new(&["probe", "result", "meaning"], rows)
}

pub(super) fn missing_glue(report: &ProbeReport) -> String {
    some_listed(&report.missing_glue, MAX_NAMED_GLUE)
}

/// How the server's records stand to those that the report shows.
pub(super) fn describe_version(server: &ServerReport) -> String {
    let is_as_shown = server.answer == ParentResponse::Refers && server.differs.is_none();
    if is_as_shown {
        "referred with the records that this report goes by".into()
    } else {
        describe_response(server)
    }
}

pub(super) fn describe_response(server: &ServerReport) -> String {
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
    words
}

fn color(result: ProbeResult) -> StatusColor {
    match result {
        ProbeResult::Complete => StatusColor::Good,
        ProbeResult::Truncated | ProbeResult::OptionalGlueOmitted => StatusColor::Plain,
        ProbeResult::RequiredGluePartial | ProbeResult::Oversize | ProbeResult::NoAnswer => {
            StatusColor::Warning
        }
        ProbeResult::RequiredGlueAbsent => StatusColor::Bad,
    }
}
