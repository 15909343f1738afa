//! How a zone stands to the limits of `--limit`.

use std::cmp::Reverse;

use super::sizes::{how_counted, why_unknown};
use crate::present::ZoneReport;
use crate::present::table::{Cell, StatusColor};
use crate::present::words::counted;
use crate::referral::{GateResult, SizeLimit};

/// Each limit with the zone's size. The one that decides the exit status comes first.
fn worst_first(zone_report: &ZoneReport) -> Vec<(SizeLimit, GateResult, usize)> {
    let (gate, sizes) = (&zone_report.gate, zone_report.gated_sizes());
    let assess = |&limit: &SizeLimit| {
        (limit, gate.result_of(limit, &sizes), sizes.get(limit.method).unwrap_or_default())
    };
    let mut limits: Vec<_> = gate.given_limits().iter().map(assess).collect();
    limits.sort_by_key(|&(_, result, _)| Reverse(result));
    limits
}

pub(super) fn is_any_exceeded(zone_report: &ZoneReport) -> bool {
    worst_first(zone_report).iter().any(|&(_, result, _)| result == GateResult::Over)
}

/// One for each limit.
pub(super) fn clauses(zone_report: &ZoneReport) -> Vec<Cell> {
    let clause = |(SizeLimit { method, bytes: limit }, result, bytes)| {
        let how = how_counted(method);
        let size = format!("the referral is {} {how}", counted(bytes, "byte"));
        match result {
            GateResult::Within => {
                Cell::colored(format!("{size}, within your limit of {limit}"), StatusColor::Good)
            }
            GateResult::Over | GateResult::TooLarge => Cell::colored(
                format!("{size}, {} over your limit of {limit}", bytes - limit),
                StatusColor::Bad,
            ),
            GateResult::SizeNotKnown => Cell::colored(
                format!(
                    "your limit of {limit} cannot be checked. The size {how} is not known: {}",
                    why_unknown(zone_report, method)
                ),
                StatusColor::Bad,
            ),
        }
    };
    worst_first(zone_report).into_iter().map(clause).collect()
}

/// For a table of zones: the limits that are passed, or whose size is not known.
pub fn unmet_in_brief(zone_report: &ZoneReport) -> Vec<String> {
    let words = |(SizeLimit { method, bytes: limit }, result, bytes): (_, _, usize)| match result {
        GateResult::Within => None,
        GateResult::Over | GateResult::TooLarge => {
            Some(format!("{} over your limit of {limit} {}", bytes - limit, how_counted(method)))
        }
        GateResult::SizeNotKnown => {
            Some(format!("Size {} not known: {}", how_counted(method), why_unknown(zone_report, method)))
        }
    };
    worst_first(zone_report).into_iter().filter_map(words).collect()
}
