//! The results of probes: what a parent server really does over UDP.

use serde::{Deserialize, Serialize};

use crate::keyword::{Keyword, keywords};
use crate::referral::{Delegation, describe_glue};

keywords! {
    pub enum Probe {
        Udp512 = "udp512",
        Dnssec512 = "dnssec512",
        Dnssec1232 = "dnssec1232",
    }
}

keywords! {
    pub enum ProbeResult {
        Complete = "complete",
        Truncated = "truncated",
        OptionalGlueOmitted = "optional_glue_omitted",
        RequiredGluePartial = "required_glue_partial",
        RequiredGlueAbsent = "required_glue_absent",
        Oversize = "oversize",
        NoAnswer = "no_answer",
    }
}

impl ProbeResult {
    pub fn breaks_rfc_9471(self) -> bool {
        matches!(self, Self::RequiredGluePartial | Self::RequiredGlueAbsent)
    }

    /// Partial glue at 512 bytes is what NSD and BIND send every day, so it does not count.
    pub fn drops_glue_at(self, probe: Probe) -> bool {
        self == Self::RequiredGlueAbsent || self == Self::RequiredGluePartial && probe == Probe::Dnssec1232
    }

    pub fn explanation(self) -> &'static str {
        match self {
            Self::Complete => "all glue came",
            Self::Truncated => "TC was set: correct, at the cost of TCP",
            Self::OptionalGlueOmitted => "only glue from outside the zone was left out: allowed",
            Self::RequiredGluePartial => "some in-domain glue was left out without TC: breaks RFC 9471",
            Self::RequiredGlueAbsent => "all in-domain glue was left out without TC: resolution can fail",
            Self::Oversize => "the reply was larger than asked for",
            Self::NoAnswer => "nothing usable came",
        }
    }
}

/// How many servers last gave each result to each probe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ProbeCounts([[u8; ProbeResult::ALL.len()]; Probe::ALL.len()]);

impl ProbeCounts {
    pub(super) fn add(&mut self, probe: Probe, result: ProbeResult) {
        let count = &mut self.0[probe.index()][result.index()];
        *count = count.saturating_add(1);
    }

    /// Without the zeros.
    pub fn of(&self, probe: Probe) -> impl Iterator<Item = (ProbeResult, u8)> + use<> {
        ProbeResult::all().zip(self.0[probe.index()]).filter(|&(_, count)| count > 0)
    }
}

/// A server's last result for each probe.
pub type ProbeOutcomes = [Option<ProbeOutcome>; Probe::ALL.len()];

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProbeOutcome {
    pub result: ProbeResult,
    /// One bit for each glue record of the reference, set if it was left out.
    missing: Vec<u8>,
}

impl ProbeOutcome {
    pub fn plain(result: ProbeResult) -> Self {
        Self { result, missing: Vec::new() }
    }

    pub fn no_answer() -> Self {
        Self::plain(ProbeResult::NoAnswer)
    }

    /// Of a referral without TC. `None` if it is not of the same delegation as the reference.
    pub fn of_referral(sent: &Delegation, reference: &Delegation) -> Option<Self> {
        let has_other_glue = sent.glue_not_in(reference).any(|(host, _)| host.is_within(&reference.zone));
        if has_other_glue || !sent.names().eq(reference.names()) {
            return None;
        }
        let mut missing = Vec::new();
        let (mut required, mut required_missing) = (0, 0);
        let mut left_out = reference.glue_not_in(sent).peekable();
        for (index, glue) in reference.glue().enumerate() {
            let is_required = glue.0.is_within(&reference.zone);
            required += usize::from(is_required);
            if left_out.next_if_eq(&glue).is_some() {
                missing.resize(index / 8 + 1, 0);
                missing[index / 8] |= 1 << (index % 8);
                required_missing += usize::from(is_required);
            }
        }
        let result = match required_missing {
            0 if missing.is_empty() => ProbeResult::Complete,
            0 => ProbeResult::OptionalGlueOmitted,
            _ if required_missing == required => ProbeResult::RequiredGlueAbsent,
            _ => ProbeResult::RequiredGluePartial,
        };
        Some(Self { result, missing })
    }

    pub fn lacks_glue(&self) -> bool {
        !self.missing.is_empty()
    }

    pub fn missing_glue(&self, reference: &Delegation) -> Vec<String> {
        let is_missing =
            |index: usize| self.missing.get(index / 8).is_some_and(|bits| bits >> (index % 8) & 1 == 1);
        let missing = reference.glue().enumerate().filter(|(index, _)| is_missing(*index));
        missing.map(|(_, (host, address))| describe_glue(host, address)).collect()
    }

    pub(super) fn forget_missing_glue(&mut self) {
        self.missing.clear();
    }
}
