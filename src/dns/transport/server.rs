//! What is known about one server address: its rate limit, and whether and how fast it answers.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

use super::{Protocol, tcp, udp};
use crate::dns::DnsSettings;
use crate::dns::budget::{Budget, Queued};
use crate::dns::fault::QueryError;
use crate::dns::ladder::Habits;
use crate::state::ServerAddress;

/// A dead server is tried once after one timeout, then after two, and so on up to this many.
const LONGEST_PAUSE: u32 = 30;
const ROUTE_MEMORY: Duration = Duration::from_secs(60);
/// Timers fire up to this much late. Without allowing for it, high rates would not be reached.
const TIMER_SLACK: Duration = Duration::from_millis(2);

pub struct Server {
    pub endpoint: ServerAddress,
    pub address: SocketAddr,
    pub source: Option<IpAddr>,
    pub habits: Mutex<Habits>,
    pub tcp: tcp::Link,
    /// When the next query may leave. The lock is fair, and so is the queue of the rate limit.
    next_turn: tokio::sync::Mutex<Instant>,
    waiting: Queued,
    health: Mutex<Health>,
}

struct Health {
    has_replied: bool,
    rtt: Duration,
    route: Option<(Result<(), QueryError>, Instant)>,
    silence: [Silence; 2],
}

#[derive(Clone, Copy)]
struct Silence {
    /// Timeouts one after the other. Queries that were lost together count once.
    misses: u32,
    /// The last reply or counted timeout.
    since: Instant,
    /// Set while the server is held to be dead: when to try it again, and the pause in timeouts.
    retry: Option<(Instant, u32)>,
}

impl Silence {
    fn none() -> Self {
        Self { misses: 0, since: Instant::now(), retry: None }
    }
}

impl Server {
    pub fn new(endpoint: ServerAddress, settings: &DnsSettings) -> Self {
        let health =
            Health { has_replied: false, rtt: Duration::ZERO, route: None, silence: [Silence::none(); 2] };
        Self {
            endpoint,
            address: SocketAddr::new(endpoint.ip, endpoint.port.unwrap_or(settings.port)),
            source: settings.source_for(endpoint.ip),
            habits: Mutex::default(),
            tcp: tcp::Link::default(),
            next_turn: Instant::now().into(),
            waiting: Queued::default(),
            health: health.into(),
        }
    }

    /// Waits until the rate limit lets a query leave and `socket` is ready for it.
    /// The turn counts from then, so that waiting for sockets cannot bunch queries.
    pub async fn turn<T>(
        &self,
        gap: Option<Duration>,
        budget: &Budget,
        socket: impl Future<Output = T>,
    ) -> T {
        let Some(gap) = gap else { return budget.queue(socket).await };
        let _waiting = self.waiting.enter();
        let wait = async {
            let mut next = self.next_turn.lock().await;
            if *next > Instant::now() {
                sleep_until(*next).await;
            }
            let socket = socket.await;
            let late = next.elapsed().saturating_sub(TIMER_SLACK);
            *next += late + gap;
            socket
        };
        budget.queue(wait).await
    }

    /// How long an answer is likely to take. A server that was never asked looks fast, and so gets tried.
    pub fn expected_delay(&self, gap: Option<Duration>) -> Duration {
        self.health.lock().rtt + gap.unwrap_or_default() * self.waiting.count()
    }

    pub fn route(&self, now: Instant) -> Result<(), QueryError> {
        let mut health = self.health.lock();
        match &health.route {
            Some((route, until)) if now < *until => route.clone(),
            _ => health
                .route
                .insert((udp::find_route(self.address, self.source), now + ROUTE_MEMORY))
                .0
                .clone(),
        }
    }

    pub fn has_replied(&self) -> bool {
        self.health.lock().has_replied
    }

    /// Whether it has been tried again since it was held to be dead.
    pub fn is_long_dead(&self) -> bool {
        self.health.lock().silence.iter().all(|silence| silence.retry.is_some_and(|(_, pause)| pause > 1))
    }

    pub fn is_resting(&self, protocol: Protocol) -> bool {
        self.health.lock().silence[protocol as usize].retry.is_some_and(|(at, _)| Instant::now() < at)
    }

    /// Whether a query may be sent. A dead server gets one now and then.
    pub fn admit(&self, protocol: Protocol, settings: &DnsSettings) -> bool {
        let mut health = self.health.lock();
        let Some((at, pause)) = &mut health.silence[protocol as usize].retry else { return true };
        let now = Instant::now();
        if now < *at {
            return false;
        }
        *pause = (*pause * 2).min(LONGEST_PAUSE);
        *at = now + settings.timeout * (1 + *pause);
        true
    }

    pub fn note_reply(&self, protocol: Protocol, sent: Instant) {
        let mut health = self.health.lock();
        health.has_replied = true;
        health.rtt = (health.rtt + sent.elapsed()) / 2;
        health.silence[protocol as usize] = Silence::none();
    }

    pub fn note_timeout(&self, protocol: Protocol, sent: Instant, settings: &DnsSettings) {
        let mut health = self.health.lock();
        health.rtt = health.rtt.max(settings.timeout);
        // One unlucky query on a lossy path must not condemn a server that is known to answer.
        let patience = settings.attempts.max(3) * if health.has_replied { 2 } else { 1 };
        let silence = &mut health.silence[protocol as usize];
        if sent >= silence.since {
            silence.misses = silence.misses.saturating_add(1);
            silence.since = Instant::now();
            if silence.misses >= patience {
                silence.retry.get_or_insert((silence.since + settings.timeout, 1));
            }
        }
    }

    /// Puts the server behind those that answer within `delay`.
    pub fn note_slow(&self, delay: Duration) {
        let mut health = self.health.lock();
        health.rtt = health.rtt.max(delay);
    }
}
