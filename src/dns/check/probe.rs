//! What a parent server really does over UDP, held against its reference referral.

use futures_util::future::join_all;
use hickory_proto::rr::RecordType;
use serde::{Deserialize, Serialize};

use super::reference::Statement;
use crate::dns::Resolver;
use crate::dns::budget::Budget;
use crate::dns::fault::Fault;
use crate::dns::transport::{Protocol, Server};
use crate::dns::wire::{Edns, Query, Reply};
use crate::keyword::{Keyword, keywords};
use crate::referral::{Delegation, EDNS_LIMIT, UDP_LIMIT, describe_glue};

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

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Probed {
    pub result: ProbeResult,
    /// One bit for each glue record of the reference, set if it was left out.
    missing: Vec<u8>,
}

impl Probed {
    fn plain(result: ProbeResult) -> Self {
        Self { result, missing: Vec::new() }
    }

    pub fn no_answer() -> Self {
        Self::plain(ProbeResult::NoAnswer)
    }

    pub fn missing_glue(&self, reference: &Delegation) -> Vec<String> {
        let is_missing =
            |index: usize| self.missing.get(index / 8).is_some_and(|bits| bits >> (index % 8) & 1 == 1);
        let missing = reference.glue().enumerate().filter(|(index, _)| is_missing(*index));
        missing.map(|(_, (host, address))| describe_glue(host, address)).collect()
    }
}

pub(super) type Results = [Option<Probed>; Probe::ALL.len()];

/// The delegation changed between the reference referral and a probe.
pub(super) struct Moved;

impl Probe {
    fn limit(self) -> usize {
        if self == Self::Dnssec1232 { EDNS_LIMIT } else { UDP_LIMIT }
    }

    fn query(self, reference: &Delegation) -> Query {
        let edns = (self != Self::Udp512).then_some(Edns { size: self.limit() as u16, dnssec_ok: true });
        if self == Self::Dnssec512 {
            let longest = reference
                .in_domain()
                .map(|host| &host.name)
                .min_by_key(|name| std::cmp::Reverse(name.octets()));
            return Query { name: longest.unwrap_or(&reference.zone).clone(), kind: RecordType::A, edns };
        }
        Query { name: reference.zone.longest_descendant(), kind: RecordType::NS, edns }
    }

    /// `None` if the reply is not of the same delegation as the reference.
    fn judge(self, reply: &Reply, reference: &Delegation) -> Option<Probed> {
        if reply.octets > self.limit() {
            return Some(Probed::plain(ProbeResult::Oversize));
        }
        if reply.truncated {
            return Some(Probed::plain(ProbeResult::Truncated));
        }
        if reply.referral(&reference.parent, &reference.zone) != Some(&reference.zone) {
            return (!(reply.authoritative && reply.is_about_the_name())).then(Probed::no_answer);
        }
        let sent = reply.delegation(&reference.zone, &reference.parent);
        if !sent.is_part_of(reference) {
            return None;
        }
        let mut missing = Vec::new();
        let (mut required, mut required_missing) = (0, 0);
        let mut left_out = reference.glue_not_in(&sent).peekable();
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
        Some(Probed { result, missing })
    }
}

impl Resolver {
    /// Runs the probes on one server. `last` are its results so far for this same reference.
    pub(super) async fn probe(
        &self,
        server: &Server,
        reference: &Delegation,
        last: &Results,
        budget: &Budget,
    ) -> Result<Results, Moved> {
        let send = |probe: Probe| async move {
            self.transport.exchange(server, Protocol::Udp, &probe.query(reference), budget).await
        };
        let mut outcomes = Vec::new();
        for (probe, mut result) in Probe::all().zip(join_all(Probe::all().map(send)).await) {
            // A server that was held to be dead gets one probe. If it answered, the others are due.
            if matches!(result, Err(Fault::Resting(_))) && !server.is_resting(Protocol::Udp) {
                result = send(probe).await;
            }
            outcomes.push(match result {
                Ok(reply) => probe.judge(&reply, reference).map(Some).ok_or(Moved),
                Err(Fault::Malformed { octets, .. }) if octets > probe.limit() => {
                    Ok(Some(Probed::plain(ProbeResult::Oversize)))
                }
                Err(fault) if fault.is_of_the_check() => Ok(last[probe.index()].clone()),
                Err(_) => Ok(Some(Probed::no_answer())),
            });
        }
        let kind = |probed: &Option<Probed>| probed.as_ref().map(|probed| probed.result);
        let is_news = |probe: Probe, new: &Option<Probed>| kind(new) != kind(&last[probe.index()]);
        let is_accusation = |probe, new: &Option<Probed>| {
            is_news(probe, new) && kind(new).is_some_and(ProbeResult::breaks_rfc_9471)
        };

        // Glue that was just withdrawn looks the same as glue that was left out. Ask again before accusing.
        let is_in_doubt = Probe::all()
            .zip(&outcomes)
            .any(|(probe, outcome)| outcome.as_ref().map_or(true, |new| is_accusation(probe, new)));
        if is_in_doubt {
            match Box::pin(self.reference(server, &reference.zone, &reference.parent, budget)).await {
                Ok(again)
                    if matches!(again.statement, Statement::Refers(_)) && again.shows(reference, false) => {}
                Ok(_) => return Err(Moved),
                Err(_) => return Ok(last.clone()),
            }
        }

        let mut results = Results::default();
        for (probe, outcome) in Probe::all().zip(outcomes) {
            // A reply of another delegation, from a server whose reference stands, shows nothing.
            let new = outcome.unwrap_or_else(|Moved| last[probe.index()].clone());
            if let Some(probed) =
                new.as_ref().filter(|probed| !probed.missing.is_empty() && is_news(probe, &new))
            {
                log_omission(server, reference, probe, probed);
            }
            results[probe.index()] = new;
        }
        Ok(results)
    }
}

fn log_omission(server: &Server, reference: &Delegation, probe: Probe, probed: &Probed) {
    let (zone, server, result) = (&reference.zone, server.address.ip(), probed.result);
    let missing = || probed.missing_glue(reference).join(", ");
    if result.breaks_rfc_9471() {
        tracing::info!(%zone, %server, %probe, %result, missing = missing(), "Required glue left out without TC");
    } else {
        tracing::debug!(%zone, %server, %probe, %result, missing = missing(), "Optional glue left out");
    }
}
