//! One query to one address: the address policy, the rate limit, retries and the socket limits.

mod server;
mod tcp;
mod udp;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use foldhash::HashMap;
use futures_util::FutureExt;
use parking_lot::Mutex;
use prometheus::IntCounter;
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout};

use super::budget::Budget;
use super::fault::Fault;
use super::wire::{Query, Reply, rejects_edns};
use super::{Settings, policy};
pub use server::Server;
use tcp::Connection;

/// With the web server's connections and the upstream's sockets, these stay under 1,024 open files.
const UDP_SOCKETS: usize = 448;
const TCP_SOCKETS: usize = 256;
/// Past this many addresses, those that are neither in use nor asked often are forgotten.
const SERVERS_REMEMBERED: usize = 32_768;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Udp,
    Tcp,
}

/// An address that the policy lets us query.
pub type Target = Arc<Server>;

/// Each with whether it was used since the table was last swept.
type Servers = HashMap<IpAddr, (Target, bool)>;

pub struct Transport {
    pub settings: Arc<Settings>,
    servers: Mutex<Servers>,
    udp: udp::Sockets,
    udp_sockets: Semaphore,
    tcp: Arc<tcp::Pool>,
    queries: IntCounter,
}

impl Transport {
    pub fn new(settings: Arc<Settings>, queries: IntCounter) -> Self {
        Self {
            settings,
            servers: Mutex::default(),
            udp: udp::Sockets::default(),
            udp_sockets: Semaphore::new(UDP_SOCKETS),
            tcp: tcp::Pool::new(TCP_SOCKETS),
            queries,
        }
    }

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

    /// Like [`Self::exchange`], and asks again without EDNS if the server rejects it.
    pub async fn exchange_leniently(
        &self,
        server: &Server,
        protocol: Protocol,
        query: &Query,
        budget: &Budget,
    ) -> Result<Reply, Fault> {
        let reply = self.exchange(server, protocol, query, budget).await?;
        if rejects_edns(reply.code) && query.edns.is_some() {
            return Box::pin(self.exchange(server, protocol, &Query { edns: None, ..query.clone() }, budget))
                .await;
        }
        Ok(reply)
    }

    /// Asks as a resolver does: over UDP, and over TCP if that reply is cut short.
    pub async fn ask(&self, server: &Server, query: &Query, budget: &Budget) -> Result<Reply, Fault> {
        let address = server.address.ip();
        let fault = match self.exchange_leniently(server, Protocol::Udp, query, budget).await {
            Ok(reply) if reply.truncated => Fault::Truncated(address),
            Err(fault @ Fault::Malformed { .. }) => fault,
            result => return result,
        };
        match Box::pin(self.exchange_leniently(server, Protocol::Tcp, query, budget)).await {
            Ok(reply) if !reply.truncated => Ok(reply),
            Err(own) if own.is_of_the_check() => Err(own),
            _ => Err(fault),
        }
    }

    /// Sends exactly `query`, up to `attempts` times.
    pub async fn exchange(
        &self,
        server: &Server,
        protocol: Protocol,
        query: &Query,
        budget: &Budget,
    ) -> Result<Reply, Fault> {
        let mut failures = 0;
        let mut reconnects = 0;
        loop {
            // After a failure the query goes alone, in case sharing a connection was the cause.
            let is_shared =
                protocol == Protocol::Tcp && failures == 0 && reconnects < 2 && server.tcp.pipelines();
            let fault =
                match budget.guard(self.attempt(server, protocol, is_shared, query, budget).boxed()).await {
                    Ok(reply) => return Ok(reply),
                    Err(fault) => fault,
                };
            match fault {
                // A server may close a connection whenever it likes: RFC 7766, section 6.2.4.
                Fault::Closed(_) if is_shared => reconnects += 1,
                Fault::Timeout(_) | Fault::Closed(_) => failures += 1,
                Fault::Malformed { .. } if protocol == Protocol::Udp => failures += 1,
                _ => return Err(fault),
            }
            if failures >= self.settings.attempts {
                return Err(fault);
            }
        }
    }

