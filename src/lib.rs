//! A Prometheus exporter that measures the size of DNS referrals.
//!
//! The library's API is [`referral`], which computes the sizes. The rest is the program.

mod dns;
mod keyword;
pub mod referral;
