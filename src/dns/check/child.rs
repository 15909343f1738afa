//! Checks the child's side of a delegation, for `all_addresses`.

use std::borrow::Cow;
use std::io::ErrorKind;
use std::net::IpAddr;
use std::sync::Arc;

use futures_util::future::join_all;
use hickory_proto::rr::RecordType;

use super::CheckRequest;
use crate::dns::Resolver;
use crate::dns::budget::{CheckBudget, RetryPolicy};
use crate::dns::error::QueryError;
use crate::dns::fallback::{QueryPurpose, QueryStyle, UsableReply};
use crate::dns::resolve::{HostAddresses, ResolveContext, ZoneCut};
use crate::dns::transport::RemoteServer;
use crate::dns::wire::Reply;

use crate::referral::{Delegation, Family, Host, Name};
use crate::state::{ChildReply, ChildState, ServerAddress, ZoneState};

/// Of the child's addresses, this many are asked.
const MAX_CHILD_SERVERS: usize = 32;

impl Resolver {
    /// Asks all of the child's servers, so that the result does not depend on which is fastest.
    pub(super) async fn check_child(
        &self,
        request: &CheckRequest<'_>,
        context: &ResolveContext,
        state: &ZoneState,
    ) -> ChildState {
        let mut child = state.child.clone();
        let versions: Vec<_> = state.delegations().collect();
        let addresses: Vec<ServerAddress> = delegated_hosts(&versions)
            .flat_map(|host| &host.addresses)
            .map(|&address| address.into())
            .collect();
        let servers = match self.usable_servers(context, addresses) {
            Ok(servers) => servers,
            Err(error) => {
                let is_local_problem = matches!(error, QueryError::NoRoute(_) | QueryError::NoSource(_));
                child.note_none_asked(!is_local_problem);
                return child;
            }
        };
        let replies = self.ask_child_servers(&servers, request.zone, &state.child, &context.budget).await;
        let answering = child.record_round(replies, request.at);
        if !answering.is_empty() {
            let cut = ZoneCut::at(request.zone.clone(), answering.into_iter().map(Into::into).collect());
            self.compare_hosts_with_glue(&context.with_child(cut), &versions, state, &mut child).await;
        }
        child
    }

    /// The reply of each server that this host can reach.
    async fn ask_child_servers(
        &self,
        servers: &[Arc<RemoteServer>],
        zone: &Name,
        before: &ChildState,
        budget: &CheckBudget,
    ) -> Vec<(IpAddr, ChildReply)> {
        let ask = async |server: &RemoteServer| {
            let expects_silence = before.was_silent(server.address.ip());
            let budget = budget.with_retry_policy(RetryPolicy { expects_silence, ..RetryPolicy::USUAL });
            self.ask_child(server, zone, &budget).await
        };
        let results = join_all(servers.iter().take(MAX_CHILD_SERVERS).map(|server| ask(server))).await;
        let mut replies = Vec::new();
        for (server, result) in servers.iter().zip(results) {
            let address = server.address.ip();
            if let Some(reply) = self.child_reply(result, address, before) {
                replies.push((address, reply));
            }
        }
        replies
    }

    /// Looks up the hosts of both NS sets, and notes in `child` their addresses and whose glue is stale.
    async fn compare_hosts_with_glue(
        &self,
        context: &ResolveContext,
        versions: &[Cow<'_, Delegation>],
        state: &ZoneState,
        child: &mut ChildState,
    ) {
        let mut names: Vec<_> =
            delegated_hosts(versions).map(|host| &host.name).chain(child.ns()).cloned().collect();
        names.sort_unstable();
        names.dedup();
        let found = self.authoritative_addresses(context, &names, state).await;
        let mut hosts = Vec::new();
        let mut stale_glue = Vec::new();
        for (name, found) in names.into_iter().zip(found) {
            let may_still_be_stale = !found.is_complete() && child.had_stale_glue(&name);
            if contradicts_glue(state, &name, &found) || may_still_be_stale {
                stale_glue.push(name.clone());
            }
            let delegated = || versions.iter().find_map(|version| version.host(&name));
            hosts.push(found.to_host(&name, child.last_known(&name).or_else(delegated)));
        }
        child.note_hosts(hosts, stale_glue);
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
            Ok(UsableReply::Conclusive(ChildReply::Authoritative(ns, reply.ns_ttl(zone))))
        };
        Ok(self.ask_with_fallback(server, QueryPurpose::Apex, zone, budget, ask).await?.value)
    }

    /// `None` if the error is this host's, which cannot ask there.
    fn child_reply(
        &self,
        result: Result<ChildReply, QueryError>,
        address: IpAddr,
        before: &ChildState,
    ) -> Option<ChildReply> {
        Some(match result {
            Ok(reply) => reply,
            Err(error) if error.is_budget_exhausted() => ChildReply::Unfinished,
            Err(
                QueryError::Code(..)
                | QueryError::Lame(_)
                | QueryError::Malformed { .. }
                | QueryError::Truncated(_),
            ) => ChildReply::Lame,
            Err(QueryError::Io(_, ErrorKind::ConnectionRefused | ErrorKind::ConnectionReset)) => {
                ChildReply::Silent
            }
            Err(QueryError::Io(_, kind)) if kind != ErrorKind::HostUnreachable => return None,
            // A route that leads nowhere makes every server of that family look dead. A silence that was
            // counted before a restart still counts.
            Err(_) if !self.transport.has_any_reply(Family::of(address)) && !before.was_silent(address) => {
                return None;
            }
            Err(_) => ChildReply::Silent,
        })
    }

    /// A cached address is no evidence against glue, which is fetched anew in each round.
    async fn authoritative_addresses(
        &self,
        context: &ResolveContext,
        names: &[Name],
        state: &ZoneState,
    ) -> Vec<Arc<HostAddresses>> {
        for name in names {
            if self.cached_host(context, name).is_some_and(|cached| contradicts_glue(state, name, &cached)) {
                self.forget_host(context, name);
            }
        }
        self.lookup_all(context, names).await
    }
}

/// The hosts of every version of the delegation.
fn delegated_hosts<'a>(versions: &'a [Cow<'_, Delegation>]) -> impl Iterator<Item = &'a Host> {
    versions.iter().flat_map(|version| &version.hosts)
}

fn contradicts_glue(state: &ZoneState, name: &Name, found: &HostAddresses) -> bool {
    found
        .by_family()
        .any(|(family, found)| found.is_some_and(|found| state.glue_differs(name, family, found)))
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
    use crate::dns::tests::lab::Lab;
    use crate::state::RoundTime;

    #[tokio::test]
    async fn silence_in_a_family_never_heard_counts_only_if_it_did_before_a_restart() {
        let (fresh, address) = (Lab::new("").await.resolver(), "2001:db8::1".parse().unwrap());
        let reply =
            |before: &ChildState| fresh.child_reply(Err(QueryError::Timeout(address)), address, before);
        let mut before = ChildState::default();
        assert!(reply(&before).is_none());
        before.record_round(
            vec![(address, ChildReply::Silent)],
            RoundTime { now: 0, stale_after: Default::default() },
        );
        assert!(matches!(reply(&before), Some(ChildReply::Silent)));
    }
}
