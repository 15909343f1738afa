//! Logs, to standard error.

mod flood;
mod queue;

use std::io;

use tracing::Level;
use tracing_logfmt::{EventsFormatter, FieldsFormatter};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use tracing_subscriber::prelude::*;

use super::args::{LogFormat, LogLevel};
use flood::Flood;
use queue::Queue;

/// Writes what is still pending when it is dropped.
pub struct Log {
    flood: Option<Flood>,
    queue: Option<Queue>,
}

/// A daemon must never wait for its log.
pub fn init(level: LogLevel, format: LogFormat, is_daemon: bool) -> Log {
    let level = match level {
        LogLevel::Debug => Level::DEBUG,
        LogLevel::Info => Level::INFO,
        LogLevel::Warn => Level::WARN,
        LogLevel::Error => Level::ERROR,
    };
    let log = Log {
        flood: (level < Level::DEBUG).then(Flood::start),
        queue: is_daemon.then(Queue::start).flatten(),
    };
    let writer = match log.queue.clone() {
        Some(queue) => BoxMakeWriter::new(move || queue.clone()),
        None => BoxMakeWriter::new(io::stderr),
    };
    // Libraries log about malformed packets, which anyone can send.
    let registry = tracing_subscriber::registry()
        .with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level))
        .with(log.flood.clone());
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

impl Drop for Log {
    fn drop(&mut self) {
        self.flood.iter().for_each(Flood::sum_up);
        self.queue.iter().for_each(Queue::drain);
    }
}
