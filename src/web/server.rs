//! Accepts connections, and keeps slow or idle ones from blocking a scrape.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::BodyExt;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::{Notify, Semaphore};
use tokio::time::{Instant, sleep, timeout};

use super::{Listener, Router};

/// When all are taken, the one that has been quiet longest is closed for a new one.
const MAX_CONNECTIONS: usize = 192;
const REQUEST_HEAD_BYTES: usize = 32 << 10;
/// For the TLS handshake and for each request's head, so also how long a connection may idle.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a client may leave a response unread.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Clone, Copy)]
enum ConnectionState {
    /// No whole request has come since this time.
    Idle(Instant),
    /// The client last took a piece of a response at this time.
    Sending(Instant),
    /// It is the client that waits for us.
    Handling(Instant),
}

struct HttpConnection {
    state: Mutex<ConnectionState>,
    evicted: Notify,
}

/// Lives as long as a response body.
struct SendingGuard(Arc<HttpConnection>);

impl SendingGuard {
    fn note_progress(&self) {
        *self.0.state.lock() = ConnectionState::Sending(Instant::now());
    }
}

impl Drop for SendingGuard {
    fn drop(&mut self) {
        *self.0.state.lock() = ConnectionState::Idle(Instant::now());
    }
}

struct HttpServer {
    router: Router,
    slots: Arc<Semaphore>,
    connections: Mutex<HashMap<usize, Arc<HttpConnection>>>,
}

pub fn serve(listeners: Vec<Listener>, router: Router) {
    let server = Arc::new(HttpServer {
        router,
        slots: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
        connections: Mutex::default(),
    });
    for listener in listeners {
        tracing::info!(address = %listener.address, tls = server.router.access.has_tls(), "Listening");
        tokio::spawn(server.clone().accept(listener));
    }
}

impl HttpServer {
    async fn accept(self: Arc<Self>, listener: Listener) {
        loop {
            let stream = match listener.socket.accept().await {
                Ok((stream, _)) => stream,
                Err(error) => {
                    tracing::warn!(%error, "Cannot accept a connection");
                    sleep(Duration::from_millis(200)).await;
                    continue;
                }
            };
            if self.slots.available_permits() == 0 {
                self.evict();
            }
            let slot = self.slots.clone().acquire_owned().await;
            let connection = Arc::new(HttpConnection {
                state: Mutex::new(ConnectionState::Idle(Instant::now())),
                evicted: Notify::new(),
            });
            let id = Arc::as_ptr(&connection).addr();
            self.connections.lock().insert(id, connection.clone());
            let server = self.clone();
            tokio::spawn(async move {
                tokio::select! {
                    () = server.serve_connection(stream, &connection) => {}
                    () = connection.evicted.notified() => {}
                    () = connection.stalled() => {}
                }
                server.connections.lock().remove(&id);
                drop(slot);
            });
        }
    }

    fn evict(&self) {
        let mut connections = self.connections.lock();
        let states: Vec<_> =
            connections.iter().map(|(&id, connection)| (id, *connection.state.lock())).collect();
        // Idle connections go first if there are many. If they are few, they may be scrapes that just arrived.
        let idle = states.iter().filter(|(_, state)| matches!(state, ConnectionState::Idle(_))).count();
        let spares_busy_ones = idle > MAX_CONNECTIONS / 4;
        let rank = |state| match state {
            ConnectionState::Idle(since) => (false, since),
            ConnectionState::Sending(since) | ConnectionState::Handling(since) => (spares_busy_ones, since),
        };
        if let Some((id, _)) = states.into_iter().min_by_key(|&(_, state)| rank(state))
            && let Some(connection) = connections.remove(&id)
        {
            connection.evicted.notify_one();
        }
    }

    async fn serve_connection(&self, stream: TcpStream, connection: &Arc<HttpConnection>) {
        // Without it, responses are only a little slower.
        let _ = stream.set_nodelay(true);
        let Some(tls) = self.router.access.current().config.tls.clone() else {
            return self.http(stream, connection).await;
        };
        match timeout(REQUEST_TIMEOUT, tokio_rustls::TlsAcceptor::from(tls).accept(stream)).await {
            Ok(Ok(stream)) => self.http(stream, connection).await,
            Ok(Err(error)) => tracing::debug!(%error, "TLS handshake failed"),
            Err(_) => tracing::debug!("TLS handshake timed out"),
        }
    }

    async fn http(&self, stream: impl AsyncRead + AsyncWrite + Unpin, connection: &Arc<HttpConnection>) {
        let respond = service_fn(|request: hyper::Request<_>| async move {
            *connection.state.lock() = ConnectionState::Handling(Instant::now());
            let response = self.router.respond(&request.into_parts().0).await;
            let sending = SendingGuard(connection.clone());
            sending.note_progress();
            Ok::<_, Infallible>(response.map(|body| body.inspect_frame(move |_| sending.note_progress())))
        });
        let mut builder = http1::Builder::new();
        builder
            .timer(TokioTimer::new())
            .header_read_timeout(REQUEST_TIMEOUT)
            .max_buf_size(REQUEST_HEAD_BYTES);
        if let Err(error) = builder.serve_connection(TokioIo::new(stream), respond).await {
            tracing::debug!(%error, "Connection ended");
        }
    }
}

impl HttpConnection {
    fn is_stalled(&self) -> bool {
        match *self.state.lock() {
            ConnectionState::Idle(since) | ConnectionState::Sending(since) => since.elapsed() > STALL_TIMEOUT,
            ConnectionState::Handling(_) => false,
        }
    }

    async fn stalled(&self) {
        loop {
            sleep(STALL_TIMEOUT / 6).await;
            if self.is_stalled() {
                return;
            }
        }
    }
}
