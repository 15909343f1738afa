//! Logs, to standard error.

use std::io;

use tracing::Level;
use tracing_logfmt::{EventsFormatter, FieldsFormatter};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::args::{LogFormat, LogLevel};

pub fn init(level: LogLevel, format: LogFormat) {
    let level = match level {
        LogLevel::Debug => Level::DEBUG,
        LogLevel::Info => Level::INFO,
        LogLevel::Warn => Level::WARN,
        LogLevel::Error => Level::ERROR,
    };
    // Libraries log about malformed packets, which anyone can send.
    let registry =
        tracing_subscriber::registry().with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level));
    // Reporting a failed write would write to the same stream, and panic if it is closed.
    let layer = tracing_subscriber::fmt::layer().with_writer(io::stderr).log_internal_errors(false);
    match format {
        LogFormat::Json => registry.with(layer.json().flatten_event(true)).init(),
        LogFormat::Logfmt => {
            let layer = layer.event_format(EventsFormatter::default()).fmt_fields(FieldsFormatter::default());
            registry.with(layer).init();
        }
    }
}
