//! How a zone stands to the limits of `--limit`.

use crate::present::ZoneReport;
use crate::present::table::{Cell, StatusColor};
use crate::referral::SizeLimit;

/// One sentence for each limit.
pub(super) fn sentences(zone_report: &ZoneReport) -> Vec<Cell> {
    let sizes = zone_report.gated_sizes();
    let sentence = |&SizeLimit { method, bytes: limit }: &SizeLimit| match sizes.get(method) {
        Some(bytes) if bytes > limit => Cell::colored(
            format!("By {method} it is {bytes} bytes, {} over your limit of {limit}.", bytes - limit),
            StatusColor::Bad,
        ),
        Some(bytes) => Cell::colored(
            format!("By {method} it is {bytes} bytes, within your limit of {limit}."),
            StatusColor::Good,
        ),
        None => Cell::colored(
            format!("Its size by {method} is not known, so your limit of {limit} cannot be checked."),
            StatusColor::Bad,
        ),
    };
    zone_report.gate.given_limits().iter().map(sentence).collect()
}
