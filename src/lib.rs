//! A Prometheus exporter that measures the size of DNS referrals.
//!
//! The library's API is [`referral`], which computes the sizes. The rest is the program.

mod audit;
mod cli;
mod clock;
mod condition;
mod config;
mod demo;
mod dns;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;
mod input;
mod keyword;
mod metrics;
mod present;
pub mod referral;
mod state;
mod store;
mod telemetry;
mod watch;
mod web;
mod zonefile;

#[doc(hidden)]
pub use cli::main;

/// `text` with its control characters spelled out, so that it cannot steer a terminal or reorder a line.
fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    out
}
