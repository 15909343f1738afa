//! The reference referral: what one parent server says about a zone when size is no object.

use std::net::IpAddr;

use hickory_proto::op::ResponseCode;
use hickory_proto::rr::RecordType;

use crate::dns::Resolver;
use crate::dns::budget::Budget;
use crate::dns::fault::QueryError;
use crate::dns::ladder::{Form, Outcome, Purpose, Reading, Way};
use crate::dns::transport::{Protocol, Server};
use crate::dns::wire::{Query, Reply};
use crate::referral::{AddressSource, Delegation, Host, Name};
use crate::state::{AnswerContent, CutProof, LongNameResult, ParentAnswer, SpareBytes, ZoneState};

/// A question about one zone's delegation.
#[derive(Clone, Copy)]
pub(super) struct Inquiry<'a> {
    pub zone: &'a Name,
    pub parent: &'a Name,
    pub state: &'a ZoneState,
}

/// An answer, and how it was got.
pub(super) struct Reference {
    pub answer: ParentAnswer,
    pub way: Way,
    pub offers_recursion: bool,
}

impl Resolver {
    pub(super) async fn reference(
        &self,
        server: &Server,
        inquiry: Inquiry<'_>,
        budget: &Budget,
    ) -> Result<Reference, QueryError> {
        let ask = |way, budget| self.ask_for_referral(server, inquiry, way, budget);
        let Outcome { value: mut reference, way, is_best } =
            match self.climb(server, Purpose::Reference, inquiry.zone, budget, ask).await {
                Ok(outcome) => outcome,
                Err(fault) => return Err(Box::pin(self.unmask(server, inquiry.parent, fault, budget)).await),
            };
        let answer = &mut reference.answer;
        match answer.content {
            AnswerContent::Refers(_) if way.name == Form::Plain && is_best => {
                answer.long_name = LongNameResult::Refused
            }
            AnswerContent::Serves(_) if inquiry.state.needs_proof_of_cut() => {
                answer.cut = Box::pin(self.ask_for_cut(server, inquiry, budget)).await;
            }
            _ => {}
        }
        Ok(reference)
    }

    async fn ask_for_referral(
        &self,
        server: &Server,
        inquiry: Inquiry<'_>,
        way: Way,
        budget: Budget,
    ) -> Result<Reading<Reference>, QueryError> {
        let Inquiry { zone, parent, state } = inquiry;
        let address = server.address.ip();
        let (longest, budget) = (zone.longest_descendant(), &budget);
        let ask = |name| async move {
            let query = way.query(name, RecordType::NS);
            let reply = self.transport.exchange(server, way.protocol, &query, budget).await?;
            interpret(&reply, &query, zone, parent, address).map(|statement| (reply, statement))
        };
        let refers = |statement: &Option<AnswerContent>| matches!(statement, Some(AnswerContent::Refers(_)));

        // A server that answers from the child says nothing of use about the longest name.
        let mut short = None;
        if way.name == Form::Plain || state.expects_child_apex(server.endpoint) {
            short = Some(Box::pin(ask(zone)).await?);
        }
        let (reply, statement, long_name) = match short {
            Some((reply, statement)) if way.name == Form::Plain || !refers(&statement) => {
                (reply, statement, LongNameResult::Unknown)
            }
            _ => match ask(&longest).await? {
                (reply, statement) if refers(&statement) => {
                    let long_name = LongNameResult::Referred(reply.octets);
                    (reply, statement, long_name)
                }
                (reply, Some(statement)) => (reply, Some(statement), LongNameResult::Unknown),
                // The short name settles who holds the zone, and leaves more room over UDP.
                (long, None) => {
                    let (reply, statement) = Box::pin(ask(zone)).await?;
                    let is_refusal = refers(&statement) && !long.truncated;
                    (
                        reply,
                        statement,
                        if is_refusal { LongNameResult::Refused } else { LongNameResult::Unknown },
                    )
                }
            },
        };
        let statement = statement.ok_or(if reply.truncated {
            QueryError::Truncated(address)
        } else {
            QueryError::NoNsSet(address)
        })?;
        let spare = match way.protocol {
            Protocol::Tcp => SpareBytes::Unlimited,
            Protocol::Udp => SpareBytes::Spare(way.sure_limit(reply.payload).saturating_sub(reply.octets)),
        };
        // A server without EDNS may just ignore the OPT record.
        let shows_dnssec = way.shows_dnssec() && reply.payload.is_some();
        let answer = ParentAnswer {
            content: statement,
            spare,
            long_name,
            shows_dnssec,
            cut: CutProof::NotAsked,
            ttl: reply.ns_ttl(zone),
        };
        if reply.offers_recursion && !reply.authoritative {
            Box::pin(self.vouch_for(server, parent, way, state.is_known_answer(&answer), budget)).await?;
        }
        let is_denial = matches!(answer.content, AnswerContent::Denies);
        let reference = Reference { answer, way, offers_recursion: reply.offers_recursion };
        Ok(if is_denial { Reading::Negative(reference) } else { Reading::Sure(reference) })
    }

