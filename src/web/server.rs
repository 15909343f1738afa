//! Accepts connections, and keeps slow or idle ones from crowding out a scrape.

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

use super::{Listener, Site};

/// When all are taken, the one that has been quiet longest makes way for a new one.
const CONNECTIONS: usize = 192;
const REQUEST_HEAD_BYTES: usize = 32 << 10;
/// For the TLS handshake and for each request's head, so also how long a connection may idle.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a client may leave a response unread.
const STALL: Duration = Duration::from_secs(30);

#[derive(Clone, Copy)]
enum Activity {
    /// No whole request has come since this time.
    Idle(Instant),
    /// The client last took a piece of a response at this time.
    Sending(Instant),
    /// It is the client that waits for us.
    Handling(Instant),
}

struct Connection {
    activity: Mutex<Activity>,
    evicted: Notify,
}

/// Lives as long as a response body.
struct Sending(Arc<Connection>);

impl Sending {
    fn note_progress(&self) {
        *self.0.activity.lock() = Activity::Sending(Instant::now());
    }
}

impl Drop for Sending {
    fn drop(&mut self) {
        *self.0.activity.lock() = Activity::Idle(Instant::now());
    }
}

struct Server {
    site: Site,
    slots: Arc<Semaphore>,
    connections: Mutex<HashMap<usize, Arc<Connection>>>,
}

pub fn serve(listeners: Vec<Listener>, site: Site) {
    let server = Arc::new(Server {
        site,
        slots: Arc::new(Semaphore::new(CONNECTIONS)),
        connections: Mutex::default(),
    });
    for listener in listeners {
        tracing::info!(address = %listener.address, tls = server.site.guard.has_tls(), "Listening");
        tokio::spawn(server.clone().accept(listener));
    }
}

impl Server {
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
            let connection = Arc::new(Connection {
                activity: Mutex::new(Activity::Idle(Instant::now())),
                evicted: Notify::new(),
            });
            let id = Arc::as_ptr(&connection).addr();
            self.connections.lock().insert(id, connection.clone());
            let server = self.clone();
            tokio::spawn(async move {
                tokio::select! {
                    () = server.converse(stream, &connection) => {}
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
        let activities: Vec<_> =
            connections.iter().map(|(&id, connection)| (id, *connection.activity.lock())).collect();
        // Idle connections go first if they are the crowd. If they are few, they may be scrapes that just arrived.
        let idle = activities.iter().filter(|(_, activity)| matches!(activity, Activity::Idle(_))).count();
        let rank = |activity| match activity {
            Activity::Idle(since) => (false, since),
            Activity::Sending(since) | Activity::Handling(since) => (idle > CONNECTIONS / 4, since),
        };
        let victim = activities.into_iter().min_by_key(|&(_, activity)| rank(activity)).map(|(id, _)| id);
        victim.and_then(|id| connections.remove(&id)).inspect(|connection| connection.evicted.notify_one());
    }

    async fn converse(&self, stream: TcpStream, connection: &Arc<Connection>) {
        // Without it, responses are only a little slower.
        let _ = stream.set_nodelay(true);
        let Some(tls) = self.site.guard.rules().config.tls.clone() else {
            return self.http(stream, connection).await;
        };
        match timeout(REQUEST_TIMEOUT, tokio_rustls::TlsAcceptor::from(tls).accept(stream)).await {
            Ok(Ok(stream)) => self.http(stream, connection).await,
            Ok(Err(error)) => tracing::debug!(%error, "TLS handshake failed"),
            Err(_) => tracing::debug!("TLS handshake timed out"),
        }
    }

    async fn http(&self, stream: impl AsyncRead + AsyncWrite + Unpin, connection: &Arc<Connection>) {
        let respond = service_fn(|request: hyper::Request<_>| async move {
            *connection.activity.lock() = Activity::Handling(Instant::now());
            let response = self.site.respond(&request.into_parts().0).await;
            let sending = Sending(connection.clone());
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

impl Connection {
    async fn stalled(&self) {
        loop {
            sleep(STALL / 6).await;
            if matches!(*self.activity.lock(), Activity::Idle(since) | Activity::Sending(since) if since.elapsed() > STALL)
            {
                return;
            }
        }
    }
}
