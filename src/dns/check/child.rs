//! The child's side of a delegation, for `all_addresses`.

use std::net::IpAddr;

use futures_util::future::join_all;
use hickory_proto::rr::RecordType;
use serde::{Deserialize, Serialize};

use super::{Memory, Request, find_host};
use crate::dns::Resolver;
use crate::dns::fault::Fault;
use crate::dns::resolve::{Context, Cut};
use crate::dns::transport::Server;
use crate::dns::wire::Query;
use crate::referral::{Delegation, Host, Name, all_addresses_size};

/// Of the child's addresses, this many are asked.
const CHILD_SERVERS: usize = 32;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Child {
    /// The union of its servers' NS sets, sorted. Empty if none answered in the last round.
    ns: Vec<Name>,
    /// The last known addresses of the hosts of parent and child, sorted by name.
    hosts: Vec<Host>,
    pub is_unreachable: bool,
    /// The servers that timed out in the last round.
    silent: Vec<IpAddr>,
    /// Each server's last NS set, kept only while they differ.
    dissent: Vec<Said>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Said {
    server: IpAddr,
    ns: Vec<Name>,
    /// Unix time.
    at: u64,
}

impl Child {
    pub fn size_with(&self, delegation: &Delegation) -> Option<usize> {
        let is_named =
            |host: &&Host| delegation.host(&host.name).is_some() || self.ns.binary_search(&host.name).is_ok();
        let hosts: Vec<_> = self.hosts.iter().filter(is_named).collect();
        (!self.ns.is_empty()).then(|| all_addresses_size(&delegation.zone, &hosts))
    }

    pub fn differs_from(&self, delegation: &Delegation) -> bool {
        !self.ns.is_empty() && !self.ns.iter().eq(delegation.names())
    }
}

impl Resolver {
    /// Asks all of the child's servers, so that the result does not depend on which is fastest.
    pub(super) async fn visit_child(
        &self,
        request: &Request<'_>,
        context: &Context,
        memory: &Memory,
    ) -> Child {
        let zone = request.zone;
        let versions: Vec<_> = memory.delegations().collect();
        let delegated = || versions.iter().flat_map(|version| &version.hosts);
        let unanswered = |is_unreachable| Child { ns: Vec::new(), is_unreachable, ..memory.child.clone() };
        let mut servers = match self
            .targets(context, delegated().flat_map(|host| host.addresses.clone()).collect::<Vec<_>>())
        {
            Ok(servers) => servers,
            // A child with only addresses of a family that this host lacks may be in perfect health.
            Err(fault) => return unanswered(!matches!(fault, Fault::NoRoute(_))),
        };
        servers.truncate(CHILD_SERVERS);

        let query = Query::usual(zone.clone(), RecordType::NS);
        let ask = async |server: &Server| {
            let budget = context.budget.expecting_silence(memory.child.silent.contains(&server.address.ip()));
            self.transport.ask(server, &query, &budget).await
        };
        let replies = join_all(servers.iter().map(|server| ask(server))).await;
        let was_cut_short = replies.iter().any(|reply| reply.as_ref().is_err_and(Fault::is_of_the_check));
        let (mut said, mut answering, mut silent) = (Vec::new(), Vec::new(), Vec::new());
        for (server, reply) in servers.iter().map(|server| server.address.ip()).zip(replies) {
            silent.extend(matches!(reply, Err(Fault::Timeout(_) | Fault::Resting(_))).then_some(server));
            if let Some(ns) = reply.ok().and_then(|reply| reply.apex_hosts(zone)) {
                said.push(Said { server, ns, at: request.now });
                answering.push(server);
            } else {
                let last = memory.child.dissent.iter().find(|last| last.server == server);
                said.extend(last.filter(|last| !request.is_stale(last.at)).cloned());
            }
        }
        if answering.is_empty() {
            return Child { silent, ..unanswered(!was_cut_short || memory.child.is_unreachable) };
        }
        let mut ns: Vec<_> = said.iter().flat_map(|said| said.ns.clone()).collect();
        ns.sort_unstable();
        ns.dedup();

        let mut names: Vec<_> = delegated().map(|host| &host.name).chain(&ns).cloned().collect();
        names.sort_unstable();
        names.dedup();
        let found = self.lookup_all(&context.with_child(Cut::at(zone.clone(), answering)), &names).await;
        let known = |name| {
            find_host(&memory.child.hosts, name)
                .or_else(|| versions.iter().find_map(|version| version.host(name)))
        };
        let hosts = names.iter().zip(found).map(|(name, found)| found.or_known(name, known(name))).collect();
        let dissent = if said.iter().all(|said| said.ns == ns) { Vec::new() } else { said };
        Child { ns, hosts, is_unreachable: false, silent, dissent }
    }
}
