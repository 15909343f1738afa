//! The HTTP server. Handlers only read snapshots; `/probe` alone sends queries.

mod chart;
mod guard;
mod index;
mod listener;
mod probe;
mod reply;
mod scrape;
mod server;
mod trend;
mod zone;

use std::sync::Arc;

use hyper::header::{ALLOW, WWW_AUTHENTICATE};
use hyper::http::request::Parts;
use hyper::{Method, StatusCode, Uri};
use tokio::sync::Semaphore;

use crate::present::TrialCommand;
use crate::watch::Exporter;
pub use guard::Guard;
pub use listener::{ListenError, Listener, listen_on};
use reply::Response;
pub use server::serve;

pub struct Site {
    exporter: Arc<Exporter>,
    guard: Guard,
    telemetry_path: Arc<str>,
    trial_command: TrialCommand,
    probe_slots: Option<probe::Slots>,
    /// Pages search for advice and sort the list. One at a time keeps a core free for scrapes.
    page_slot: Arc<Semaphore>,
}

impl Site {
    pub fn new(
        exporter: Arc<Exporter>,
        guard: Guard,
        telemetry_path: String,
        enable_probe: bool,
        trial_command: TrialCommand,
    ) -> Self {
        let probe_slots = enable_probe.then(probe::Slots::new);
        Self {
            exporter,
            guard,
            telemetry_path: telemetry_path.into(),
            trial_command,
            probe_slots,
            page_slot: Arc::new(Semaphore::new(1)),
        }
    }

    async fn respond(&self, request: &Parts) -> Response {
        let rules = self.guard.rules();
        let mut response = if self.guard.admits(&rules, &request.headers).await {
            self.route(request).await
        } else {
            reply::with(
                reply::text(StatusCode::UNAUTHORIZED, "Unauthorized"),
                WWW_AUTHENTICATE,
                "Basic realm=\"dns-referral-exporter\"",
            )
        };
        response.headers_mut().extend(rules.config.headers.clone());
        self.exporter.metrics.note_request(self.handler(request.uri.path()), response.status().as_str());
        response
    }

    /// One of a few words, whatever is asked for.
    fn handler(&self, path: &str) -> &'static str {
        match path {
            _ if path == &*self.telemetry_path => "metrics",
            "/probe" => "probe",
            "/-/reload" => "reload",
            "/-/healthy" | "/-/ready" => "health",
            _ if path == "/" || path.starts_with(zone::PAGE) => "page",
            _ if path.starts_with("/api/") => "api",
            _ => "other",
        }
    }

    async fn route(&self, request: &Parts) -> Response {
        let (path, scheduler) = (request.uri.path(), &self.exporter.scheduler);
        let only = |methods| {
            reply::with(reply::text(StatusCode::METHOD_NOT_ALLOWED, format!("use {methods}")), ALLOW, methods)
        };
        match (path, &request.method) {
            ("/-/reload", &Method::POST | &Method::PUT) => match self.exporter.reload().await {
                Ok(()) => match self.guard.error() {
                    None => reply::text(StatusCode::OK, "Reloaded"),
                    Some(error) => reply::failure(format!(
                        "the zones were reloaded, but the old web config stays: {error}"
                    )),
                },
                Err(error) => reply::failure(format!("the old config keeps running: {error}")),
            },
            ("/-/reload", _) => only("POST, PUT"),
            (_, method) if method != Method::GET && method != Method::HEAD => only("GET, HEAD"),
            _ if path == &*self.telemetry_path => {
                scrape::respond(&self.exporter, self.guard.error().is_none(), &request.headers).await
            }
            ("/-/healthy" | "/-/ready", _) if scheduler.is_running() => reply::text(StatusCode::OK, "OK"),
            ("/-/healthy" | "/-/ready", _) => {
                reply::text(StatusCode::SERVICE_UNAVAILABLE, "the scheduler has stopped")
            }
            ("/probe", _) => match &self.probe_slots {
                Some(slots) => probe::respond(scheduler, slots, request).await,
                None => reply::text(
                    StatusCode::NOT_FOUND,
                    "/probe is off; start the exporter with --web.enable-probe",
                ),
            },
            ("/", _) => self.page(request, index::respond).await,
            _ if path.starts_with(zone::PAGE) => self.page(request, zone::page).await,
            _ if path.starts_with(zone::API) => self.page(request, zone::api).await,
            _ if path.starts_with(zone::HISTORY_API) => self.page(request, zone::history_api).await,
            _ => reply::text(StatusCode::NOT_FOUND, "Not found"),
        }
    }

    async fn page(&self, request: &Parts, render: fn(&Visit) -> Response) -> Response {
        let slot = self.page_slot.clone().acquire_owned().await;
        let visit = Visit {
            uri: request.uri.clone(),
            snapshot: self.exporter.scheduler.snapshot(),
            store: self.exporter.storage.as_ref().map(|storage| storage.store.location.clone()),
            telemetry_path: self.telemetry_path.clone(),
            trial_command: self.trial_command.clone(),
        };
        let render = move || {
            let _slot = slot;
            render(&visit)
        };
        tokio::task::spawn_blocking(render).await.unwrap_or_else(reply::failure)
    }
}

/// A request for a page.
struct Visit {
    uri: Uri,
    snapshot: crate::watch::Snapshot,
    store: Option<crate::store::StorePath>,
    telemetry_path: Arc<str>,
    trial_command: TrialCommand,
}

impl Visit {
    /// The way from this page to `/`. All links are relative, so a proxy's path prefix needs no setting.
    fn home(&self) -> String {
        format!("./{}", "../".repeat(self.uri.path().matches('/').count().saturating_sub(1)))
    }

    fn metrics_link(&self) -> String {
        self.home() + self.telemetry_path.trim_start_matches('/')
    }
}

fn parameter(uri: &Uri, name: &str) -> Option<String> {
    form_urlencoded::parse(uri.query()?.as_bytes())
        .find(|pair| pair.0 == name)
        .map(|pair| pair.1.into_owned())
}

/// A zone's name as one segment of a path.
fn path_segment(zone: &crate::referral::Name) -> String {
    form_urlencoded::byte_serialize(zone.to_string().as_bytes()).collect()
}

/// In its two largest units.
fn roughly(span: std::time::Duration) -> String {
    let words = humantime::format_duration(std::time::Duration::from_secs(span.as_secs())).to_string();
    words.split(' ').take(2).collect::<Vec<_>>().join(" ")
}
