//! Counts queries, and what goes wrong with them.

use hickory_proto::op::ResponseCode;
use prometheus::IntCounter;

use crate::dns::fault::Fault;
use crate::dns::wire::Reply;
use crate::keyword::{Keyword, keywords};

keywords! {
    pub enum Mishap {
        Timeout = "timeout",
        /// Refused, reset, closed or without a route.
        Connection = "connection",
        Malformed = "malformed",
        ServerFailure = "servfail",
        Refused = "refused",
        OtherCode = "other_code",
    }
}

#[derive(Clone)]
pub struct Counters {
    pub queries: IntCounter,
    /// One for each [`Mishap`].
    pub errors: Vec<IntCounter>,
}

impl Counters {
    pub(super) fn note(&self, result: &Result<Reply, Fault>) {
        let mishap = match result.as_ref().map(|reply| reply.code) {
            Ok(ResponseCode::NoError | ResponseCode::NXDomain) => return,
            Ok(ResponseCode::ServFail) => Mishap::ServerFailure,
            Ok(ResponseCode::Refused) => Mishap::Refused,
            Ok(_) => Mishap::OtherCode,
            Err(Fault::Timeout(_)) => Mishap::Timeout,
            Err(Fault::Closed(_) | Fault::Io(..)) => Mishap::Connection,
            Err(Fault::Malformed { .. }) => Mishap::Malformed,
            // Nothing was sent.
            Err(_) => return,
        };
        self.errors.get(mishap.index()).inspect(|counter| counter.inc());
    }
}
