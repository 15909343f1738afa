//! Turns addresses into servers that may be asked, and remembers those servers.

use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;
use tokio::time::Instant;

use super::{Server, Transport};
use crate::dns::budget::Budget;
use crate::dns::fault::QueryError;
use crate::dns::policy;
use crate::state::ServerAddress;

/// Past this many addresses, those that are neither in use nor asked often are forgotten.
const SERVERS_REMEMBERED: usize = 32_768;

/// An address that the policy lets us query.
pub type Target = Arc<Server>;

/// Each with whether it was used since the table was last swept.
pub type Servers = HashMap<ServerAddress, (Target, bool)>;

impl Transport {
    /// Those of `endpoints` that may and can be asked, each once and in a fixed order; or why there
    /// is none. `written` are the addresses that the operator wrote, which the policy does not judge.
    pub fn targets(
        &self,
        endpoints: impl IntoIterator<Item = ServerAddress>,
        written: &[&[IpAddr]],
    ) -> Result<Vec<Target>, QueryError> {
        let plain = |ServerAddress { ip: address, port }| ServerAddress {
            ip: address.to_canonical(),
            port: port.filter(|&port| port != self.settings.port),
        };
        let mut endpoints: Vec<_> = endpoints.into_iter().map(plain).collect();
        endpoints.sort_unstable();
        endpoints.dedup();
        let mut fault = QueryError::NoAddress;
        let mut targets = Vec::with_capacity(endpoints.len());
        let now = Instant::now();
        let mut servers = self.servers.lock();
        for endpoint @ ServerAddress { ip: address, .. } in endpoints {
            let is_written =
                || written.iter().copied().flatten().any(|written| written.to_canonical() == address);
            let target = if !(if address.is_ipv4() { self.settings.ipv4 } else { self.settings.ipv6 }) {
                Err(QueryError::NoRoute(address))
            } else if policy::allows(&self.settings, address) || is_written() {
                let server = self.server(&mut servers, endpoint);
                server.route(now).map(|()| server)
            } else {
                Err(QueryError::Denied(address))
            };
            match target {
                Ok(target) => targets.push(target),
                Err(other) => fault = fault.or_worse(other),
            }
        }
        if targets.is_empty() { Err(fault) } else { Ok(targets) }
    }

    fn server(&self, servers: &mut Servers, endpoint: ServerAddress) -> Target {
        if let Some((server, is_used)) = servers.get_mut(&endpoint) {
            *is_used = true;
            return server.clone();
        }
        // Twice over, a sweep leaves only what is in use.
        for _ in 0..2 {
            if servers.len() >= SERVERS_REMEMBERED {
                servers
                    .retain(|_, (server, is_used)| std::mem::take(is_used) || Arc::strong_count(server) > 1);
            }
        }
        let server = Arc::new(Server::new(endpoint, &self.settings));
        servers.insert(endpoint, (server.clone(), false));
        server
    }

    /// Accounts for a query that another client is about to send to `address`.
    pub async fn admit_foreign_query(&self, address: IpAddr, budget: &Budget) -> Result<(), QueryError> {
        budget.spend_query()?;
        let server = self.server(&mut self.servers.lock(), address.into());
        server.turn(self.settings.gap(), budget, async {}).await;
        self.counters.queries.inc();
        Ok(())
    }
}
