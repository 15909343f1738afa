//! Puts one question to the servers of one zone.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use hickory_proto::op::ResponseCode;
use hickory_proto::rr::RecordType;

use super::{Addresses, Context, Cut, Key, Question, Resolver, Step, Trail};
use crate::dns::budget::Budget;
use crate::dns::fault::Fault;
use crate::dns::transport::{Protocol, Server, Target};
use crate::dns::wire::{Data, Query, Reply, ns_set};
use crate::referral::{Family, Name};

/// Of one zone's addresses, this many are tried for one question, the most promising first.
const SERVERS_TRIED: usize = 16;

/// A step, and for how many seconds it holds.
type Timed = (Step, u32);

impl Resolver {
    /// Asks the servers with glue first. Hosts without are looked up one by one, only as needed.
    pub(super) async fn step(&self, trail: &Trail<'_>, cut: &Cut, key: &Key) -> Result<Step, Fault> {
        if let Some(step) = self.cache.get(key) {
            return Ok(step);
        }
        let context = trail.context;
        let mut fault = Fault::NoAddress;
        for (group, host) in std::iter::once(None).chain(cut.glueless().map(Some)).enumerate() {
            let result = async {
                let addresses = match host {
                    None => cut.glue().chain(cut.addresses.iter().copied()).collect(),
                    Some(host) => self.server_addresses(trail, host).await?,
                };
                let targets = self.targets(context, addresses)?;
                let fetch = |budget| self.fetch(context, targets, &cut.zone, key, budget);
                self.flights.share((key.clone(), cut.zone.clone(), group), &context.budget, fetch).await
            };
            match result.await {
                Ok(step) => return Ok(step),
                Err(Fault::Deadline) => return Err(fault.or_worse(Fault::Deadline)),
                Err(other) => fault = fault.or_worse(other),
            }
        }
        Err(fault)
    }

    async fn fetch(
        &self,
        context: &Context,
        targets: Vec<Target>,
        zone: &Name,
        key: &Key,
        budget: Budget,
    ) -> Result<Step, Fault> {
        // Another flight may have landed while this one's servers were looked up.
        if let Some(step) = self.cache.get(key) {
            return Ok(step);
        }
        let (step, ttl) = self.race(targets, zone, key, &budget).await?;
        let key = match &step {
            Step::Cut(cut) => context.key(&cut.zone, Question::Cut),
            _ => key.clone(),
        };
        self.cache.insert(key, step.clone(), Duration::from_secs(ttl.into()));
        Ok(step)
    }

    /// The first usable answer. Whenever a server fails or is slow, the next one is asked too.
    async fn race(
        &self,
        mut targets: Vec<Target>,
        zone: &Name,
        key: &Key,
        budget: &Budget,
    ) -> Result<Timed, Fault> {
        let settings = self.settings();
        let patience = settings.timeout / 4;
        targets.sort_by_cached_key(|server| server.expected_delay(settings.gap()));
        let mut running = FuturesUnordered::new();
        let mut waiting = targets.iter().take(SERVERS_TRIED);
        let mut fault = Fault::NoAddress;
        loop {
            let started = waiting.next();
            running.extend(
                started.map(|server| async move { (server, self.ask_one(server, zone, key, budget).await) }),
            );
            tokio::select! {
                biased;
                done = running.next() => match done {
                    Some((_, Ok(step))) => return Ok(step),
                    Some((_, Err(own))) if own.is_of_the_check() => return Err(own),
                    Some((server, Err(other))) => {
                        server.note_slow(patience);
                        fault = fault.or_worse(other);
                    }
                    None => return Err(fault),
                },
                () = budget.elapse(patience), if started.is_some() => {
                    started.inspect(|server| server.note_slow(patience));
                }
            }
        }
    }

    async fn ask_one(
        &self,
        server: &Server,
        zone: &Name,
        key: &Key,
        budget: &Budget,
    ) -> Result<Timed, Fault> {
        let (name, address) = (&key.name, server.address.ip());
        let kind = if key.question == Question::Cut { RecordType::NS } else { RecordType::A };
        let query = Query::usual(name.clone(), kind);
        let reply = self.transport.ask(server, &query, budget).await?;
        if let Some(child) = reply.referral(zone, name) {
            return Ok(Box::pin(self.follow(server, &query, &reply, zone, child, budget)).await);
        }
        require_authority(&reply, address)?;
        if key.question == Question::Cut {
            let Some(hosts) = reply.apex_hosts(name) else {
                // NXDOMAIN too: some servers give it for a name that has only names below it.
                return Ok((Step::NoCut, reply.negative_ttl()));
            };
            // The server holds the zone below as well, and answers from that.
            let cut =
                Cut { zone: name.clone(), hosts: reply.with_glue(hosts, zone), addresses: vec![address] };
            return Ok((Step::Cut(Arc::new(cut)), shortest_ttl(&reply)));
        }
        for record in reply.answers.iter().filter(|record| record.owner == *name) {
            if let Data::Alias(target) = &record.data {
                return Ok((Step::Alias(target.clone()), record.ttl));
            }
        }
        let (v4, v4_ttl) = addresses_in(&reply, name, Family::V4);
        let v6 = match reply.code {
            ResponseCode::NXDomain => Ok((Vec::new(), v4_ttl)),
            _ => {
                let reply =
                    self.transport.ask(server, &Query::usual(name.clone(), RecordType::AAAA), budget).await;
                reply.and_then(|reply| {
                    require_authority(&reply, address).map(|()| addresses_in(&reply, name, Family::V6))
                })
            }
        };
        // Some servers fail every AAAA query (RFC 4074). What they said of IPv4 still holds.
        let (v6, v6_ttl) = match v6 {
            Ok((v6, ttl)) => (Some(v6), ttl),
            Err(own) if own.is_of_the_check() => return Err(own),
            Err(_) => (None, self.failure_ttl().as_secs() as u32),
        };
        Ok((Step::Host(Arc::new(Addresses([Some(v4), v6]))), v4_ttl.min(v6_ttl)))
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
            (Cut { zone: child.clone(), hosts, addresses: Vec::new() }, shortest_ttl(reply))
        };
        let (mut cut, mut ttl) = read(reply);
        if cut.glueless().any(|host| host.is_within(child)) {
            let again = self.transport.exchange_leniently(server, Protocol::Tcp, query, budget);
            tokio::select! {
                again = again => if let Ok(again) = again && again.referral(zone, &query.name) == Some(child) {
                    (cut, ttl) = read(&again);
                },
                () = budget.elapse(self.settings().timeout) => {}
            }
        }
        (Step::Cut(Arc::new(cut)), ttl)
    }
}

pub(in crate::dns) fn require_authority(reply: &Reply, address: IpAddr) -> Result<(), Fault> {
    if !reply.is_about_the_name() {
        Err(Fault::Code(address, reply.code))
    } else if reply.authoritative {
        Ok(())
    } else {
        Err(Fault::Lame(address))
    }
}

fn shortest_ttl(reply: &Reply) -> u32 {
    let records = reply.answers.iter().chain(&reply.authorities).chain(&reply.additionals);
    records.map(|record| record.ttl).min().unwrap_or(0)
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
