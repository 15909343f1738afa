//! Logs, to standard error.

mod queue;
mod rate_limit;

use std::io;

use tracing::Level;
use tracing_logfmt::{EventsFormatter, FieldsFormatter};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use tracing_subscriber::prelude::*;

use super::args::{LogFormat, LogLevel};
use queue::LogQueue;
use rate_limit::LogRateLimiter;

/// Writes what is still pending when it is dropped.
pub struct LogGuard {
    rate_limiter: Option<LogRateLimiter>,
    queue: Option<LogQueue>,
}

/// A daemon must never wait for its log.
pub fn init(level: LogLevel, format: LogFormat, is_daemon: bool) -> LogGuard {
    let level = match level {
        LogLevel::Debug => Level::DEBUG,
        LogLevel::Info => Level::INFO,
        LogLevel::Warn => Level::WARN,
        LogLevel::Error => Level::ERROR,
    };
    let log = LogGuard {
        rate_limiter: if level < Level::DEBUG { Some(LogRateLimiter::start()) } else { None },
        queue: if is_daemon { LogQueue::start() } else { None },
    };
    let writer = match log.queue.clone() {
        Some(queue) => BoxMakeWriter::new(move || queue.clone()),
        None => BoxMakeWriter::new(io::stderr),
    };
    // Libraries log about malformed packets, which anyone can send.
    let registry = tracing_subscriber::registry()
        .with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level))
        .with(log.rate_limiter.clone());
    // Reporting a failed write would write to the same stream, and panic if it is closed.
    let layer = tracing_subscriber::fmt::layer().with_writer(writer).log_internal_errors(false);
    match format {
        LogFormat::Json => registry.with(layer.json().flatten_event(true)).init(),
        LogFormat::Logfmt => {
            let layer = layer.event_format(EventsFormatter::default()).fmt_fields(FieldsFormatter::default());
            registry.with(layer).init();
        }
    }
    log
}

impl Drop for LogGuard {
    fn drop(&mut self) {
        if let Some(rate_limiter) = &self.rate_limiter {
            rate_limiter.log_summary();
        }
        if let Some(queue) = &self.queue {
            queue.drain();
        }
    }
}
