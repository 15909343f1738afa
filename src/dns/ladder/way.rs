//! The ways to put one question, from the full one down to the plainest.

use hickory_proto::rr::RecordType;

use crate::dns::transport::Protocol;
use crate::dns::wire::{Edns, Query};
use crate::referral::{EDNS_LIMIT, Name, UDP_LIMIT};

/// What a question is for. Each has its own full way, and its own habit at each server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The reference referral. The plain name is the zone's own.
    Reference,
    /// A step of the walk. The plain name is the whole one that the walk leads to.
    Cut,
    /// A zone's own NS set.
    Apex,
    Address,
    Ds,
}

/// How much EDNS a query has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Buffer {
    None,
    /// 1232 bytes.
    Usual,
    /// The same, with DO.
    Signed,
    /// 4096 bytes, with DO.
    Large,
}

/// The name or the type that is wanted, or the one that any resolver might send in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Wanted,
    Plain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Way {
    pub protocol: Protocol,
    pub buffer: Buffer,
    pub kind: Form,
    pub name: Form,
}

/// One concession taken back, in the order in which that is tried.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rung {
    Protocol,
    Kind,
    Name,
    Buffer(Buffer),
}

impl Rung {
    pub const ALL: [Self; 6] = [
        Self::Protocol,
        Self::Kind,
        Self::Name,
        Self::Buffer(Buffer::Usual),
        Self::Buffer(Buffer::Signed),
        Self::Buffer(Buffer::Large),
    ];
}

impl Way {
    pub const PLAINEST: Self =
        Self { protocol: Protocol::Udp, buffer: Buffer::None, kind: Form::Plain, name: Form::Plain };

    pub(super) fn full(purpose: Purpose) -> Self {
        let usual = Self { buffer: Buffer::Usual, ..Self::PLAINEST };
        match purpose {
            Purpose::Reference => Self {
                protocol: Protocol::Tcp,
                buffer: Buffer::Large,
                kind: Form::Wanted,
                name: Form::Wanted,
            },
            Purpose::Cut => Self { kind: Form::Wanted, name: Form::Wanted, ..usual },
            Purpose::Apex => Self { kind: Form::Wanted, ..usual },
            Purpose::Address => usual,
            Purpose::Ds => Self { buffer: Buffer::Signed, ..usual },
        }
    }

    /// One rung nearer to `full`. `None` if there is nothing to take back.
    pub(super) fn up(self, rung: Rung, full: Self) -> Option<Self> {
        let higher = match rung {
            Rung::Protocol => Self { protocol: full.protocol, ..self },
            Rung::Kind => Self { kind: full.kind, ..self },
            Rung::Name => Self { name: full.name, ..self },
            Rung::Buffer(buffer) => Self { buffer: buffer.min(full.buffer).max(self.buffer), ..self },
        };
        (higher != self).then_some(higher)
    }

    pub(super) fn over_the_other_protocol(self) -> Self {
        Self { protocol: if self.protocol == Protocol::Udp { Protocol::Tcp } else { Protocol::Udp }, ..self }
    }

    /// A query for `name`, of type `wanted` or else A.
    pub fn query(self, name: &Name, wanted: RecordType) -> Query {
        self.query_exactly(name, if self.kind == Form::Wanted { wanted } else { RecordType::A })
    }

    pub fn query_exactly(self, name: &Name, kind: RecordType) -> Query {
        let size = if self.buffer == Buffer::Large { 4096 } else { EDNS_LIMIT as u16 };
        let edns = (self.buffer != Buffer::None).then_some(Edns { size, dnssec_ok: self.shows_dnssec() });
        Query::new(name.clone(), kind, edns)
    }

    pub fn shows_dnssec(self) -> bool {
        self.buffer >= Buffer::Signed
    }

    /// The bytes that a server surely sends over UDP, given the buffer size that it announces.
    pub fn sure_limit(self, announced: Option<u16>) -> usize {
        let announced = announced.filter(|_| self.buffer != Buffer::None);
        announced.map_or(UDP_LIMIT, |size| usize::from(size).clamp(UDP_LIMIT, EDNS_LIMIT))
    }
}
