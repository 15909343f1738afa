//! Everything that talks to name servers.
//!
//! `transport` exchanges one query with one address. `resolve` finds parents and host addresses.
//! `check` uses both to survey one zone's delegation.

mod budget;
mod check;
mod fault;
pub mod hints;
mod policy;
mod resolve;
mod settings;
#[cfg(test)]
pub mod tests;
mod transport;
pub mod wire;

#[cfg(any(test, fuzzing))]
pub use check::reference::{Statement, interpret};
pub use check::{Change, Conduct, Memory, Probe, ProbeCounts, ProbeResult, Request, ServerReport};
pub use fault::{Failure, Reason};
pub use resolve::{Resolver, UpstreamError};
pub use settings::{Ask, PrivateParent, Settings, Upstream};