    async fn attempt(
        &self,
        server: &Server,
        protocol: Protocol,
        is_shared: bool,
        query: &Query,
        budget: &Budget,
    ) -> Result<Reply, Fault> {
        let address = server.address.ip();
        if server.is_resting(protocol) {
            return Err(Fault::Resting(address));
        }
        budget.spend_query()?;
        let (sent, result) = match protocol {
            Protocol::Udp => self.over_udp(server, query, budget).await?,
            Protocol::Tcp if is_shared => self.over_shared_tcp(server, query, budget).await?,
            Protocol::Tcp => Box::pin(self.over_own_tcp(server, query, budget)).await?,
        };
        match result.map_err(|error| error.kind()) {
            Ok(message) => {
                server.note_reply(protocol, sent);
                Reply::decode(&message).ok_or(Fault::Malformed { address, octets: message.len() })
            }
            Err(io::ErrorKind::TimedOut) => {
                if !(budget.expects_silence && server.has_replied()) {
                    server.note_timeout(protocol, sent, &self.settings);
                }
                Err(Fault::Timeout(address))
            }
            Err(io::ErrorKind::UnexpectedEof) => Err(Fault::Closed(address)),
            Err(kind) => Err(Fault::Io(address, kind)),
        }
    }

    /// The time of sending, unless the server is held to be dead.
    fn admit(&self, server: &Server, protocol: Protocol) -> Result<Instant, Fault> {
        server.admit(protocol, &self.settings).then(Instant::now).ok_or(Fault::Resting(server.address.ip()))
    }

    async fn over_udp(&self, server: &Server, query: &Query, budget: &Budget) -> Result<Attempt, Fault> {
        let _socket = server.turn(self.settings.gap(), budget, self.udp_sockets.acquire()).await;
        let sent = self.admit(server, Protocol::Udp)?;
        self.queries.inc();
        let result = timeout(self.settings.timeout, self.udp.exchange(server.address, query)).await;
        Ok((sent, result.unwrap_or_else(|elapsed| Err(elapsed.into()))))
    }

    async fn over_shared_tcp(
        &self,
        server: &Server,
        query: &Query,
        budget: &Budget,
    ) -> Result<Attempt, Fault> {
        let started = self.admit(server, Protocol::Tcp)?;
        // Connect first, or queries would take their turns meanwhile and then leave all at once.
        let mut dial = self.dial(server, budget).await;
        for _ in 0..2 {
            let Ok(connection) = tcp::connection(&dial) else { break };
            server.turn(self.settings.gap(), budget, async {}).await;
            if connection.is_open() {
                break;
            }
            // It closed during the wait, so the turn is void.
            dial = self.dial(server, budget).await;
        }
        let connection = match tcp::connection(&dial) {
            Ok(connection) => connection,
            Err(error) => return Ok((started, Err(error))),
        };
        let sent = Instant::now();
        self.queries.inc();
        let result = connection.exchange(query, self.settings.timeout).await;
        if let Err(error) = &result {
            server.tcp.retire(&dial);
            if error.kind() == io::ErrorKind::UnexpectedEof && connection.replies() <= 1 {
                server.tcp.stop_pipelining();
            }
        }
        Ok((sent, result))
    }

    async fn over_own_tcp(&self, server: &Server, query: &Query, budget: &Budget) -> Result<Attempt, Fault> {
        let _slot = budget.queue(server.tcp.single_use.acquire()).await;
        let socket = server.turn(self.settings.gap(), budget, self.tcp.sockets.clone().acquire_owned()).await;
        let sent = self.admit(server, Protocol::Tcp)?;
        let exchange = async {
            let connection = Connection::open(
                server.address,
                self.settings.timeout,
                &self.tcp,
                socket.map_err(io::Error::other)?,
            )
            .await?;
            self.queries.inc();
            connection.exchange(query, self.settings.timeout).await
        };
        Ok((sent, exchange.await))
    }

    /// The shared connection, once it is open or has failed to open.
    async fn dial(&self, server: &Server, budget: &Budget) -> Arc<tcp::Dial> {
        let dial = server.tcp.shared();
        if dial.initialized() {
            return dial;
        }
        let open = Box::pin(dial.get_or_init(|| async {
            let socket = self.tcp.sockets.clone().acquire_owned().await.map_err(|_| io::ErrorKind::Other)?;
            Connection::open(server.address, self.settings.timeout, &self.tcp, socket)
                .await
                .map_err(|error| error.kind())
        }));
        if self.tcp.sockets.available_permits() == 0 {
            budget.queue(open).await;
        } else {
            open.await;
        }
        dial
    }
}

/// When a query was sent, and what came back.
type Attempt = (Instant, io::Result<Vec<u8>>);
