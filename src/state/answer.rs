//! What one parent server said about a zone, and how much that shows.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::referral::{Delegation, Name, Security};

/// A server: one address, and its port unless that is `dns.port`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Endpoint {
    pub address: IpAddr,
    pub port: Option<u16>,
}

impl From<IpAddr> for Endpoint {
    fn from(address: IpAddr) -> Self {
        Self { address, port: None }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.port {
            Some(port) => SocketAddr::new(self.address, port).fmt(f),
            None => self.address.fmt(f),
        }
    }
}

/// When a round takes place, and for how long what is not heard again still counts.
#[derive(Clone, Copy)]
pub struct Moment {
    /// Unix time.
    pub now: u64,
    pub stale_after: Duration,
}

impl Moment {
    pub(super) fn is_stale(self, at: u64) -> bool {
        self.now.saturating_sub(at) > self.stale_after.as_secs()
    }
}

#[derive(Clone, Debug)]
pub enum Statement {
    Refers(Delegation),
    /// The server holds the child too. This is the child's own NS set, without addresses.
    Serves(Delegation),
    Denies,
    /// There is a cut at this name, between the supposed parent and the zone.
    CutAbove(Name),
}

/// How much more a reply could have held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Room {
    /// Over UDP: the bytes that the server could surely have added.
    Spare(usize),
    /// Over TCP.
    Unlimited,
}

impl Room {
    /// A reply with less room than this may lack a record, however the server compresses.
    const NEARLY_FULL: usize = 64;

    /// Whether records of `bytes` may have been left out for lack of room.
    pub(super) fn may_have_dropped(self, bytes: usize) -> bool {
        matches!(self, Self::Spare(spare) if spare < Self::NEARLY_FULL || bytes > spare)
    }
}

/// What became of the query for the longest name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LongName {
    /// It was referred, in this many bytes.
    Referred(usize),
    /// The server refers only for a shorter name.
    Refused,
    /// It shows neither: the reply did not fit, or the server does not refer at all.
    Untold,
}

/// What a server that holds parent and child said to a DS query, which the parent's side answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CutProof {
    NotAsked,
    /// The cut is there, or the reply does not tell.
    NotRefuted,
    Refuted,
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub statement: Statement,
    pub room: Room,
    pub long_name: LongName,
    /// False if the query had to go without DO, so that a lack of DS records means nothing.
    pub shows_dnssec: bool,
    pub cut: CutProof,
    /// The longest of the NS records and their addresses.
    pub ttl: Option<u32>,
}

impl Answer {
    pub fn sent(&self) -> Option<&Delegation> {
        match &self.statement {
            Statement::Refers(sent) | Statement::Serves(sent) => Some(sent),
            Statement::Denies | Statement::CutAbove(_) => None,
        }
    }

    pub fn refers(&self) -> bool {
        matches!(self.statement, Statement::Refers(_))
    }

    /// Roughly the bytes of the signatures and proofs in the authority section. New ones of another
    /// length are no change of the delegation, but they move `dnssec` and `observed`.
    pub(super) fn proof_bytes(&self) -> Option<usize> {
        let bytes = |record: &Security| match record {
            Security::Opaque { owner, octets, .. } if record.signed_host().is_none() => {
                owner.octets() + usize::from(*octets)
            }
            _ => 0,
        };
        self.sent().filter(|_| self.shows_dnssec).map(|sent| sent.security.iter().map(bytes).sum())
    }
}
