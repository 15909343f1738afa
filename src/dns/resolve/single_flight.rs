//! Lets one query in flight serve every check that needs its answer.
//!
//! A flight is only ever a query to known addresses. It never waits for another flight, so zones
//! that depend on each other cannot deadlock.

use std::hash::Hash;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use crate::dns::budget::{CheckBudget, QueueCounter};
use crate::dns::error::QueryError;

struct SharedCall<V> {
    result: OnceCell<Result<V, QueryError>>,
    queued: QueueCounter,
}

/// A flight, and how many wait for it.
type Booked<V> = (Arc<SharedCall<V>>, usize);

pub struct SingleFlight<K, V>(Mutex<HashMap<K, Booked<V>>>);

/// Takes the flight off the board when it has landed, or when its last passenger leaves.
struct WaiterGuard<'a, K: Hash + Eq, V> {
    in_flight: &'a SingleFlight<K, V>,
    key: K,
    call_key: Arc<SharedCall<V>>,
}

impl<K: Hash + Eq, V> Drop for WaiterGuard<'_, K, V> {
    fn drop(&mut self) {
        let mut board = self.in_flight.0.lock();
        if let Some((call_key, passengers)) = board.get_mut(&self.key)
            && Arc::ptr_eq(call_key, &self.call_key)
        {
            *passengers -= 1;
            if *passengers == 0 || call_key.result.initialized() {
                board.remove(&self.key);
            }
        }
    }
}

impl<K: Hash + Eq + Clone, V: Clone> SingleFlight<K, V> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    fn board(&self, key: K) -> WaiterGuard<'_, K, V> {
        let new = || (Arc::new(SharedCall { result: OnceCell::new(), queued: QueueCounter::default() }), 0);
        let mut board = self.0.lock();
        let (call_key, passengers) = board.entry(key.clone()).or_insert_with(new);
        *passengers += 1;
        WaiterGuard { in_flight: self, key, call_key: call_key.clone() }
    }

    /// Runs `fetch`, or waits for the caller who already does. If that one's own budget ends, the
    /// next in line takes over.
    pub async fn share<F>(
        &self,
        key: K,
        budget: &CheckBudget,
        fetch: impl FnOnce(CheckBudget) -> F,
    ) -> Result<V, QueryError>
    where
        F: Future<Output = Result<V, QueryError>>,
    {
        let seat = self.board(key);
        let joined = budget.sharing_queue(seat.call_key.queued.clone());
        let fly = || async {
            match Box::pin(fetch(joined)).await {
                Err(error) if error.is_budget_exhausted() => Err(error),
                result => Ok(result),
            }
        };
        budget.guard(seat.call_key.result.get_or_try_init(fly)).await?.clone()
    }
}
