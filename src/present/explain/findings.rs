//! The findings, each with the servers that cause it.

use std::net::IpAddr;

use super::{Block, Section};
use crate::present::DelegationReport;
use crate::present::table::{Cell, Table};
use crate::referral::{Finding, Host};
use crate::state::ChildServerStatus;

pub(super) fn section(report: &DelegationReport) -> Option<Section> {
    let row = |finding: Finding| {
        let causes = causes(finding, report);
        let causes =
            if causes.is_empty() { String::new() } else { format!(" Seen at: {}.", causes.join("; ")) };
        vec![Cell::plain(finding), Cell::plain(format!("{}{causes}", finding.explanation()))]
    };
    let table = Table::new(&["finding", "meaning"], report.measurements.findings.iter().map(row));
    (!table.rows.is_empty()).then(|| Section::new("Findings", [Block::Table(table)]))
}

fn causes(finding: Finding, report: &DelegationReport) -> Vec<String> {
    let lame = |host: &Host| {
        let failing =
            report.child.by_address(host).filter(|asked| asked.1 != ChildServerStatus::Authoritative);
        let words: Vec<_> = failing.map(|(address, answers)| format!("{address} {answers}")).collect();
        (!words.is_empty()).then(|| format!("{} ({})", host.name, words.join(", ")))
    };
    let stale = |own: &Host| {
        let glue = report.delegation.host(&own.name).map_or(&[][..], Host::glue);
        format!("{} (glue {}, but its own zone says {})", own.name, list(glue), list(&own.addresses))
    };
    match finding {
        Finding::LameNameserver => report.delegation.hosts.iter().filter_map(lame).collect(),
        Finding::GlueDiffers => report.child.stale_glue.iter().map(stale).collect(),
        _ => {
            let servers = report.servers.iter().filter(|server| server.findings.contains(&finding));
            servers.map(|server| server.address().to_string()).collect()
        }
    }
}

fn list(addresses: &[IpAddr]) -> String {
    if addresses.is_empty() {
        return "none".into();
    }
    addresses.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ")
}
