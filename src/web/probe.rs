//! `/probe?target=ZONE`: one check on request, for Prometheus's service discovery.

use std::sync::Arc;
use std::time::Duration;

use hyper::http::request::Parts;
use hyper::{HeaderMap, StatusCode};
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout_at};

use super::reply::{self, Response};
use super::{parameter, scrape};
use crate::clock::Time;
use crate::config::{ROOT_HAS_NO_PARENT, Zone};
use crate::metrics::ZoneSeries;
use crate::referral::Name;
use crate::watch::{Snapshot, Status, Watcher};

/// Probes in flight. They have slots of their own, and few: since the queue of each server's rate
/// limit is fair, this also bounds how long a watched zone waits behind them.
pub const SLOTS: usize = 8;
const LONGEST: Duration = Duration::from_secs(120);
/// Left for the response to reach Prometheus.
const MARGIN: Duration = Duration::from_millis(500);

pub async fn respond(watcher: &Watcher, slots: &Semaphore, request: &Parts) -> Response {
    let (name, time) = match target(request).and_then(|name| Ok((name, time_allowed(&request.headers)?))) {
        Ok(valid) => valid,
        Err(message) => return reply::text(StatusCode::BAD_REQUEST, message),
    };
    let start = Instant::now();
    // With less than half its time left, a check would blame the parent for our own queue.
    let Ok(_slot) = timeout_at(start + time / 2, slots.acquire()).await else {
        return reply::text(
            StatusCode::SERVICE_UNAVAILABLE,
            "too many probes at once; scrape less often, or list the zones in the config",
        );
    };
    let listed = watcher.snapshot().find(&name).map(|status| status.zone.settings.clone());
    let zone = Zone { name, settings: listed.unwrap_or_else(|| watcher.defaults()) };
    let resolver = watcher.resolver();
    let mut check = zone.request(resolver.settings().ask);
    check.deadline = Some(start + time);
    let (status, _) = Status::pending(zone.clone()).check(&resolver, &check).await;
    scrape::exposition(ZoneSeries::new(Snapshot::new([Arc::new(status)]), Time::now()), &request.headers)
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
    let Some(header) = headers.get("x-prometheus-scrape-timeout-seconds") else { return Ok(LONGEST) };
    let seconds =
        header.to_str().ok().and_then(|text| text.parse::<f64>().ok()).filter(|&seconds| seconds > 0.0);
    let seconds = seconds.ok_or("X-Prometheus-Scrape-Timeout-Seconds is not a positive number")?;
    let time = Duration::from_secs_f64(seconds.min(LONGEST.as_secs_f64()));
    Ok(time - MARGIN.min(time / 4))
}
