//! What one parent server said about a zone, and how much that shows.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::version::{ServedVersion, VersionId};
use crate::referral::{Delegation, DnssecRecord, Name};

/// A server: one address, and its port unless that is `dns.port`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ServerAddress {
    pub ip: IpAddr,
    pub port: Option<u16>,
}

impl From<IpAddr> for ServerAddress {
    fn from(ip: IpAddr) -> Self {
        Self { ip, port: None }
    }
}

impl fmt::Display for ServerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.port {
            Some(port) => SocketAddr::new(self.ip, port).fmt(f),
            None => self.ip.fmt(f),
        }
    }
}

/// When a round takes place, and for how long what is not heard again still counts.
#[derive(Clone, Copy)]
pub struct RoundTime {
    /// Unix time.
    pub now: u64,
    pub stale_after: Duration,
}

impl RoundTime {
    pub(super) fn is_stale(self, at: u64) -> bool {
        self.now.saturating_sub(at) > self.stale_after.as_secs()
    }
}

#[derive(Clone, Debug)]
pub enum AnswerContent {
    Refers(Delegation),
    /// The server holds the child too. This is the child's own NS set, without addresses.
    Serves(Delegation),
    Denies,
    /// There is a cut at this name, between the supposed parent and the zone.
    CutAbove(Name),
}

/// How much more a reply could have held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum SpareBytes {
    /// Over UDP: the bytes that the server could surely have added.
    Spare(usize),
    /// Over TCP.
    Unlimited,
}

impl SpareBytes {
    /// A reply with less room than this may lack a record, however the server compresses.
    const NEARLY_FULL: usize = 64;

    /// Whether records of `bytes` may have been left out for lack of room.
    pub(super) fn may_have_dropped(self, bytes: usize) -> bool {
        matches!(self, Self::Spare(spare) if spare < Self::NEARLY_FULL || bytes > spare)
    }
}

/// What became of the query for the longest name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LongNameResult {
    /// It was referred, in this many bytes.
    Referred(usize),
    /// The server refers only for a shorter name.
    Refused,
    /// It shows neither: the reply did not fit, or the server does not refer at all.
    Unknown,
}

/// What a server that holds parent and child said to a DS query, which the parent's side answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CutTestResult {
    NotAsked,
    /// The cut is there, or the reply does not tell.
    NotRefuted,
    Refuted,
}

#[derive(Clone, Debug)]
pub struct ParentAnswer {
    pub content: AnswerContent,
    pub spare: SpareBytes,
    pub long_name: LongNameResult,
    /// False if the query had to go without DO, so that a lack of DS records means nothing.
    pub shows_dnssec: bool,
    pub cut: CutTestResult,
    /// The longest of the NS records and their addresses.
    pub ttl: Option<u32>,
    /// The parent's, at this server. It is asked for only if the answer is a new one.
    pub serial: Option<u32>,
    /// The parent was just seen to send other addresses each time, for some host that is not in-domain.
    pub optional_glue_varies: bool,
}

impl ParentAnswer {
    pub fn sent(&self) -> Option<&Delegation> {
        match &self.content {
            AnswerContent::Refers(sent) | AnswerContent::Serves(sent) => Some(sent),
            AnswerContent::Denies | AnswerContent::CutAbove(_) => None,
        }
    }

    pub fn refers(&self) -> bool {
        matches!(self.content, AnswerContent::Refers(_))
    }

    /// Whether `other` would agree with this answer, were it not for the glue that is optional.
    pub fn differs_only_in_optional_glue(&self, other: &Self) -> bool {
        let version = ServedVersion::new(VersionId(0), self, None);
        version.is_some_and(|version| version.differs_only_in_optional_glue(other))
    }

    /// Roughly the bytes of the signatures and proofs in the authority section. New ones of another
    /// length are no change of the delegation, but they move `dnssec` and `observed`.
    pub(super) fn proof_bytes(&self) -> Option<usize> {
        let bytes = |record: &DnssecRecord| match record {
            DnssecRecord::Opaque { owner, octets, .. } if record.signed_host().is_none() => {
                owner.octets() + usize::from(*octets)
            }
            _ => 0,
        };
        self.sent().filter(|_| self.shows_dnssec).map(|sent| sent.dnssec_records.iter().map(bytes).sum())
    }
}
