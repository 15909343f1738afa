//! The size methods: which records each puts in the referral.

use super::counter::{HEADER, LengthCounter, QUESTION_FIELDS, RECORD_FIELDS};
use super::name::MAX_NAME;
use super::{AddressSource, Delegation, DnssecRecord, DnssecSent, Family, Host, Name, Scope};
use crate::keyword::{Keyword, keywords};

/// The limit without EDNS: RFC 1035, section 4.2.1.
pub(crate) const UDP_LIMIT: usize = 512;
/// The usual limit with EDNS.
pub(crate) const EDNS_LIMIT: usize = 1232;
/// An OPT record without options: RFC 6891, section 6.1.2.
const OPT: usize = 11;

keywords! {
    /// A way to size a referral.
    #[non_exhaustive]
    pub enum Method {
        /// IANA's rule: one address per family whose hosts are all at or below the parent.
        Delegation03 = "delegation03",
        /// One address per family, of the shortest in-domain host.
        Type1 = "type1",
        /// One address per family, of the shortest host.
        Type2 = "type2",
        /// No question; the hosts of parent and child with every address. Needs the child's answer.
        AllAddresses = "all_addresses",
        /// All in-domain glue.
        RequiredGlue = "required_glue",
        /// All glue.
        Full = "full",
        /// All glue, an OPT record and the DNSSEC records.
        Dnssec = "dnssec",
        /// What a server really sent. Needs that server.
        Observed = "observed",
    }
}

keywords! {
    /// How a size stands to the limits of UDP.
    pub enum Verdict {
        /// Up to 512 bytes.
        Ok = "ok",
        /// Up to 1232 bytes.
        Large = "large",
        /// More than 1232 bytes.
        TooLarge = "too_large",
    }
}

impl Verdict {
    /// The verdict on a referral of `bytes`.
    pub fn of(bytes: usize) -> Self {
        match bytes {
            0..=UDP_LIMIT => Self::Ok,
            _ if bytes <= EDNS_LIMIT => Self::Large,
            _ => Self::TooLarge,
        }
    }
}

