//! Asks the zone's own servers, for `all_addresses`: one in each round while all is well, and else all.

use std::io::ErrorKind;
use std::net::IpAddr;
use std::sync::Arc;

use futures_util::future::join_all;
use hickory_proto::rr::RecordType;
use tokio::time::Instant;

use super::ChildCheck;
use super::child_hosts::HostRefresh;
use super::connectivity::ConnectivityTest;
use crate::dns::Resolver;
use crate::dns::budget::{CheckBudget, RetryPolicy};
use crate::dns::error::QueryError;
use crate::dns::fallback::{QueryPurpose, QueryStyle, UsableReply};
use crate::dns::resolve::ZoneCut;
use crate::dns::transport::RemoteServer;
use crate::dns::wire::Reply;
use crate::keyword::Keyword;
use crate::referral::{Family, Name};
use crate::state::{ApexAnswer, ChildReply, ChildState, ServerAddress, ZoneState, server_in_turn};

/// Of the child's addresses, this many are asked.
const MAX_CHILD_SERVERS: usize = 32;

impl Resolver {
    pub(super) async fn check_child(&self, check: ChildCheck<'_>) -> ChildState {
        let mut child = check.state.child.clone();
        let mut servers = match self.usable_servers(check.context, delegated_addresses(check.state)) {
            Ok(servers) => servers,
            Err(error) => {
                let is_local_problem = matches!(error, QueryError::NoRoute(_) | QueryError::NoSource(_));
                child.note_none_asked(!is_local_problem);
                return child;
            }
        };
        servers.truncate(MAX_CHILD_SERVERS);
        let mut replies = Vec::new();
        if child.is_healthy() && !check.has_delegation_changed {
            replies = self.ask_server_in_turn(&check, &servers).await;
        }
        let (answering, refresh) = match replies.as_slice() {
            [(address, ChildReply::Authoritative(apex))] if child.expects(apex) => {
                child
                    .record_turn(*address, |other| servers.iter().any(|server| server.address.ip() == other));
                (vec![*address], HostRefresh::in_a_quiet_round(check.request.turn, &check.state.child, apex))
            }
            _ => {
                let is_unasked = |server: &&Arc<RemoteServer>| {
                    replies.iter().all(|(asked, _)| *asked != server.address.ip())
                };
                let unasked: Vec<_> = servers.iter().filter(is_unasked).cloned().collect();
                replies.extend(self.ask_child_servers(&check, &unasked, &servers).await);
                replies.sort_by_key(|&(address, _)| address);
                (child.record_round(replies, check.request.at), HostRefresh::All)
            }
        };
        if !answering.is_empty() {
            let cut =
                ZoneCut::at(check.request.zone.clone(), answering.into_iter().map(Into::into).collect());
            self.compare_hosts_with_glue(&check, &check.context.with_child(cut), refresh, &mut child).await;
        }
        child
    }

    /// At most one reply. If the family of the server in turn does not work here, one of the other is asked.
    async fn ask_server_in_turn(
        &self,
        check: &ChildCheck<'_>,
        servers: &[Arc<RemoteServer>],
    ) -> Vec<(IpAddr, ChildReply)> {
        let addresses: Vec<_> = servers.iter().map(|server| server.endpoint).collect();
        let turn = server_in_turn(check.request.zone, check.request.turn, &addresses);
        let replies = self.ask_child_servers(check, &servers[turn..=turn], servers).await;
        if !replies.is_empty() {
            return replies;
        }
        let is_other_family =
            |server: &&Arc<RemoteServer>| server.address.is_ipv4() != servers[turn].address.is_ipv4();
        let others: Vec<_> = servers.iter().filter(is_other_family).cloned().collect();
        let Some(turn) = turn.checked_rem(others.len()) else { return replies };
        self.ask_child_servers(check, &others[turn..=turn], servers).await
    }

