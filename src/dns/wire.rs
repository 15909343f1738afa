//! Queries, and replies reduced to the records that matter here.

use std::net::IpAddr;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::{self, DNSClass, RData, RecordType};

use crate::referral::{Delegation, Host, Name, Proof, Security, Source};

const HEADER: usize = 12;
/// For a negative answer that carries no SOA record.
const DEFAULT_NEGATIVE_TTL: u32 = 60;

#[derive(Clone, Copy, Debug)]
pub struct Edns {
    pub size: u16,
    pub dnssec_ok: bool,
}

/// A query with RD=0.
#[derive(Clone, Debug)]
pub struct Query {
    pub name: Name,
    pub kind: RecordType,
    pub edns: Option<Edns>,
}

impl Query {
    /// As a resolver would send it today.
    pub fn usual(name: Name, kind: RecordType) -> Self {
        Self { name, kind, edns: Some(Edns { size: 1232, dnssec_ok: false }) }
    }

    pub fn encode(&self, id: u16) -> Vec<u8> {
        let mut message = Vec::with_capacity(HEADER + self.name.octets() + 15);
        let header = [id, 0, 1, 0, 0, u16::from(self.edns.is_some())];
        message.extend_from_slice(header.map(u16::to_be_bytes).as_flattened());
        message.extend_from_slice(self.name.wire());
        message.extend_from_slice(&self.type_and_class());
        if let Some(Edns { size, dnssec_ok }) = self.edns {
            let opt = [RecordType::OPT.into(), size, 0, u16::from(dnssec_ok) << 15, 0];
            message.push(0);
            message.extend_from_slice(opt.map(u16::to_be_bytes).as_flattened());
        }
        message
    }

    fn type_and_class(&self) -> [u8; 4] {
        let [high, low] = u16::from(self.kind).to_be_bytes();
        [high, low, 0, 1]
    }

    /// Whether `message` is a response to this query, sent with `id`.
    pub fn is_answered_by(&self, id: u16, message: &[u8]) -> bool {
        let Some((header, body)) = message.split_first_chunk::<HEADER>() else { return false };
        // QR set, opcode QUERY.
        if header[..2] != id.to_be_bytes() || header[2] & 0xf8 != 0x80 {
            return false;
        }
        // A server that truncates or rejects a query may leave the question out. Such a reply
        // carries no data that we use.
        let is_error = !matches!(header[3] & 0x0f, 0 | 3 | 6);
        if header[4..6] == [0, 0] || body.is_empty() {
            return is_truncated(message) || is_error;
        }
        header[4..6] == [0, 1]
            && body.split_at_checked(self.name.octets()).is_some_and(|(name, rest)| {
                name.eq_ignore_ascii_case(self.name.wire()) && rest.starts_with(&self.type_and_class())
            })
    }
}

fn is_truncated(message: &[u8]) -> bool {
    message.get(2).is_some_and(|flags| flags & 0x02 != 0)
}

#[derive(Clone, Debug)]
pub enum Data {
    Ns(Name),
    Address(IpAddr),
    Alias(Name),
    Soa { minimum: u32 },
    Ds(Vec<u8>),
    Proof(Proof, u16),
    Other,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub owner: Name,
    pub ttl: u32,
    pub data: Data,
}

#[derive(Clone, Debug, Default)]
pub struct Reply {
    pub octets: usize,
    pub code: ResponseCode,
    pub authoritative: bool,
    pub truncated: bool,
    /// The server's own EDNS buffer size.
    pub payload: Option<u16>,
    pub answers: Vec<Record>,
    pub authorities: Vec<Record>,
    pub additionals: Vec<Record>,
}

impl Reply {
    /// `None` if the message is malformed.
    pub fn decode(message: &[u8]) -> Option<Self> {
        let octets = message.len();
        // A truncated message may stop anywhere, and none of its records can be trusted to be whole.
        if is_truncated(message) {
            return Some(Self { octets, truncated: true, ..Self::default() });
        }
        let Ok(decoded) = Message::from_vec(message) else {
            // Old servers reject a query by echoing its header, counts and all.
            let code = ResponseCode::from_low(message.get(3)? & 0x0f);
            return rejects_edns(code).then(|| Self { octets, code, ..Self::default() });
        };
        let convert = |records: &[rr::Record]| {
            let mut converted = Vec::<Record>::with_capacity(records.len());
            for (index, record) in
                records.iter().enumerate().filter(|(_, record)| record.dns_class == DNSClass::IN)
            {
                // Records come in sets, which can share one copy of their owner.
                let same = converted.last().filter(|_| {
                    converted.len() == index && records[index - 1].name.iter().eq(record.name.iter())
                });
                let owner = same.map(|last| last.owner.clone()).or_else(|| from_hickory(&record.name));
                converted.extend(owner.and_then(|owner| convert_record(owner, record)));
            }
            converted
        };
        Some(Self {
            octets,
            code: decoded.metadata.response_code,
            authoritative: decoded.metadata.authoritative,
            truncated: false,
            payload: decoded.edns.map(|edns| edns.max_payload()),
            answers: convert(&decoded.answers),
            authorities: convert(&decoded.authorities),
            additionals: convert(&decoded.additionals),
        })
    }

    /// Whether the code reports on the name, rather than on a failure of the server.
    /// YXDOMAIN is what a DNAME gives for a long name.
    pub fn is_about_the_name(&self) -> bool {
        matches!(self.code, ResponseCode::NoError | ResponseCode::NXDomain | ResponseCode::YXDomain)
    }

