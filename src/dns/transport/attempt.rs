//! One try at a query: its turn at the rate limit, its socket, and what it shows of the server.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tokio::time::{Instant, timeout};

use super::tcp::{self, Connection};
use super::{Protocol, Server, Transport};
use crate::dns::budget::Budget;
use crate::dns::fault::QueryError;
use crate::dns::wire::{Query, Reply};
use crate::keyword::Keyword;
use crate::referral::Family;

impl Transport {
    pub(super) async fn attempt(
        &self,
        server: &Server,
        protocol: Protocol,
        is_shared: bool,
        query: &Query,
        budget: &Budget,
    ) -> Result<Reply, QueryError> {
        let address = server.address.ip();
        if !budget.effort.insists && server.is_resting(protocol) {
            return Err(QueryError::Resting(address));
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
                self.heard[Family::of(address).index()].store(true, Relaxed);
                Reply::decode(&message).ok_or(QueryError::Malformed { address, octets: message.len() })
            }
            Err(io::ErrorKind::TimedOut) => {
                if !(budget.effort.expects_silence && server.has_replied()) {
                    server.note_timeout(protocol, sent, &self.settings);
                }
                Err(QueryError::Timeout(address))
            }
            Err(io::ErrorKind::UnexpectedEof) => Err(QueryError::Closed(address)),
            Err(kind) => Err(QueryError::Io(address, kind)),
        }
    }

    /// The time of sending, unless the server is held to be dead.
    fn admit(&self, server: &Server, protocol: Protocol, budget: &Budget) -> Result<Instant, QueryError> {
        let is_admitted = budget.effort.insists || server.admit(protocol, &self.settings);
        is_admitted.then(Instant::now).ok_or(QueryError::Resting(server.address.ip()))
    }

    async fn over_udp(&self, server: &Server, query: &Query, budget: &Budget) -> Result<Attempt, QueryError> {
        let _socket = server.turn(self.settings.gap(), budget, self.udp_sockets.acquire()).await;
        let sent = self.admit(server, Protocol::Udp, budget)?;
        self.counters.queries.inc();
        let result =
            timeout(self.settings.timeout, self.udp.exchange(server.address, server.source, query)).await;
        Ok((sent, result.unwrap_or_else(|elapsed| Err(elapsed.into()))))
    }

    async fn over_shared_tcp(
        &self,
        server: &Server,
        query: &Query,
        budget: &Budget,
    ) -> Result<Attempt, QueryError> {
        let started = self.admit(server, Protocol::Tcp, budget)?;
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
        self.counters.queries.inc();
        let result = connection.exchange(query, self.settings.timeout).await;
        if let Err(error) = &result {
            server.tcp.retire(&dial);
            if error.kind() == io::ErrorKind::UnexpectedEof && connection.replies() <= 1 {
                server.tcp.stop_pipelining();
            }
        }
        Ok((sent, result))
    }

    async fn over_own_tcp(
        &self,
        server: &Server,
        query: &Query,
        budget: &Budget,
    ) -> Result<Attempt, QueryError> {
        let _slot = budget.queue(server.tcp.single_use.acquire()).await;
        let socket = server.turn(self.settings.gap(), budget, self.tcp.sockets.clone().acquire_owned()).await;
        let sent = self.admit(server, Protocol::Tcp, budget)?;
        let exchange = async {
            let connection = Connection::open(
                server.address,
                server.source,
                self.settings.timeout,
                &self.tcp,
                socket.map_err(io::Error::other)?,
            )
            .await?;
            self.counters.queries.inc();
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
            Connection::open(server.address, server.source, self.settings.timeout, &self.tcp, socket)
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
