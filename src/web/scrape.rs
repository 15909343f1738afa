//! `/metrics`: made piece by piece as the client reads, so that memory does not grow with the body.

use std::io::Write;

use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use futures_util::{StreamExt, stream};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use hyper::header::{ACCEPT_ENCODING, CONTENT_ENCODING, VARY};
use hyper::{HeaderMap, StatusCode};

use super::response::{self, Response, ResponseBody};
use crate::clock::Time;
use crate::metrics::{self, CONTENT_TYPE, ScrapeOptions};
use crate::telemetry::ScrapeReadings;
use crate::watch::Exporter;

pub async fn respond(exporter: &Exporter, is_web_config_good: bool, headers: &HeaderMap) -> Response {
    let snapshot = exporter.scheduler.snapshot();
    let readings = ScrapeReadings {
        zones: snapshot.len(),
        zones_pending: snapshot.pending(),
        schedule_lag: exporter.scheduler.lag(),
        is_web_config_good,
        is_storage_healthy: exporter.storage.as_ref().map(|storage| storage.is_healthy()),
        new_storage_recoveries: exporter
            .storage
            .as_ref()
            .map_or(0, |storage| storage.store.take_recovery_count()),
    };
    let options =
        ScrapeOptions { export: exporter.scheduler.export(), is_sharded: exporter.shard.count() > 1 };
    let zone_metrics =
        tokio::task::spawn_blocking(move || metrics::render(snapshot, options, Time::now())).await;
    match (exporter.metrics.render(&readings), zone_metrics) {
        (Ok(own), Ok((fleet, zones))) => exposition([own, fleet].into_iter().chain(zones), headers),
        (Err(error), _) => response::failure(error),
        (_, Err(error)) => response::failure(error),
    }
}

pub fn exposition(chunks: impl Iterator<Item = String> + Send + 'static, headers: &HeaderMap) -> Response {
    let respond = |body| {
        response::with_header(response::new(StatusCode::OK, CONTENT_TYPE, body), VARY, "Accept-Encoding")
    };
    if accepts_gzip(headers) {
        response::with_header(respond(body(gzip(chunks))), CONTENT_ENCODING, "gzip")
    } else {
        respond(body(chunks.map(String::into_bytes)))
    }
}

fn body(chunks: impl Iterator<Item = Vec<u8>> + Send + 'static) -> ResponseBody {
    let frames = stream::iter(chunks).then(|chunk| async {
        // A fast reader never makes the socket block, and would keep this thread from the checks.
        tokio::task::yield_now().await;
        Ok(Frame::data(Bytes::from(chunk)))
    });
    StreamBody::new(frames).boxed_unsync()
}

fn gzip(mut chunks: impl Iterator<Item = String>) -> impl Iterator<Item = Vec<u8>> {
    let mut encoder = Some(GzEncoder::new(Vec::new(), Compression::fast()));
    // The encoder writes to memory, which cannot fail.
    std::iter::from_fn(move || match chunks.next() {
        Some(chunk) => {
            let encoder = encoder.as_mut()?;
            encoder.write_all(chunk.as_bytes()).ok()?;
            Some(std::mem::take(encoder.get_mut()))
        }
        None => encoder.take()?.finish().ok(),
    })
}

/// RFC 9110, section 12.5.3: `q=0` means "not this".
fn accepts_gzip(headers: &HeaderMap) -> bool {
    let values = headers.get_all(ACCEPT_ENCODING).iter().filter_map(|value| value.to_str().ok());
    values.flat_map(|value| value.split(',')).any(|coding| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        let is_refused = weight.split_once('=').is_some_and(|(_, q)| q.trim().parse() == Ok(0.0));
        name.trim().eq_ignore_ascii_case("gzip") && !is_refused
    })
}
