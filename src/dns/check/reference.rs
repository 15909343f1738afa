//! The reference referral: what one parent server says about a zone when size is no object.

use hickory_proto::rr::RecordType;

use crate::dns::Resolver;
use crate::dns::budget::Budget;
use crate::dns::fault::Fault;
use crate::dns::resolve::require_authority;
use crate::dns::transport::{Protocol, Server};
use crate::dns::wire::{Edns, Query, Reply};
use crate::referral::{Delegation, EDNS_LIMIT, Family, Host, Name, Source, UDP_LIMIT};

#[derive(Clone, Debug)]
pub enum Statement {
    Refers(Delegation),
    /// The server holds the child too. This is the child's own NS set, without addresses.
    Serves(Delegation),
    Denies,
    /// There is a cut at this name, between the supposed parent and the zone.
    CutAbove(Name),
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub statement: Statement,
    /// The reply's length, if it was to the longest name.
    pub octets: Option<usize>,
    /// Set if TCP failed: how many more bytes the server could surely have sent.
    pub udp_spare: Option<usize>,
}

/// A UDP reply with less room than this may lack a record, however the server compresses.
const NEARLY_FULL: usize = 64;

impl Answer {
    pub fn may_lack_glue(&self) -> bool {
        self.udp_spare.is_some_and(|spare| spare < NEARLY_FULL)
    }

    /// Whether this answer is what a server that holds `known` might send.
    pub fn shows(&self, known: &Delegation, known_may_lack_glue: bool) -> bool {
        let (Statement::Refers(sent) | Statement::Serves(sent)) = &self.statement else { return false };
        let Some(spare) = self.udp_spare else { return sent.same_records(known) };
        let missing: usize = known.glue_not_in(sent).map(|glue| Family::of(glue.1).record_octets()).sum();
        let is_new_set =
            |(name, address)| known.host(name).is_some_and(|host| !host.has(Family::of(address)));
        sent.names().eq(known.names())
            && sent.ds().eq(known.ds())
            && (missing == 0 || missing > spare || self.may_lack_glue())
            && sent.glue_not_in(known).all(|glue| known_may_lack_glue && is_new_set(glue))
    }
}

impl Resolver {
    pub(super) async fn reference(
        &self,
        server: &Server,
        zone: &Name,
        parent: &Name,
        budget: &Budget,
    ) -> Result<Answer, Fault> {
        let address = server.address.ip();
        let edns = Some(Edns { size: 4096, dnssec_ok: true });
        let query = Query { name: zone.longest_descendant(), kind: RecordType::NS, edns };
        let apex = || Query { name: zone.clone(), ..query.clone() };

        let (mut reply, protocol) = self.prefer_tcp(server, &query, budget).await?;
        let mut octets = Some(reply.octets);
        let mut statement = interpret(&reply, &query.name, zone, parent, address)?;
        if statement.is_none() {
            // The short name settles who holds the zone, and leaves more room over UDP.
            reply = Box::pin(self.transport.exchange_leniently(server, protocol, &apex(), budget)).await?;
            octets = None;
            statement = interpret(&reply, zone, zone, parent, address)?;
        }
        let room = reply.payload.map_or(UDP_LIMIT, |size| usize::from(size).clamp(UDP_LIMIT, EDNS_LIMIT));
        Ok(Answer {
            statement: statement.ok_or(Fault::Truncated(address))?,
            octets,
            udp_spare: (protocol == Protocol::Udp).then(|| room.saturating_sub(reply.octets)),
        })
    }

    /// Asks over TCP. UDP starts once TCP has failed or is late, and counts only if TCP never answers.
    async fn prefer_tcp(
        &self,
        server: &Server,
        query: &Query,
        budget: &Budget,
    ) -> Result<(Reply, Protocol), Fault> {
        let tcp = self.transport.exchange_leniently(server, Protocol::Tcp, query, budget);
        let udp = || Box::pin(self.transport.exchange_leniently(server, Protocol::Udp, query, budget));
        let late_udp = async {
            budget.elapse(self.settings().timeout).await;
            udp().await
        };
        tokio::pin!(tcp);
        let (tcp, early) = tokio::select! {
            biased;
            tcp = &mut tcp => (tcp, None),
            udp = late_udp => (tcp.await, Some(udp)),
        };
        let fault = match tcp {
            Ok(reply) => return Ok((reply, Protocol::Tcp)),
            Err(fault) => fault,
        };
        let udp = match early {
            Some(udp) => udp,
            None => udp().await,
        };
        udp.map(|reply| (reply, Protocol::Udp)).map_err(|other| fault.or_worse(other))
    }
}

/// What a reply to `asked` says of the delegation, or `None` if that takes a query for the apex.
pub fn interpret(
    reply: &Reply,
    asked: &Name,
    zone: &Name,
    parent: &Name,
    address: std::net::IpAddr,
) -> Result<Option<Statement>, Fault> {
    if reply.truncated {
        return Ok(None);
    }
    match reply.referral(parent, asked) {
        Some(cut) if cut == zone => return Ok(Some(Statement::Refers(reply.delegation(zone, parent)))),
        Some(cut) if zone.is_below(cut) => return Ok(Some(Statement::CutAbove(cut.clone()))),
        Some(_) => return Ok(None),
        None => require_authority(reply, address)?,
    }
    if let Some(hosts) = reply.apex_hosts(zone) {
        let hosts = hosts.into_iter().map(|name| Host::new(name, Source::Unknown, Vec::new())).collect();
        let apex = Delegation { zone: zone.clone(), parent: parent.clone(), hosts, security: Vec::new() };
        return Ok(Some(Statement::Serves(apex)));
    }
    // After an alias, the SOA record belongs to the alias's target.
    match reply.soa().filter(|_| reply.answers.is_empty()).map(|soa| &soa.owner) {
        Some(holder) if holder == parent => Ok(Some(Statement::Denies)),
        Some(holder) if !holder.is_within(parent) => Err(Fault::Lame(address)),
        Some(holder) if zone.is_below(holder) => Ok(Some(Statement::CutAbove(holder.clone()))),
        _ if asked == zone => Ok(Some(Statement::Denies)),
        _ => Ok(None),
    }
}
