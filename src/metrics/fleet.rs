//! The gauges over all zones of a shard.

use std::fmt::{Display, Write};

use crate::clock::Time;
use crate::condition::Condition;
use crate::dns::FailureReason;
use crate::keyword::Keyword;
use crate::referral::{Finding, Method, SizeHistogram, Verdict};
use crate::watch::{CheckCounts, FailureCause, ZoneStatus};

pub const BY_SIZE: &str = "dns_referral_fleet_zones_by_size";
const BY_SIZE_HELP: &str = "Zones whose size by delegation03 is at most this many bytes.";

#[derive(Default)]
pub struct FleetCounts {
    pub unsurveyed: usize,
    sizes: SizeHistogram,
    /// Their checks fail, and they have no last good size either.
    without_size: usize,
    failures: [usize; FailureReason::ALL.len()],
    findings: [usize; Finding::ALL.len()],
}

impl FleetCounts {
    pub fn add(&mut self, status: &ZoneStatus, now: Time) {
        self.unsurveyed += usize::from(status.awaits_survey());
        let measurements = status.measurements_at(now);
        match measurements.and_then(|measurements| measurements.sizes.get(Method::Delegation03)) {
            Some(bytes) => self.sizes.add(bytes),
            None => self.without_size += usize::from(status.failure.is_some()),
        }
        if let Some(reason) = status.failure_reason() {
            self.failures[reason.index()] += 1;
        }
        for finding in measurements.iter().flat_map(|measured| measured.findings.iter()) {
            self.findings[finding.index()] += 1;
        }
    }

    pub fn render(&self, checks: &CheckCounts) -> String {
        let mut out = String::new();
        let verdicts = Verdict::all().map(|verdict| (verdict.word(), self.sizes.count(verdict)));
        let help = "Zones by their verdict on delegation03; failing ones have no size.";
        gauge(
            &mut out,
            "dns_referral_fleet_zones",
            help,
            "verdict",
            verdicts.chain([("failing", self.without_size)]),
        );
        gauge(&mut out, BY_SIZE, BY_SIZE_HELP, "up_to", cumulative(&self.sizes));
        let help = "Zones whose last check failed, with or without a last good size.";
        gauge(
            &mut out,
            "dns_referral_fleet_zones_by_failure",
            help,
            "reason",
            FailureReason::all().zip(self.failures),
        );
        let help = "Zones for which this finding holds.";
        gauge(
            &mut out,
            "dns_referral_fleet_zones_by_finding",
            help,
            "finding",
            Finding::all().zip(self.findings),
        );
        let help = "1 while most checks fail in this way.";
        let causes = FailureCause::all().filter_map(|cause| Some((cause, checks.most_fail(cause)?.into())));
        gauge(&mut out, "dns_referral_exporter_most_checks_fail", help, "cause", causes);
        let name = "dns_referral_exporter_zones_unsurveyed";
        let help = "Zones that have not asked each of their parent's servers since the start.";
        out + &format!("# HELP {name} {help}\n# TYPE {name} gauge\n{name} {}\n", self.unsurveyed)
    }
}

/// With this, a dashboard sorts and colours conditions without knowing them.
pub fn condition_ranks(conditions: impl Iterator<Item = Condition>) -> String {
    let name = "dns_referral_condition_rank";
    let help = "Orders the conditions, the worst highest; the label gives the severity of each one's alert.";
    let mut out = format!("# HELP {name} {help}\n# TYPE {name} gauge\n");
    for condition in conditions {
        let labels = format!("condition=\"{condition}\",severity=\"{}\"", condition.severity());
        out += &format!("{name}{{{labels}}} {}\n", condition.rank());
    }
    out
}

/// Each value of `up_to`, and its count.
pub fn cumulative(sizes: &SizeHistogram) -> impl Iterator<Item = (String, usize)> {
    sizes.steps().scan(0, |sum, (end, zones)| {
        *sum += zones;
        Some((end.map_or("+Inf".into(), |end| end.to_string()), *sum))
    })
}

/// Writing to a `String` cannot fail.
fn gauge(
    out: &mut String,
    name: &str,
    help: &str,
    label: &str,
    samples: impl Iterator<Item = (impl Display, usize)>,
) {
    let _ = writeln!(out, "# HELP {name} {help}\n# TYPE {name} gauge");
    for (value, count) in samples {
        let _ = writeln!(out, "{name}{{{label}=\"{value}\"}} {count}");
    }
}