    /// The reply of each of `to_ask` about which something is known.
    async fn ask_child_servers(
        &self,
        check: &ChildCheck<'_>,
        to_ask: &[Arc<RemoteServer>],
        zones_servers: &[Arc<RemoteServer>],
    ) -> Vec<(IpAddr, ChildReply)> {
        let ChildCheck { request, context, parent, .. } = *check;
        let before = &check.state.child;
        let test = ConnectivityTest { request, context, parent, zones_servers, since: Instant::now() };
        let ask = async |server: &RemoteServer, ignores_backoff| {
            let expects_silence = before.was_silent(server.address.ip());
            let policy = RetryPolicy { expects_silence, ignores_backoff, ..RetryPolicy::USUAL };
            self.ask_child(server, request.zone, &context.budget.with_retry_policy(policy)).await
        };
        let mut results = join_all(to_ask.iter().map(|server| ask(server, false))).await;

        let mut is_silence_evidence = [false; Family::ALL.len()];
        for family in Family::all() {
            let is_newly_silent = |(server, result): (&Arc<RemoteServer>, &Result<_, QueryError>)| {
                let address = server.address.ip();
                Family::of(address) == family
                    && result.as_ref().is_err_and(is_silence)
                    && !before.was_silent(address)
            };
            if to_ask.iter().zip(&results).any(is_newly_silent) {
                is_silence_evidence[family.index()] = Box::pin(self.does_family_work(family, &test)).await;
            }
        }
        let counts = |address| is_silence_evidence[Family::of(address).index()];

        // A backoff may be left from a time when the family did not work here.
        let retry = async |server: &RemoteServer, result: &mut Result<ChildReply, QueryError>| {
            let address = server.address.ip();
            if matches!(result, Err(QueryError::BackedOff(_)))
                && counts(address)
                && !before.was_silent(address)
            {
                *result = Box::pin(ask(server, true)).await;
            }
        };
        join_all(to_ask.iter().zip(&mut results).map(|(server, result)| retry(server, result))).await;

        let reply = |(server, result): (&Arc<RemoteServer>, _)| {
            let address = server.address.ip();
            Some((address, child_reply(result, counts(address), before.was_failing(address))?))
        };
        to_ask.iter().zip(results).filter_map(reply).collect()
    }

    /// The zone's own NS set, from a server that has authority for it.
    async fn ask_child(
        &self,
        server: &RemoteServer,
        zone: &Name,
        budget: &CheckBudget,
    ) -> Result<ChildReply, QueryError> {
        let address = server.address.ip();
        let ask = |style: QueryStyle, budget: CheckBudget| async move {
            let query = style.query(zone, RecordType::NS);
            let reply = self.transport.exchange(server, style.protocol, &query, &budget).await?;
            reply.require_authority(address)?;
            let ns = apex_hosts(&reply, zone, query.kind).ok_or(QueryError::Lame(address))?;
            let apex = ApexAnswer { hosts: reply.with_glue(ns, zone), ttl: reply.ns_ttl(zone) };
            Ok(UsableReply::Conclusive(ChildReply::Authoritative(apex)))
        };
        Ok(self.ask_with_fallback(server, QueryPurpose::Apex, zone, budget, ask).await?.value)
    }
}

/// In every version of the delegation.
fn delegated_addresses(state: &ZoneState) -> Vec<ServerAddress> {
    let mut addresses = Vec::new();
    for version in state.delegations() {
        addresses
            .extend(version.hosts.iter().flat_map(|host| &host.addresses).map(|&ip| ServerAddress::from(ip)));
    }
    addresses
}

/// A route that leads nowhere gives these for every server of its family.
fn is_silence(error: &QueryError) -> bool {
    matches!(
        error,
        QueryError::Timeout(_) | QueryError::BackedOff(_) | QueryError::Io(_, ErrorKind::HostUnreachable)
    )
}

/// `None` if nothing is known of the server, because the fault may be this host's.
fn child_reply(
    result: Result<ChildReply, QueryError>,
    is_silence_evidence: bool,
    was_failing: bool,
) -> Option<ChildReply> {
    let error = match result {
        Ok(reply) => return Some(reply),
        Err(error) => error,
    };
    match error {
        _ if error.is_budget_exhausted() => Some(ChildReply::NoEvidence),
        QueryError::Code(..)
        | QueryError::Lame(_)
        | QueryError::Malformed { .. }
        | QueryError::Truncated(_) => Some(ChildReply::Lame),
        QueryError::Closed(_)
        | QueryError::Io(_, ErrorKind::ConnectionRefused | ErrorKind::ConnectionReset) => {
            Some(ChildReply::Silent)
        }
        _ if is_silence(&error) && is_silence_evidence => Some(ChildReply::Silent),
        // Nor is there evidence that it was mended.
        _ if was_failing => Some(ChildReply::NoEvidence),
        _ => None,
    }
}

/// Empty if the reply is from the zone but does not tell them. `None` if it is from some other zone.
fn apex_hosts(reply: &Reply, zone: &Name, asked: RecordType) -> Option<Vec<Name>> {
    let has_own_soa = reply.soa().is_some_and(|soa| soa.owner == *zone);
    let has_address = asked == RecordType::A && reply.answers.iter().any(|record| record.owner == *zone);
    reply.apex_hosts(zone).or((has_own_soa || has_address).then(Vec::new))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn silence_that_may_be_our_own_blames_nobody_and_clears_nobody() {
        let timeout = || Err(QueryError::Timeout("2001:db8::1".parse().unwrap()));
        assert!(child_reply(timeout(), false, false).is_none());
        assert!(matches!(child_reply(timeout(), false, true), Some(ChildReply::NoEvidence)));
        assert!(matches!(child_reply(timeout(), true, false), Some(ChildReply::Silent)));
    }
}
