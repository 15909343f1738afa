//! What is remembered of one parent server.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::version::VersionId;
use super::{
    CutTestResult, LongNameResult, ParentAnswer, ProbeOutcomes, RoundTime, ServerAddress, SpareBytes,
};

/// What a server last said.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum LastAnswer {
    None,
    Holds(VersionId),
    Denies,
}

impl LastAnswer {
    pub fn version(self) -> Option<VersionId> {
        match self {
            Self::Holds(id) => Some(id),
            Self::None | Self::Denies => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Reachability {
    Answering,
    /// It missed its last round. Its last answer still counts.
    Silent,
    /// It has been silent for too long, or while others switched. Its last answer no longer counts,
    /// and is kept only to tell, when it returns, whether it has switched.
    Lapsed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct ReferralLength {
    pub bytes: usize,
    /// Unix time.
    seen: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ParentServerState {
    pub address: ServerAddress,
    pub last_answer: LastAnswer,
    /// It was taken along to a newer version because its answer fitted both.
    pub is_version_assumed: bool,
    pub reachability: Reachability,
    /// Unix time.
    pub answered: u64,
    pub lacks_tcp: bool,
    pub refuses_long_names: bool,
    pub refutes_cut: bool,
    /// See [`ParentAnswer::proof_bytes`]. It is 0 once another server has shown it to be out of date.
    pub proof_bytes: Option<usize>,
    /// Of those that it sent of this version.
    pub longest_referral: Option<ReferralLength>,
    pub probes: ProbeOutcomes,
}

impl ParentServerState {
    pub fn new(address: ServerAddress) -> Self {
        Self {
            address,
            last_answer: LastAnswer::None,
            is_version_assumed: false,
            reachability: Reachability::Silent,
            answered: 0,
            lacks_tcp: false,
            refuses_long_names: false,
            refutes_cut: false,
            proof_bytes: None,
            longest_referral: None,
            probes: ProbeOutcomes::default(),
        }
    }

    pub fn counts(&self) -> bool {
        self.reachability != Reachability::Lapsed
    }

    pub fn has_finding(&self) -> bool {
        self.counts() && (self.lacks_tcp || self.refuses_long_names || self.refutes_cut)
    }

    pub fn record_answer(
        &mut self,
        last_answer: LastAnswer,
        answer: &ParentAnswer,
        proof_bytes: Option<usize>,
        time: RoundTime,
    ) {
        if self.last_answer != last_answer {
            *self =
                Self { last_answer, is_version_assumed: self.is_version_assumed, ..Self::new(self.address) };
        }
        if self.proof_bytes != proof_bytes {
            self.proof_bytes = proof_bytes;
            self.longest_referral = None;
        }
        if self.reachability != Reachability::Answering {
            self.probes = ProbeOutcomes::default();
        }
        self.reachability = Reachability::Answering;
        self.answered = time.now;
        self.lacks_tcp = answer.spare != SpareBytes::Unlimited && last_answer != LastAnswer::Denies;
        self.refuses_long_names = answer.long_name == LongNameResult::Refused;
        if answer.cut != CutTestResult::NotAsked {
            self.refutes_cut = answer.cut == CutTestResult::Refuted;
        }
        // A server that shuffles its records compresses them differently each time.
        let so_far = self.longest_referral.filter(|longest| !time.is_stale(longest.seen));
        self.longest_referral = match answer.long_name {
            LongNameResult::Referred(bytes) => so_far.max(Some(ReferralLength { bytes, seen: time.now })),
            LongNameResult::Unknown => so_far,
            LongNameResult::Refused => None,
        };
    }
}

/// Which of the parent's servers have ever answered, in twelve bytes.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct HeardServers {
    /// Of the list that `heard` is about.
    fingerprint: u32,
    /// One bit for each place in the list.
    heard: u64,
}

impl HeardServers {
    /// Starts afresh if the parent's servers are not the same as before.
    pub fn reset_if_list_changed(&mut self, listed: &[ServerAddress]) {
        let fingerprint = fingerprint(listed);
        if self.fingerprint != fingerprint {
            *self = Self { fingerprint, heard: 0 };
        }
    }

    fn bit(listed: &[ServerAddress], address: ServerAddress) -> u64 {
        let place = listed.iter().position(|other| *other == address);
        place.and_then(|place| 1u64.checked_shl(place as u32)).unwrap_or(0)
    }

    pub fn contains(self, listed: &[ServerAddress], address: ServerAddress) -> bool {
        self.heard & Self::bit(listed, address) != 0
    }

    pub fn insert(&mut self, listed: &[ServerAddress], address: ServerAddress) {
        self.heard |= Self::bit(listed, address);
    }
}

/// Stores keep it, so it must never change.
fn fingerprint(servers: &[ServerAddress]) -> u32 {
    let mut hash = 0u32;
    for server in servers {
        let bits = match server.ip {
            IpAddr::V4(ip) => ip.to_bits().into(),
            IpAddr::V6(ip) => ip.to_bits(),
        };
        for word in [bits >> 96, bits >> 64, bits >> 32, bits, server.port.unwrap_or(0).into()] {
            hash = (hash.rotate_left(5) ^ word as u32).wrapping_mul(0x9e37_79b9);
        }
    }
    hash
}
