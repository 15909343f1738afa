//! Turns addresses into servers that may be asked, and remembers those servers.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use foldhash::HashMap;
use tokio::time::Instant;

use super::{Server, Transport};
use crate::dns::budget::Budget;
use crate::dns::fault::Fault;
use crate::dns::policy;

/// Past this many addresses, those that are neither in use nor asked often are forgotten.
const SERVERS_REMEMBERED: usize = 32_768;

/// An address that the policy lets us query.
pub type Target = Arc<Server>;

/// Each with whether it was used since the table was last swept.
pub type Servers = HashMap<IpAddr, (Target, bool)>;

impl Transport {
    /// Those of `addresses` that may and can be asked, each once and in a fixed order; or why there
    /// is none. `written` are the addresses that the operator wrote, which the policy does not judge.
    pub fn targets(
        &self,
        addresses: impl IntoIterator<Item = IpAddr>,
        written: &[&[IpAddr]],
    ) -> Result<Vec<Target>, Fault> {
        let mut addresses: Vec<_> = addresses.into_iter().map(|address| address.to_canonical()).collect();
        addresses.sort_unstable();
        addresses.dedup();
        let mut fault = Fault::NoAddress;
        let mut targets = Vec::with_capacity(addresses.len());
        let now = Instant::now();
        let mut servers = self.servers.lock();
        for address in addresses {
            let is_written =
                || written.iter().copied().flatten().any(|written| written.to_canonical() == address);
            let target = if !(if address.is_ipv4() { self.settings.ipv4 } else { self.settings.ipv6 }) {
                Err(Fault::NoRoute(address))
            } else if policy::allows(&self.settings, address) || is_written() {
                Some(self.server(&mut servers, address))
                    .filter(|server| server.is_routable(now))
                    .ok_or(Fault::NoRoute(address))
            } else {
                Err(Fault::Denied(address))
            };
            match target {
                Ok(target) => targets.push(target),
                Err(other) => fault = fault.or_worse(other),
            }
        }
        if targets.is_empty() { Err(fault) } else { Ok(targets) }
    }

    fn server(&self, servers: &mut Servers, address: IpAddr) -> Target {
        if let Some((server, is_used)) = servers.get_mut(&address) {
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
        let server = Arc::new(Server::new(SocketAddr::new(address, self.settings.port)));
        servers.insert(address, (server.clone(), false));
        server
    }

    /// Accounts for a query that another client is about to send to `address`.
    pub async fn admit_foreign_query(&self, address: IpAddr, budget: &Budget) -> Result<(), Fault> {
        budget.spend_query()?;
        let server = self.server(&mut self.servers.lock(), address);
        server.turn(self.settings.gap(), budget, async {}).await;
        self.queries.inc();
        Ok(())
    }
}
