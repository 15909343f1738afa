//! `/probe?target=ZONE`: one check on request, for Prometheus's service discovery.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use hyper::http::request::Parts;
use hyper::{HeaderMap, StatusCode};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Instant, timeout_at};

use super::response::{self, Response};
use super::{parameter, scrape};
use crate::clock::Time;
use crate::config::{ROOT_HAS_NO_PARENT, Zone};
use crate::dns::ServersToAsk;
use crate::metrics;
use crate::referral::Name;
use crate::watch::{SchedulerHandle, ZoneStatus};

/// Probe requests, running or waiting. It is half of the HTTP connections, so scrapes keep the rest.
const MAX_REQUESTS: usize = 96;
/// Probes in flight under one parent. The queue of each server's rate limit is fair, so this bounds
/// how long a watched zone waits behind them; and a silent parent delays only its own.
const MAX_PER_PARENT: usize = 8;
const MAX_TIMEOUT: Duration = Duration::from_secs(120);
/// Left for the response to reach Prometheus.
const MARGIN: Duration = Duration::from_millis(500);

pub struct ProbeLimiter {
    admitted: Semaphore,
    /// Parents share these by a hash of their name.
    by_parent: [Semaphore; 64],
    hasher: RandomState,
}

impl ProbeLimiter {
    pub fn new() -> Self {
        let by_parent = std::array::from_fn(|_| Semaphore::new(MAX_PER_PARENT));
        Self { admitted: Semaphore::new(MAX_REQUESTS), by_parent, hasher: RandomState::new() }
    }

    async fn acquire(&self, zone: &Zone, until: Instant) -> Option<[SemaphorePermit<'_>; 2]> {
        let admitted = self.admitted.try_acquire().ok()?;
        let queue =
            &self.by_parent[self.hasher.hash_one(zone.likely_parent()) as usize % self.by_parent.len()];
        Some([admitted, timeout_at(until, queue.acquire()).await.ok()?.ok()?])
    }
}

pub async fn respond(scheduler: &SchedulerHandle, limiter: &ProbeLimiter, request: &Parts) -> Response {
    let name = match target(request) {
        Ok(name) => name,
        Err(message) => return response::text(StatusCode::BAD_REQUEST, message),
    };
    let time = match time_allowed(&request.headers) {
        Ok(time) => time,
        Err(message) => return response::text(StatusCode::BAD_REQUEST, message),
    };
    let zone = Zone { settings: scheduler.settings_of(&name), name };
    let start = Instant::now();
    // With less than half its time left, a check would report our own queueing as the parent's timeout.
    let Some(_permits) = limiter.acquire(&zone, start + time / 2).await else {
        return response::text(
            StatusCode::SERVICE_UNAVAILABLE,
            "too many probes at once; scrape less often, or list the zones in the config",
        );
    };
    let resolver = scheduler.resolver();
    // With no memory of earlier rounds, only asking all gives the largest version.
    let mut check = zone.request(ServersToAsk::All, Time::now());
    check.deadline = Some(start + time);
    let (mut status, state) = ZoneStatus::pending(zone.clone()).check(&resolver, &check).await;
    status.set_state(&state);
    status.is_surveyed = true;
    let body = metrics::probe(&status, start.elapsed(), Time::now());
    scrape::exposition(std::iter::once(body), &request.headers)
}

fn target(request: &Parts) -> Result<Name, String> {
    match parameter(&request.uri, "target")
        .ok_or("the target parameter is missing; ask for /probe?target=example.com")?
        .parse::<Name>()
    {
        Ok(name) if name.is_root() => Err(ROOT_HAS_NO_PARENT.into()),
        result => result.map_err(|error| format!("the target is not a domain name: {error}")),
    }
}

fn time_allowed(headers: &HeaderMap) -> Result<Duration, &'static str> {
    let Some(header) = headers.get("x-prometheus-scrape-timeout-seconds") else { return Ok(MAX_TIMEOUT) };
    let seconds =
        header.to_str().ok().and_then(|text| text.parse::<f64>().ok()).filter(|&seconds| seconds > 0.0);
    let seconds = seconds.ok_or("X-Prometheus-Scrape-Timeout-Seconds is not a positive number")?;
    let time = Duration::from_secs_f64(seconds.min(MAX_TIMEOUT.as_secs_f64()));
    Ok(time - MARGIN.min(time / 4))
}
