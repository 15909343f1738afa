//! The styles in which one question can be sent, from the full one down to the plainest.

use hickory_proto::rr::RecordType;

use crate::dns::transport::Protocol;
use crate::dns::wire::{Edns, Query};
use crate::referral::{EDNS_LIMIT, Name, UDP_LIMIT};

/// What a question is for. Each has its own full style, and its own quirk at each server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryPurpose {
    /// The reference referral. The plain name is the zone's own.
    Reference,
    /// A step of the walk. The plain name is the whole one that the walk leads to.
    ZoneCut,
    /// A zone's own NS set.
    Apex,
    Address,
    Ds,
}

/// How much EDNS a query has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum EdnsLevel {
    None,
    /// 1232 bytes.
    Usual,
    /// The same, with DO.
    Signed,
    /// 4096 bytes, with DO.
    Large,
}

/// The name or the type that tells most, or the one that any resolver might send in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QuestionForm {
    Preferred,
    Plain,
}

/// How a question is sent: the protocol, how much EDNS, and the form of its type and name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueryStyle {
    pub protocol: Protocol,
    pub edns: EdnsLevel,
    pub kind: QuestionForm,
    pub name: QuestionForm,
}

/// What a full query has and the plainest lacks, in the order in which it is restored.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum QueryFeature {
    Protocol,
    Kind,
    Name,
    EdnsLevel(EdnsLevel),
}

impl QueryFeature {
    pub const ALL: [Self; 6] = [
        Self::Protocol,
        Self::Kind,
        Self::Name,
        Self::EdnsLevel(EdnsLevel::Usual),
        Self::EdnsLevel(EdnsLevel::Signed),
        Self::EdnsLevel(EdnsLevel::Large),
    ];
}

impl QueryStyle {
    pub const PLAINEST: Self = Self {
        protocol: Protocol::Udp,
        edns: EdnsLevel::None,
        kind: QuestionForm::Plain,
        name: QuestionForm::Plain,
    };

    pub fn full(purpose: QueryPurpose) -> Self {
        let usual = Self { edns: EdnsLevel::Usual, ..Self::PLAINEST };
        match purpose {
            QueryPurpose::Reference => Self {
                protocol: Protocol::Tcp,
                edns: EdnsLevel::Large,
                kind: QuestionForm::Preferred,
                name: QuestionForm::Preferred,
            },
            QueryPurpose::ZoneCut => {
                Self { kind: QuestionForm::Preferred, name: QuestionForm::Preferred, ..usual }
            }
            QueryPurpose::Apex => Self { kind: QuestionForm::Preferred, ..usual },
            QueryPurpose::Address => usual,
            QueryPurpose::Ds => Self { edns: EdnsLevel::Signed, ..usual },
        }
    }

    /// This style with `feature` as `full` has it. `None` if that changes nothing.
    pub(super) fn with_feature(self, feature: QueryFeature, full: Self) -> Option<Self> {
        let fuller = match feature {
            QueryFeature::Protocol => Self { protocol: full.protocol, ..self },
            QueryFeature::Kind => Self { kind: full.kind, ..self },
            QueryFeature::Name => Self { name: full.name, ..self },
            QueryFeature::EdnsLevel(edns) => Self { edns: edns.min(full.edns).max(self.edns), ..self },
        };
        (fuller != self).then_some(fuller)
    }

    pub(super) fn over_the_other_protocol(self) -> Self {
        Self { protocol: if self.protocol == Protocol::Udp { Protocol::Tcp } else { Protocol::Udp }, ..self }
    }

    /// A query for `name`, of type `wanted` or else A.
    pub fn query(self, name: &Name, wanted: RecordType) -> Query {
        self.query_exactly(name, if self.kind == QuestionForm::Preferred { wanted } else { RecordType::A })
    }

    pub fn query_exactly(self, name: &Name, kind: RecordType) -> Query {
        let size = if self.edns == EdnsLevel::Large { 4096 } else { EDNS_LIMIT as u16 };
        let edns = (self.edns != EdnsLevel::None).then_some(Edns { size, dnssec_ok: self.shows_dnssec() });
        Query::new(name.clone(), kind, edns)
    }

    pub fn shows_dnssec(self) -> bool {
        self.edns >= EdnsLevel::Signed
    }

    /// The bytes that a server surely sends over UDP, given the buffer size that it announces.
    pub fn guaranteed_udp_size(self, announced: Option<u16>) -> usize {
        let announced = announced.filter(|_| self.edns != EdnsLevel::None);
        announced.map_or(UDP_LIMIT, |size| usize::from(size).clamp(UDP_LIMIT, EDNS_LIMIT))
    }
}
