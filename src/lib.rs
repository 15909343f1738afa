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
mod printable;
pub mod referral;
mod state;
mod store;
mod telemetry;
mod watch;
mod web;
mod zonefile;

#[doc(hidden)]
pub use cli::main;
