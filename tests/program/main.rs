//! The binary, as a user runs it. Nothing here needs more than loopback.
#![allow(clippy::unwrap_used, clippy::panic)]

mod audit;
mod commands;
mod daemon;
mod gates;
mod history;
mod registry;
mod support;
