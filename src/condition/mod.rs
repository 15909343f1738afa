//! What is wrong with a zone. It is decided here, and alerts, dashboards and pages only read it.
//!
//! `evidence` says whether a condition holds now, `accept` lets the config waive one, and `tracker`
//! remembers which ones the daemon has raised and when they ended.

mod accept;
mod evidence;
mod fail_on;
#[cfg(test)]
mod tests;
mod tracker;

use std::sync::LazyLock;

use crate::keyword::{Keyword, keywords};
use crate::referral::{ChangedPart, Finding, Measure, Method};
use crate::state::{KeyFault, Probe};
pub use accept::{Acceptance, Acceptances};
pub use evidence::{Assessment, ChangeAges, Evidence, Growth};
pub use fail_on::FailOn;
pub use tracker::ConditionTracker;

keywords! {
    /// The worst comes first.
    pub enum Condition {
        NotDelegated = "not_delegated",
        UnexpectedDelegation = "unexpected_delegation",
        NoServerAnswers = "no_server_answers",
        DnssecBroken = "dnssec_broken",
        Above1232 = "above_1232",
        DanglingNameserver = "dangling_nameserver",
        Above512 = "above_512",
        DnssecAbove1232 = "dnssec_above_1232",
        RequiredGlueDropped = "required_glue_dropped",
        DelegationMissing = "delegation_missing",
        NotAZone = "not_a_zone",
        LameNameserver = "lame_nameserver",
        ParentServersDisagree = "parent_servers_disagree",
        ChecksFailing = "checks_failing",
        NameserversChanged = "nameservers_changed",
        Near512 = "near_512",
        Grew = "grew",
    }
}

keywords! {
    pub enum Severity {
        Critical = "critical",
        Warning = "warning",
        Info = "info",
    }
}

impl Condition {
    pub fn severity(self) -> Severity {
        match self {
            Self::NotDelegated
            | Self::UnexpectedDelegation
            | Self::NoServerAnswers
            | Self::DnssecBroken
            | Self::Above1232 => Severity::Critical,
            Self::NameserversChanged | Self::Near512 | Self::Grew => Severity::Info,
            _ => Severity::Warning,
        }
    }

    /// From 1. A higher rank is worse.
    pub fn rank(self) -> usize {
        Self::ALL.len() - self.index()
    }

    /// In a few words, for lists of zones.
    pub fn title(self) -> &'static str {
        match self {
            Self::NotDelegated => "Not delegated",
            Self::UnexpectedDelegation => "Not the expected delegation",
            Self::NoServerAnswers => "No name server answers",
            Self::DnssecBroken => "DNSSEC is broken",
            Self::DanglingNameserver => "Name server under an unregistered domain",
            Self::Above1232 => "Over 1232 bytes",
            Self::Above512 => "Over 512 bytes",
            Self::DnssecAbove1232 => "Over 1232 bytes with DNSSEC",
            Self::RequiredGlueDropped => "Parent drops required glue",
            Self::DelegationMissing => "No NS records in the parent zone",
            Self::NotAZone => "Not a zone",
            Self::LameNameserver => "Lame name server",
            Self::ParentServersDisagree => "Parent's servers disagree",
            Self::ChecksFailing => "Could not be checked",
            Self::NameserversChanged => "Name servers changed",
            Self::Near512 => "No room for another server",
            Self::Grew => "Grew in the last day",
        }
    }

    /// The size that is this condition's value, if it has one.
    pub fn method(self) -> Option<Method> {
        match self {
            Self::Above1232 | Self::Above512 | Self::Near512 | Self::Grew => Some(Method::Delegation03),
            Self::DnssecAbove1232 => Some(Method::Dnssec),
            _ => None,
        }
    }

    /// The finding that raises this condition, if one does.
    pub fn finding(self) -> Option<Finding> {
        match self {
            Self::DelegationMissing => Some(Finding::DelegationMissing),
            Self::LameNameserver => Some(Finding::LameNameserver),
            Self::ParentServersDisagree => Some(Finding::ParentServersDisagree),
            _ => None,
        }
    }

    /// Without it, the condition is not measured.
    pub fn measure(self) -> Option<Measure> {
        match self {
            Self::NoServerAnswers | Self::DnssecBroken | Self::DanglingNameserver | Self::LameNameserver => {
                Some(Measure::AllAddresses)
            }
            Self::RequiredGlueDropped => Some(Measure::Probes),
            Self::Grew => None,
            _ => self.method().map(Measure::from),
        }
    }

    /// Whether it is raised by a check that failed, and so without a referral.
    pub fn is_a_failed_check(self) -> bool {
        matches!(self, Self::NotDelegated | Self::NotAZone | Self::ChecksFailing)
    }
}

/// One series of `dns_referral_condition`, among those of a zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ConditionSeries {
    pub condition: Condition,
    detail: Detail,
}

/// What tells the series of one condition apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Detail {
    None,
    Probe(Probe),
    Reason(KeyFault),
    What(ChangedPart),
}

impl ConditionSeries {
    pub const GREW: Self = Self { condition: Condition::Grew, detail: Detail::None };

    /// The worst comes first.
    pub fn all() -> impl Iterator<Item = Self> {
        static ALL: LazyLock<Vec<ConditionSeries>> = LazyLock::new(|| {
            let details = |condition| match condition {
                Condition::RequiredGlueDropped => Probe::all().map(Detail::Probe).collect(),
                Condition::DnssecBroken => KeyFault::all().map(Detail::Reason).collect(),
                Condition::UnexpectedDelegation => ChangedPart::RECORDS.map(Detail::What).into(),
                _ => vec![Detail::None],
            };
            let series = |condition| {
                details(condition).into_iter().map(move |detail| ConditionSeries { condition, detail })
            };
            Condition::all().flat_map(series).collect()
        });
        ALL.iter().copied()
    }

    /// The label that its alert has beside the zone's, and that label's value.
    pub fn alert_label(self) -> Option<(&'static str, &'static str)> {
        if let Some(method) = self.condition.method() {
            return Some(("method", method.word()));
        }
        if let Some(finding) = self.condition.finding() {
            return Some(("finding", finding.word()));
        }
        if matches!(self.condition, Condition::NotDelegated | Condition::NotAZone) {
            return Some(("reason", crate::dns::FailureReason::NotDelegated.word()));
        }
        match self.detail {
            Detail::None => None,
            Detail::What(part) => Some(("what", part.word())),
            Detail::Probe(probe) => Some(("probe", probe.word())),
            Detail::Reason(fault) => Some(("reason", fault.word())),
        }
    }
}
