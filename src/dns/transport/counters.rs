//! Counts queries, and what goes wrong with them.

use hickory_proto::op::ResponseCode;
use prometheus::IntCounter;

use crate::dns::error::QueryError;
use crate::dns::wire::Reply;
use crate::keyword::{Keyword, keywords};

keywords! {
    pub enum QueryErrorKind {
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
pub struct QueryCounters {
    pub queries: IntCounter,
    /// One for each [`QueryErrorKind`].
    pub errors: Vec<IntCounter>,
}

impl QueryCounters {
    pub(super) fn note(&self, result: &Result<Reply, QueryError>) {
        let kind = match result.as_ref().map(|reply| reply.code) {
            Ok(ResponseCode::NoError | ResponseCode::NXDomain) => return,
            Ok(ResponseCode::ServFail) => QueryErrorKind::ServerFailure,
            Ok(ResponseCode::Refused) => QueryErrorKind::Refused,
            Ok(_) => QueryErrorKind::OtherCode,
            Err(QueryError::Timeout(_)) => QueryErrorKind::Timeout,
            Err(QueryError::Closed(_) | QueryError::Io(..)) => QueryErrorKind::Connection,
            Err(QueryError::Malformed { .. }) => QueryErrorKind::Malformed,
            // Nothing was sent.
            Err(_) => return,
        };
        if let Some(counter) = self.errors.get(kind.index()) {
            counter.inc();
        }
    }
}
