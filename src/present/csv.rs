//! `--csv`: tables for a spreadsheet.

use super::ZoneReport;
use crate::keyword::Keyword;
use crate::referral::Method;

/// With its line end.
pub fn row(cells: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    cells.into_iter().map(|text| cell(text.as_ref())).collect::<Vec<_>>().join(",") + "\n"
}

/// A character that would start a formula is written as in a zone file, so a name stays the same name.
fn cell(text: &str) -> String {
    let text = match text.strip_prefix(['=', '+', '-', '@', '\t', '\r']) {
        Some(rest) => format!("\\{:03}{rest}", text.as_bytes()[0]),
        None => text.into(),
    };
    // Some spreadsheets split at semicolons.
    if text.contains([',', ';', '"', '\n', '\r']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}

/// Empty for `None`.
pub fn maybe(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn spaced(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" ")
}

pub fn zone_header() -> String {
    let last = ["conditions", "findings", "nameservers", "error"];
    row(["zone", "parent"].into_iter().chain(Method::all().map(Method::word)).chain(last))
}

/// Of the plan, if there is one.
pub fn zone_row(zone_report: &ZoneReport) -> String {
    let shown = zone_report.plan_or_today();
    let mut cells = vec![zone_report.zone.to_string(), maybe(shown.map(|it| &it.delegation.parent))];
    cells.extend(Method::all().map(|method| maybe(shown.and_then(|it| it.measurements.sizes.get(method)))));
    cells.extend([
        spaced(zone_report.holding()),
        spaced(shown.iter().flat_map(|it| it.measurements.findings.iter())),
        spaced(shown.iter().flat_map(|it| it.delegation.names())),
        maybe(zone_report.failure().map(|failure| &failure.message)),
    ]);
    row(cells)
}
