//! What is remembered of one parent server.

use serde::{Deserialize, Serialize};

use super::version::VersionId;
use super::{Answer, CutProof, Endpoint, LongName, Moment, Probes, Room};

/// What a server last said.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum View {
    Unheard,
    Holds(VersionId),
    Denies,
}

impl View {
    pub fn version(self) -> Option<VersionId> {
        match self {
            Self::Holds(id) => Some(id),
            Self::Unheard | Self::Denies => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Presence {
    Answering,
    /// It missed its last round. Its view still counts.
    Silent,
    /// It has been silent for too long, or while others moved on. Its view no longer counts, and is
    /// kept only to tell, when it returns, whether it has moved.
    Lapsed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Server {
    pub endpoint: Endpoint,
    pub view: View,
    /// It was taken along to a newer version because its answer fitted both.
    pub is_view_assumed: bool,
    pub presence: Presence,
    /// Unix time.
    pub answered: u64,
    pub lacks_tcp: bool,
    pub refuses_long_names: bool,
    pub refutes_cut: bool,
    pub proof_bytes: Option<usize>,
    /// The longest referral that it sent of this version, and when.
    pub longest: Option<(usize, u64)>,
    pub probes: Probes,
}

impl Server {
    pub fn unheard(endpoint: Endpoint) -> Self {
        Self {
            endpoint,
            view: View::Unheard,
            is_view_assumed: false,
            presence: Presence::Silent,
            answered: 0,
            lacks_tcp: false,
            refuses_long_names: false,
            refutes_cut: false,
            proof_bytes: None,
            longest: None,
            probes: Probes::default(),
        }
    }

    pub fn counts(&self) -> bool {
        self.presence != Presence::Lapsed
    }

    pub fn has_finding(&self) -> bool {
        self.counts() && (self.lacks_tcp || self.refuses_long_names || self.refutes_cut)
    }

    pub fn note_answer(&mut self, view: View, answer: &Answer, moment: Moment) {
        if self.view != view {
            *self = Self { view, is_view_assumed: self.is_view_assumed, ..Self::unheard(self.endpoint) };
        }
        let proof_bytes = answer.proof_bytes().or(self.proof_bytes);
        if self.proof_bytes != proof_bytes {
            (self.proof_bytes, self.longest) = (proof_bytes, None);
        }
        if self.presence != Presence::Answering {
            self.probes = Probes::default();
        }
        (self.presence, self.answered) = (Presence::Answering, moment.now);
        self.lacks_tcp = answer.room != Room::Unlimited && view != View::Denies;
        self.refuses_long_names = answer.long_name == LongName::Refused;
        if answer.cut != CutProof::NotAsked {
            self.refutes_cut = answer.cut == CutProof::Refuted;
        }
        // A server that shuffles its records compresses them differently each time.
        let so_far = self.longest.filter(|&(_, at)| !moment.is_stale(at));
        self.longest = match answer.long_name {
            LongName::Referred(octets) => so_far.max(Some((octets, moment.now))),
            LongName::Untold => so_far,
            LongName::Refused => None,
        };
    }
}

/// Which of the parent's servers have ever answered, in twelve bytes.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Roster {
    /// Of the list that `heard` is about.
    fingerprint: u32,
    /// One bit for each place in the list.
    heard: u64,
}

impl Roster {
    /// Starts afresh if the parent's servers are not the same as before.
    pub fn follow(&mut self, listed: &[Endpoint]) {
        let fold = |hash: u32, endpoint: &Endpoint| {
            let bits = match endpoint.address {
                std::net::IpAddr::V4(address) => address.to_bits().into(),
                std::net::IpAddr::V6(address) => address.to_bits(),
            };
            let words = [bits >> 96, bits >> 64, bits >> 32, bits, endpoint.port.unwrap_or(0).into()];
            words
                .iter()
                .fold(hash, |hash, &word| (hash.rotate_left(5) ^ word as u32).wrapping_mul(0x9e37_79b9))
        };
        let fingerprint = listed.iter().fold(0, fold);
        if self.fingerprint != fingerprint {
            *self = Self { fingerprint, heard: 0 };
        }
    }

    fn bit(listed: &[Endpoint], endpoint: Endpoint) -> u64 {
        let place = listed.iter().position(|other| *other == endpoint);
        place.and_then(|place| 1u64.checked_shl(place as u32)).unwrap_or(0)
    }

    pub fn has_heard(self, listed: &[Endpoint], endpoint: Endpoint) -> bool {
        self.heard & Self::bit(listed, endpoint) != 0
    }

    pub fn note(&mut self, listed: &[Endpoint], endpoint: Endpoint) {
        self.heard |= Self::bit(listed, endpoint);
    }
}