/// What a stretch of a referral holds.
#[derive(Clone, Copy, Debug)]
pub(crate) enum PartContent<'a> {
    Header,
    Question { octets: usize },
    Ns { host: &'a Name, saved: usize },
    DnssecRecord(&'a DnssecRecord),
    Address { host: &'a Name, family: Family },
    Opt,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct MessagePart<'a> {
    pub content: PartContent<'a>,
    pub bytes: usize,
}

impl Delegation {
    /// The size in bytes of the referral for the longest name.
    /// `None` for the methods that need more than a delegation: `AllAddresses` and `Observed`.
    pub fn size(&self, method: Method) -> Option<usize> {
        self.lay_out(method, |_| {})
    }

    /// What `delegation03` would gain if the outside hosts whose addresses are assumed lacked a family.
    pub(crate) fn uncertain_bytes(&self) -> usize {
        let is_outside = |host: &&Host| self.scope(&host.name) == Scope::Outside;
        if self.hosts.iter().all(|host| is_outside(&host)) {
            return 0;
        }
        let is_in_doubt = |&family: &Family| {
            let with = || self.hosts.iter().filter(move |host| host.has(family));
            let mut outside = with().filter(is_outside).peekable();
            with().any(|host| !is_outside(&host))
                && outside.peek().is_some()
                && outside.all(|host| host.source == AddressSource::Assumed)
        };
        Family::all().filter(is_in_doubt).map(Family::record_octets).sum()
    }

    /// Whether `dnssec` would be over `limit` with no compression at all, which is quick to tell.
    pub(crate) fn may_exceed(&self, limit: usize) -> bool {
        let record = |owner: &Name, data: usize| owner.octets() + RECORD_FIELDS + data;
        let hosts = self
            .hosts
            .iter()
            .map(|host| record(&self.zone, host.name.octets()) + host.glue().len() * record(&host.name, 16));
        let dnssec_records = self.dnssec_records.iter().map(|one| match one {
            DnssecRecord::Ds(data) => record(&self.zone, data.len()),
            DnssecRecord::Opaque { owner, octets, .. } => record(owner, usize::from(*octets)),
        });
        HEADER + MAX_NAME + QUESTION_FIELDS + hosts.chain(dnssec_records).sum::<usize>() + OPT > limit
    }

    /// Where the bytes of [`Self::size`] go, in the order of the message.
    pub(crate) fn byte_map(&self, method: Method) -> Vec<MessagePart<'_>> {
        let mut parts = Vec::new();
        self.lay_out(method, |part| parts.push(part));
        parts
    }

    pub(crate) fn question_octets(&self) -> usize {
        self.zone.longest_within(MAX_NAME).unwrap_or(MAX_NAME)
    }

    fn lay_out<'a>(&'a self, method: Method, mut visit: impl FnMut(MessagePart<'a>)) -> Option<usize> {
        let addresses = self.address_records(method)?;
        let dnssec_records = self.dnssec_records_counted(method)?;
        let mut message = LengthCounter::new();
        visit(MessagePart { content: PartContent::Header, bytes: HEADER });
        let mut start = HEADER;
        let mut close = |message: &LengthCounter<'_>, content| {
            visit(MessagePart { content, bytes: message.length() - start });
            start = message.length();
        };

        let octets = self.question_octets();
        message.add_question(&self.zone, octets);
        close(&message, PartContent::Question { octets });
        for host in self.names() {
            let saved = message.add_ns(&self.zone, host);
            close(&message, PartContent::Ns { host, saved });
        }
        for record in dnssec_records {
            match record {
                DnssecRecord::Ds(data) => message.add_record(&self.zone, data.len()),
                DnssecRecord::Opaque { owner, octets, .. } => message.add_record(owner, usize::from(*octets)),
            }
            close(&message, PartContent::DnssecRecord(record));
        }
        for (host, family) in addresses {
            message.add_record_again(host, family.octets());
            close(&message, PartContent::Address { host, family });
        }
        if method == Method::Dnssec {
            message.add_octets(OPT);
            close(&message, PartContent::Opt);
        }
        Some(message.length())
    }

    /// `None` if they are not known.
    fn dnssec_records_counted(&self, method: Method) -> Option<&[DnssecRecord]> {
        match (method, self.dnssec_sent) {
            (Method::Dnssec, DnssecSent::AsListed) => Some(&self.dnssec_records),
            (Method::Dnssec, sent) if sent.why_unknown().is_some() => None,
            _ => Some(&[]),
        }
    }

    /// The owner and family of each address record that `method` counts.
    fn address_records(&self, method: Method) -> Option<Vec<(&Name, Family)>> {
        let with = |family| self.hosts.iter().filter(move |host| host.has(family));
        let in_domain = |name: &Name| name.is_within(&self.zone);
        let shortest = |family, only_in_domain: bool| {
            let hosts = with(family).filter(|host| !only_in_domain || in_domain(&host.name));
            hosts.min_by_key(|host| host.name.octets()).map(|host| (&host.name, family))
        };
        let glue = self.glue().map(|(name, address)| (name, Family::of(address)));
        Some(match method {
            Method::Delegation03 => Family::all()
                .filter(|&family| with(family).all(|host| self.scope(&host.name) != Scope::Outside))
                .filter_map(|family| with(family).next().map(|host| (&host.name, family)))
                .collect(),
            Method::Type1 => Family::all().filter_map(|family| shortest(family, true)).collect(),
            Method::Type2 => Family::all().filter_map(|family| shortest(family, false)).collect(),
            Method::RequiredGlue => glue.filter(|(name, _)| in_domain(name)).collect(),
            Method::Full | Method::Dnssec => glue.collect(),
            Method::AllAddresses | Method::Observed => return None,
        })
    }
}

/// The size by [`Method::AllAddresses`], given the hosts of parent and child together.
pub(crate) fn all_addresses_size(zone: &Name, hosts: &[&Host]) -> usize {
    let mut message = LengthCounter::new();
    for host in hosts {
        message.add_ns(zone, &host.name);
    }
    for host in hosts {
        for &address in &host.addresses {
            message.add_record_again(&host.name, Family::of(address).octets());
        }
    }
    message.length()
}
