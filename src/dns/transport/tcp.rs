//! Pipelined queries on reused TCP connections (RFC 7766).

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::{Buf, BufMut, BytesMut};
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::{Instant, interval_at, timeout};

use crate::dns::wire::Query;

/// RFC 7766, section 6.2.3 asks clients to close idle connections.
const IDLE_TIMEOUT: Duration = Duration::from_secs(5);
const HOUSEKEEPING_INTERVAL: Duration = Duration::from_millis(200);
/// How long a server that closes after each reply gets one connection per query.
const NO_PIPELINING_FOR: Duration = Duration::from_secs(600);
/// Connections to one server, beside the shared one.
const SINGLE_USE_CONNECTIONS: usize = 4;

/// A connection that has had no reply for this long may still be in the server's listen queue.
const UNSERVED_AFTER: Duration = Duration::from_millis(500);

/// What all connections share.
pub struct TcpPool {
    pub sockets: Arc<Semaphore>,
    /// Counts the times that a connection was found unserved. Many addresses can be one server with
    /// few slots (PowerDNS has 20), and our idle connections may be what keeps that one waiting.
    unserved: AtomicU64,
}

impl TcpPool {
    pub fn new(sockets: usize) -> Arc<Self> {
        Arc::new(Self { sockets: Arc::new(Semaphore::new(sockets)), unserved: AtomicU64::new(0) })
    }
}

/// One try at a connection, whose outcome is shared by all who wait for it.
pub type ConnectAttempt = OnceCell<Result<TcpConnection, io::ErrorKind>>;

pub fn connection(connect_attempt: &ConnectAttempt) -> io::Result<&TcpConnection> {
    connect_attempt.get().ok_or(io::ErrorKind::NotConnected)?.as_ref().map_err(|&kind| kind.into())
}

/// The connections to one server.
pub struct ServerConnections {
    shared: Mutex<Option<Arc<ConnectAttempt>>>,
    no_pipelining_until: Mutex<Option<Instant>>,
    pub single_use: Semaphore,
}

impl Default for ServerConnections {
    fn default() -> Self {
        Self {
            shared: Mutex::default(),
            no_pipelining_until: Mutex::default(),
            single_use: Semaphore::new(SINGLE_USE_CONNECTIONS),
        }
    }
}

impl ServerConnections {
    /// The shared connection: open, being opened, or for the caller to open.
    pub fn shared(&self) -> Arc<ConnectAttempt> {
        let mut shared = self.shared.lock();
        let has_ended = |attempt: &Arc<ConnectAttempt>| {
            attempt.initialized() && !connection(attempt).is_ok_and(TcpConnection::is_open)
        };
        if shared.as_ref().is_some_and(has_ended) {
            *shared = None;
        }
        shared.get_or_insert_default().clone()
    }

    /// Sends no more queries on `connect_attempt`. It closes once those under way are done.
    pub fn retire(&self, connect_attempt: &Arc<ConnectAttempt>) {
        let mut shared = self.shared.lock();
        if shared.as_ref().is_some_and(|shared| Arc::ptr_eq(shared, connect_attempt)) {
            *shared = None;
        }
    }

    pub fn pipelines(&self) -> bool {
        self.no_pipelining_until.lock().is_none_or(|until| until <= Instant::now())
    }

    pub fn stop_pipelining(&self) {
        *self.no_pipelining_until.lock() = Some(Instant::now() + NO_PIPELINING_FOR);
    }
}

struct PendingQuery {
    query: Query,
    reply: oneshot::Sender<Vec<u8>>,
}

pub struct TcpConnection {
    requests: mpsc::UnboundedSender<PendingQuery>,
    sent: AtomicU64,
    replies: Arc<AtomicU64>,
}

impl TcpConnection {
    pub async fn open(
        server: SocketAddr,
        source: Option<IpAddr>,
        wait: Duration,
        pool: &Arc<TcpPool>,
        permit: OwnedSemaphorePermit,
    ) -> io::Result<Self> {
        let socket = if server.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        if let Some(source) = source {
            socket.bind(SocketAddr::new(source, 0))?;
        }
        let stream = timeout(wait, socket.connect(server)).await??;
        stream.set_nodelay(true)?;
        let (requests, queue) = mpsc::unbounded_channel();
        let replies = Arc::<AtomicU64>::default();
        tokio::spawn(run_connection(stream, queue, replies.clone(), pool.clone(), permit));
        Ok(Self { requests, sent: AtomicU64::new(0), replies })
    }

    pub fn is_open(&self) -> bool {
        !self.requests.is_closed()
    }

    pub fn replies(&self) -> u64 {
        self.replies.load(Relaxed)
    }