    /// The cut that this reply refers to, if it leads from `zone` down towards `name`.
    pub fn referral(&self, zone: &Name, name: &Name) -> Option<&Name> {
        if self.code != ResponseCode::NoError || !self.answers.is_empty() || self.soa().is_some() {
            return None;
        }
        let owners = self.authorities.iter().filter(|record| matches!(record.data, Data::Ns(_)));
        owners.map(|record| &record.owner).find(|cut| cut.is_below(zone) && name.is_within(cut))
    }

    pub fn soa(&self) -> Option<&Record> {
        self.authorities.iter().find(|record| matches!(record.data, Data::Soa { .. }))
    }

    /// RFC 2308, section 5.
    pub fn negative_ttl(&self) -> u32 {
        match self.soa() {
            Some(&Record { ttl, data: Data::Soa { minimum }, .. }) => ttl.min(minimum),
            _ => DEFAULT_NEGATIVE_TTL,
        }
    }

    /// The NS set of `zone` from an authoritative answer, if there is one.
    pub fn apex_hosts(&self, zone: &Name) -> Option<Vec<Name>> {
        Some(ns_set(&self.answers, zone)).filter(|hosts| self.authoritative && !hosts.is_empty())
    }

    /// The named hosts, with the glue that a server of `bailiwick` may give for them.
    pub fn with_glue(&self, hosts: Vec<Name>, bailiwick: &Name) -> Vec<Host> {
        let mut glue = vec![Vec::new(); hosts.len()];
        for record in &self.additionals {
            if let Data::Address(address) = record.data
                && let Ok(index) = hosts.binary_search(&record.owner)
                && record.owner.is_within(bailiwick)
            {
                glue[index].push(address);
            }
        }
        hosts
            .into_iter()
            .zip(glue)
            .map(|(name, addresses)| Host::new(name, Source::Glue, addresses))
            .collect()
    }

    /// The delegation of `zone` in this referral from `parent`.
    pub fn delegation(&self, zone: &Name, parent: &Name) -> Delegation {
        let hosts = self.with_glue(ns_set(&self.authorities, zone), parent);
        let in_bailiwick = self.authorities.iter().filter(|record| record.owner.is_within(parent));
        let mut security: Vec<_> = in_bailiwick
            .filter_map(|record| match &record.data {
                Data::Ds(data) if record.owner == *zone => Some(Security::Ds(data.clone())),
                &Data::Proof(kind, octets) => {
                    Some(Security::Opaque { kind, owner: record.owner.clone(), octets })
                }
                _ => None,
            })
            .collect();
        for record in &self.additionals {
            if let Data::Proof(Proof::Rrsig, octets) = record.data
                && hosts.iter().any(|host| host.name == record.owner && !host.glue().is_empty())
            {
                security.push(Security::Opaque {
                    kind: Proof::GlueRrsig,
                    owner: record.owner.clone(),
                    octets,
                });
            }
        }
        security.sort_unstable();
        // Two signatures of one length are two records, so only DS records can be told to be doubled.
        security.dedup_by(|a, b| a == b && matches!(a, Security::Ds(_)));
        Delegation { zone: zone.clone(), parent: parent.clone(), hosts, security }
    }
}

/// RFC 6891, section 7 has FORMERR. Some servers say NOTIMP.
pub fn rejects_edns(code: ResponseCode) -> bool {
    matches!(code, ResponseCode::FormErr | ResponseCode::NotImp)
}

/// The sorted targets of the NS records at `zone`.
pub fn ns_set(records: &[Record], zone: &Name) -> Vec<Name> {
    let mut hosts: Vec<_> = records
        .iter()
        .filter_map(|record| match &record.data {
            Data::Ns(host) if record.owner == *zone => Some(host.clone()),
            _ => None,
        })
        .collect();
    hosts.sort_unstable();
    hosts.dedup();
    hosts
}

pub fn from_hickory(name: &rr::Name) -> Option<Name> {
    Name::from_labels(name.iter()).ok()
}

pub fn to_hickory(name: &Name) -> rr::Name {
    rr::Name::from_labels(name.labels()).unwrap_or_default()
}

fn convert_record(owner: Name, record: &rr::Record) -> Option<Record> {
    let data = match &record.data {
        RData::NS(host) => Data::Ns(from_hickory(&host.0)?),
        RData::A(address) => Data::Address(address.0.into()),
        RData::AAAA(address) => Data::Address(address.0.into()),
        RData::CNAME(target) => Data::Alias(from_hickory(&target.0)?),
        RData::SOA(soa) => Data::Soa { minimum: soa.minimum },
        // With hickory's DNSSEC features off, these stay opaque and keep their length.
        RData::Unknown { code, rdata } => match (code, rdata.anything.len() as u16) {
            (RecordType::DS, _) => Data::Ds(rdata.anything.clone()),
            (RecordType::NSEC, octets) => Data::Proof(Proof::Nsec, octets),
            (RecordType::NSEC3, octets) => Data::Proof(Proof::Nsec3, octets),
            (RecordType::RRSIG, octets) => Data::Proof(Proof::Rrsig, octets),
            _ => Data::Other,
        },
        _ => Data::Other,
    };
    // RFC 2181, section 8: a TTL with the top bit set counts as zero.
    let ttl = if record.ttl >> 31 == 0 { record.ttl } else { 0 };
    Some(Record { owner, ttl, data })
}
