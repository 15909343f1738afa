//! Lets one query in flight serve every check that needs its answer.
//!
//! A shared call is only ever a query to known addresses. It never waits for another, so zones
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

struct CallInFlight<V> {
    call: Arc<SharedCall<V>>,
    waiters: usize,
}

pub struct SingleFlight<K, V>(Mutex<HashMap<K, CallInFlight<V>>>);

/// Removes the call from the table when it has finished, or when its last waiter is dropped.
struct WaiterGuard<'a, K: Hash + Eq, V> {
    owner: &'a SingleFlight<K, V>,
    key: K,
    call: Arc<SharedCall<V>>,
}

impl<K: Hash + Eq, V> Drop for WaiterGuard<'_, K, V> {
    fn drop(&mut self) {
        let mut calls = self.owner.0.lock();
        if let Some(entry) = calls.get_mut(&self.key)
            && Arc::ptr_eq(&entry.call, &self.call)
        {
            entry.waiters -= 1;
            if entry.waiters == 0 || entry.call.result.initialized() {
                calls.remove(&self.key);
            }
        }
    }
}

impl<K: Hash + Eq + Clone, V: Clone> SingleFlight<K, V> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    fn join(&self, key: K) -> WaiterGuard<'_, K, V> {
        let mut calls = self.0.lock();
        let entry = calls.entry(key.clone()).or_insert_with(|| CallInFlight {
            call: Arc::new(SharedCall { result: OnceCell::new(), queued: QueueCounter::default() }),
            waiters: 0,
        });
        entry.waiters += 1;
        WaiterGuard { owner: self, key, call: entry.call.clone() }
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
        let waiter = self.join(key);
        let joined = budget.sharing_queue(waiter.call.queued.clone());
        let run = || async {
            match Box::pin(fetch(joined)).await {
                Err(error) if error.is_budget_exhausted() => Err(error),
                result => Ok(result),
            }
        };
        budget.guard(waiter.call.result.get_or_try_init(run)).await?.clone()
    }
}