    /// A server that holds both zones answers a DS query from the parent: RFC 4035, section 3.1.4.1.
    async fn ask_for_cut(&self, server: &Server, inquiry: Inquiry<'_>, budget: &Budget) -> CutProof {
        let ask = |way: Way, budget: Budget| async move {
            let query = way.query_exactly(inquiry.zone, RecordType::DS);
            let reply = self.transport.exchange(server, way.protocol, &query, &budget).await?;
            reply.require_authority(server.address.ip())?;
            let is_from_parent = reply.soa().is_some_and(|soa| soa.owner == *inquiry.parent);
            let lacks_cut = reply.code == ResponseCode::NXDomain || reply.proves_no_ns(inquiry.zone);
            Ok(Reading::Sure(if is_from_parent && lacks_cut {
                CutProof::Refuted
            } else {
                CutProof::NotRefuted
            }))
        };
        let outcome = self.climb(server, Purpose::Ds, inquiry.zone, budget, ask).await;
        outcome.map_or(CutProof::NotAsked, |outcome| outcome.value)
    }
}

/// What a reply says of the delegation, or `None` if that takes an NS query for the apex.
pub fn interpret(
    reply: &Reply,
    asked: &Query,
    zone: &Name,
    parent: &Name,
    address: IpAddr,
) -> Result<Option<AnswerContent>, QueryError> {
    if reply.truncated {
        return Ok(None);
    }
    match reply.referral(parent, &asked.name) {
        Some(cut) if cut == zone => return Ok(Some(AnswerContent::Refers(reply.delegation(zone, parent)))),
        Some(cut) if zone.is_below(cut) => return Ok(Some(AnswerContent::CutAbove(cut.clone()))),
        Some(_) => return Ok(None),
        None => reply.require_authority(address)?,
    }
    // Beside the answer for some other name, the NS set may be a wildcard's padding.
    if let Some(hosts) = reply.apex_hosts(zone).filter(|_| asked.name == *zone) {
        let hosts =
            hosts.into_iter().map(|name| Host::new(name, AddressSource::Unknown, Vec::new())).collect();
        let apex = Delegation { zone: zone.clone(), parent: parent.clone(), hosts, security: Vec::new() };
        return Ok(Some(AnswerContent::Serves(apex)));
    }
    // After an alias, the SOA record belongs to the alias's target.
    match reply.soa().filter(|_| reply.answers.is_empty()).map(|soa| &soa.owner) {
        Some(holder) if holder == parent => Ok(Some(AnswerContent::Denies)),
        Some(holder) if !holder.is_within(parent) => Err(QueryError::Lame(address)),
        Some(holder) if zone.is_below(holder) => Ok(Some(AnswerContent::CutAbove(holder.clone()))),
        Some(holder) if holder == zone => Ok(None),
        // An address may be the child's own, or that of a host in the parent.
        _ if asked.name == *zone && (asked.kind == RecordType::NS || reply.answers.is_empty()) => {
            Ok(Some(AnswerContent::Denies))
        }
        _ => Ok(None),
    }
}