    /// Fails with `TimedOut`, or with `UnexpectedEof` if the connection ends first.
    pub async fn exchange(&self, query: &Query, wait: Duration) -> io::Result<Vec<u8>> {
        let closed = || io::Error::from(io::ErrorKind::UnexpectedEof);
        let (reply, mut response) = oneshot::channel();
        let ahead = self.sent.fetch_add(1, Relaxed);
        self.requests.send(PendingQuery { query: query.clone(), reply }).map_err(|_| closed())?;
        let mut progress = self.replies();
        loop {
            match timeout(wait, &mut response).await {
                Ok(response) => return response.map_err(|_| closed()),
                // The server is still working through the queries that we sent before this one.
                Err(_) if (progress + 1..=ahead).contains(&self.replies()) => progress = self.replies(),
                Err(elapsed) => return Err(elapsed.into()),
            }
        }
    }
}

/// Owns the socket: writes queries, and hands each response to its query in whatever order they come.
async fn run_connection(
    mut stream: TcpStream,
    mut queue: mpsc::UnboundedReceiver<PendingQuery>,
    replies: Arc<AtomicU64>,
    pool: Arc<TcpPool>,
    _permit: OwnedSemaphorePermit,
) {
    let (mut reader, mut writer) = stream.split();
    let (mut read_buffer, mut write_buffer) = (BytesMut::new(), BytesMut::new());
    let mut pending = HashMap::<u16, PendingQuery>::new();
    let mut batch = Vec::new();
    let opened = Instant::now();
    let mut last_use = opened;
    let mut unserved = pool.unserved.load(Relaxed);
    let mut housekeeping = interval_at(last_use + HOUSEKEEPING_INTERVAL, HOUSEKEEPING_INTERVAL);
    loop {
        read_buffer.reserve(4096);
        tokio::select! {
            // Half of the ids stay free, so that a random one is soon found.
            count = queue.recv_many(&mut batch, 256), if pending.len() < 1 << 15 => {
                if count == 0 {
                    break;
                }
                for request in batch.drain(..) {
                    let mut id = rand::random();
                    while pending.contains_key(&id) {
                        id = rand::random();
                    }
                    let message = request.query.encode(id);
                    write_buffer.put_u16(message.len() as u16);
                    write_buffer.put_slice(&message);
                    pending.insert(id, request);
                }
                last_use = Instant::now();
            }
            written = writer.write_buf(&mut write_buffer), if !write_buffer.is_empty() => {
                // Replies may still be waiting to be read; the end shows on that side too.
                if written.is_err() {
                    write_buffer.clear();
                }
            }
            read = reader.read_buf(&mut read_buffer) => {
                if !matches!(read, Ok(1..)) {
                    break;
                }
                deliver(&mut read_buffer, &mut pending, &replies);
                // A server that uses Nagle's algorithm, as NSD does, holds its next replies until this
                // one is acknowledged, and a delayed acknowledgement takes 40 ms.
                #[cfg(target_os = "linux")]
                if !pending.is_empty() {
                    let _ = reader.as_ref().set_quickack(true);
                }
            }
            _ = housekeeping.tick() => {
                pending.retain(|_, request| !request.reply.is_closed());
                if !pending.is_empty() && replies.load(Relaxed) == 0 && opened.elapsed() >= UNSERVED_AFTER {
                    pool.unserved.fetch_add(1, Relaxed);
                }
                let last_unserved = std::mem::replace(&mut unserved, pool.unserved.load(Relaxed));
                let is_wanted_elsewhere = unserved != last_unserved || pool.sockets.available_permits() == 0;
                let idle = if is_wanted_elsewhere { HOUSEKEEPING_INTERVAL } else { IDLE_TIMEOUT };
                if pending.is_empty() && queue.is_empty() && last_use.elapsed() >= idle {
                    break;
                }
            }
        }
    }
    // Before `pending` is dropped, so that its queries do not try this connection again.
    queue.close();
}

fn deliver(read_buffer: &mut BytesMut, pending: &mut HashMap<u16, PendingQuery>, replies: &AtomicU64) {
    while let Some((&length, rest)) = read_buffer.split_first_chunk()
        && let Some(message) = rest.get(..usize::from(u16::from_be_bytes(length)))
    {
        if let Some(id) = message.first_chunk().copied().map(u16::from_be_bytes)
            && pending.get(&id).is_some_and(|request| request.query.is_answered_by(id, message))
            && let Some(request) = pending.remove(&id)
        {
            replies.fetch_add(1, Relaxed);
            // The query may have given up by now.
            let _ = request.reply.send(message.to_vec());
        }
        read_buffer.advance(2 + message.len());
    }
}
