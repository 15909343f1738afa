//! Tells a zone's server from a resolver that answers in its place.
//!
//! RA alone proves nothing, since a company's servers often recurse too. What does is a reply about
//! the zone's own apex that lacks AA.

use std::net::SocketAddr;
use std::time::Duration;

use hickory_proto::op::ResponseCode;
use hickory_proto::rr::RecordType;

use super::Resolver;
use super::cache::Cache;
use super::flights::Flights;
use crate::dns::budget::{Budget, Effort};
use crate::dns::fault::QueryError;
use crate::dns::ladder::Way;
use crate::dns::transport::{Protocol, Server};
use crate::dns::wire::{Query, Reply};
use crate::referral::Name;

/// For how long a server that was shown to be no resolver is believed, unless it says something new.
const TRUSTED_FOR: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Test {
    /// A network may redirect one protocol only.
    Authority(Protocol),
    Recursion,
}

type Key = (SocketAddr, Name, Test);

/// Whether each server is a resolver, as far as each zone goes.
pub(super) struct Impostors {
    known: Cache<Key, bool>,
    flights: Flights<Key, bool>,
}

impl Impostors {
    pub fn new() -> Self {
        Self { known: Cache::new(), flights: Flights::new() }
    }
}

impl Resolver {
    /// For a server that offers recursion: fails unless it is authoritative for `zone`.
    pub(in crate::dns) async fn vouch_for(
        &self,
        server: &Server,
        zone: &Name,
        way: Way,
        is_routine: bool,
        budget: &Budget,
    ) -> Result<(), QueryError> {
        let address = server.address.ip();
        let key = (server.address, zone.clone(), Test::Authority(way.protocol));
        if !is_routine {
            self.impostors.known.shorten(&key, Duration::ZERO);
        }
        let judge = |reply: Reply| match reply.code {
            _ if reply.authoritative => Ok(false),
            _ if reply.truncated => Err(QueryError::Truncated(address)),
            ResponseCode::NoError | ResponseCode::NXDomain => Ok(true),
            code => Err(QueryError::Code(address, code)),
        };
        let query = way.query(zone, RecordType::SOA);
        match self.is_impostor(server, key, way.protocol, query, judge, budget).await? {
            true => Err(QueryError::Intercepted(address)),
            false => Ok(()),
        }
    }

    /// Names the cause of an error if that is a resolver. Many refuse what has no RD, and look lame.
    pub(in crate::dns) async fn unmask(
        &self,
        server: &Server,
        zone: &Name,
        fault: QueryError,
        budget: &Budget,
    ) -> QueryError {
        if !matches!(fault, QueryError::Code(..) | QueryError::Lame(_)) {
            return fault;
        }
        let judge = |reply: Reply| {
            let has_resolved =
                reply.offers_recursion && reply.is_about_the_name() || !reply.answers.is_empty();
            Ok(has_resolved && !reply.authoritative)
        };
        let query = Query { wants_recursion: true, ..Way::PLAINEST.query_exactly(zone, RecordType::SOA) };
        let key = (server.address, zone.clone(), Test::Recursion);
        let budget = budget.trying(Effort { attempts: 2, insists: false, expects_silence: true });
        match self.is_impostor(server, key, Protocol::Udp, query, judge, &budget).await {
            Ok(true) => QueryError::Intercepted(server.address.ip()),
            _ => fault,
        }
    }

    async fn is_impostor(
        &self,
        server: &Server,
        key: Key,
        protocol: Protocol,
        query: Query,
        judge: impl Fn(Reply) -> Result<bool, QueryError>,
        budget: &Budget,
    ) -> Result<bool, QueryError> {
        if let Some(known) = self.impostors.known.get(&key) {
            return Ok(known);
        }
        let flight = key.clone();
        let fetch = |budget: Budget| async move {
            let is_impostor = judge(self.transport.exchange(server, protocol, &query, &budget).await?)?;
            let is_proven = !is_impostor && key.2 != Test::Recursion;
            self.impostors.known.insert(
                key,
                is_impostor,
                if is_proven { TRUSTED_FOR } else { self.failure_ttl() },
            );
            Ok(is_impostor)
        };
        self.impostors.flights.share(flight, budget, fetch).await
    }
}
