//! Puts one question of the walk or of a lookup to one server.

use std::net::IpAddr;
use std::sync::Arc;

use hickory_proto::op::ResponseCode;
use hickory_proto::rr::RecordType;

use super::{Addresses, Cut, Question, Resolver, Step};
use crate::dns::budget::{Budget, Effort};
use crate::dns::fault::QueryError;
use crate::dns::ladder::{Form, Purpose, Reading, Way};
use crate::dns::transport::{Protocol, Server};
use crate::dns::wire::{Data, Query, Reply, ns_set};
use crate::referral::{Family, Name};

/// A step, and for how many seconds it holds.
pub(super) type Timed = (Step, u32);

#[derive(Clone, Copy)]
pub(super) struct Errand<'a> {
    /// Whose servers are asked.
    pub zone: &'a Name,
    pub question: Question,
    pub name: &'a Name,
    /// The name at or below it that the walk leads to.
    pub goal: &'a Name,
    /// A server has referred to a cut that the walk was told is not there.
    pub doubts_denials: bool,
}

impl Resolver {
    pub(super) async fn ask_one(
        &self,
        server: &Server,
        errand: Errand<'_>,
        budget: &Budget,
    ) -> Result<Timed, QueryError> {
        if errand.question == Question::Host {
            return self.ask_for_host(server, errand, budget).await;
        }
        let ask = |way, budget| self.ask_for_step(server, errand, way, budget);
        match self.climb(server, Purpose::Cut, errand.name, budget, ask).await {
            Ok(outcome) => Ok(outcome.value),
            Err(fault) => Err(Box::pin(self.unmask(server, errand.zone, fault, budget)).await),
        }
    }

    async fn ask_for_step(
        &self,
        server: &Server,
        errand: Errand<'_>,
        way: Way,
        budget: Budget,
    ) -> Result<Reading<Timed>, QueryError> {
        let Errand { zone, name, .. } = errand;
        let query = way.query(if way.name == Form::Wanted { name } else { errand.goal }, RecordType::NS);
        let reply = self.transport.exchange(server, way.protocol, &query, &budget).await?;
        let no_cut = |ttl| {
            let reading = if errand.doubts_denials { Reading::Negative } else { Reading::Sure };
            Ok(reading((Step::NoCut, ttl)))
        };
        match reply.referral(zone, &query.name) {
            Some(child) if name.is_within(child) => {
                return Ok(Reading::Sure(
                    Box::pin(self.follow(server, &query, &reply, zone, child, &budget)).await,
                ));
            }
            Some(_) => return no_cut(reply.shortest_ttl()),
            None => reply.require_authority(server.address.ip())?,
        }
        // The server may hold the zone below as well, and answer from that.
        let has_its_soa = reply.answers.is_empty() && reply.soa().is_some_and(|soa| soa.owner == *name);
        match reply.apex_hosts(name).or(has_its_soa.then(Vec::new)) {
            Some(hosts) => {
                let cut = Cut {
                    zone: name.clone(),
                    hosts: reply.with_glue(hosts, zone),
                    servers: vec![server.endpoint],
                };
                Ok(Reading::Sure((Step::Cut(Arc::new(cut)), reply.shortest_ttl())))
            }
            // NXDOMAIN too: some servers give it for a name that has only names below it.
            None => no_cut(reply.negative_ttl()),
        }
    }

    async fn ask_for_host(
        &self,
        server: &Server,
        errand: Errand<'_>,
        budget: &Budget,
    ) -> Result<Timed, QueryError> {
        let Errand { zone, name, .. } = errand;
        let address = server.address.ip();
        let ask = |way: Way, budget: Budget| async move {
            let query = way.query_exactly(name, RecordType::A);
            let reply = self.transport.exchange(server, way.protocol, &query, &budget).await?;
            if reply.referral(zone, name).is_none() {
                reply.require_authority(address)?;
            }
            Ok(Reading::Sure((query, reply)))
        };
        let outcome = self.climb(server, Purpose::Address, zone, budget, ask).await?;
        let (query, reply) = outcome.value;
        if let Some(child) = reply.referral(zone, name) {
            return Ok(Box::pin(self.follow(server, &query, &reply, zone, child, budget)).await);
        }
        for record in reply.answers.iter().filter(|record| record.owner == *name) {
            if let Data::Alias(target) = &record.data {
                return Ok((Step::Alias(target.clone()), record.ttl));
            }
        }
        let (v4, v4_ttl) = addresses_in(&reply, name, Family::V4);
        let v6 = match reply.code {
            ResponseCode::NXDomain => Ok((Vec::new(), v4_ttl)),
            _ => self.ask_for_ipv6(server, name, outcome.way, budget).await,
        };
        // Some servers fail every AAAA query (RFC 4074). What they said of IPv4 still holds.
        let (v6, v6_ttl) = match v6 {
            Ok((v6, ttl)) => (Some(v6), ttl),
            Err(own) if own.is_of_the_check() => return Err(own),
            Err(_) => (None, self.failure_ttl().as_secs() as u32),
        };
        Ok((Step::Host(Arc::new(Addresses([Some(v4), v6]))), v4_ttl.min(v6_ttl)))
    }

    /// Asks the way that has just worked for the A records.
    async fn ask_for_ipv6(
        &self,
        server: &Server,
        name: &Name,
        way: Way,
        budget: &Budget,
    ) -> Result<(Vec<IpAddr>, u32), QueryError> {
        let query = way.query_exactly(name, RecordType::AAAA);
        let mut reply = self.transport.exchange(server, way.protocol, &query, budget).await?;
        if reply.truncated {
            reply = Box::pin(self.transport.exchange(server, Protocol::Tcp, &query, budget)).await?;
        }
        reply.require_authority(server.address.ip())?;
        Ok(addresses_in(&reply, name, Family::V6))
    }

    /// The cut in a referral. If in-domain glue is missing, UDP may have lost it without TC.
    async fn follow(
        &self,
        server: &Server,
        query: &Query,
        reply: &Reply,
        zone: &Name,
        child: &Name,
        budget: &Budget,
    ) -> Timed {
        let read = |reply: &Reply| {
            let hosts = reply.with_glue(ns_set(&reply.authorities, child), zone);
            (Cut { zone: child.clone(), hosts, servers: Vec::new() }, reply.shortest_ttl())
        };
        let (mut cut, mut ttl) = read(reply);
        if cut.glueless().any(|host| host.is_within(child)) {
            let budget = budget.trying(Effort { attempts: 1, ..Effort::USUAL });
            if let Ok(again) = self.transport.exchange(server, Protocol::Tcp, query, &budget).await
                && again.referral(zone, &query.name) == Some(child)
            {
                (cut, ttl) = read(&again);
            }
        }
        (Step::Cut(Arc::new(cut)), ttl)
    }
}

fn addresses_in(reply: &Reply, name: &Name, family: Family) -> (Vec<IpAddr>, u32) {
    let (addresses, ttls): (Vec<_>, Vec<_>) = reply
        .answers
        .iter()
        .filter_map(|record| match record.data {
            Data::Address(address) if record.owner == *name && Family::of(address) == family => {
                Some((address, record.ttl))
            }
            _ => None,
        })
        .unzip();
    (addresses, ttls.into_iter().min().unwrap_or_else(|| reply.negative_ttl()))
}
