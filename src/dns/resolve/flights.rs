//! Lets one query in flight serve every check that needs its answer.
//!
//! A flight is only ever a query to known addresses. It never waits for another flight, so zones
//! that depend on each other cannot deadlock.

use std::hash::Hash;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use crate::dns::budget::{Budget, Queued};
use crate::dns::fault::QueryError;

struct Flight<V> {
    result: OnceCell<Result<V, QueryError>>,
    queued: Queued,
}

/// A flight, and how many wait for it.
type Booked<V> = (Arc<Flight<V>>, usize);

pub struct Flights<K, V>(Mutex<HashMap<K, Booked<V>>>);

/// Takes the flight off the board when it has landed, or when its last passenger leaves.
struct Seat<'a, K: Hash + Eq, V> {
    flights: &'a Flights<K, V>,
    key: K,
    flight: Arc<Flight<V>>,
}

impl<K: Hash + Eq, V> Drop for Seat<'_, K, V> {
    fn drop(&mut self) {
        let mut board = self.flights.0.lock();
        if let Some((flight, passengers)) = board.get_mut(&self.key)
            && Arc::ptr_eq(flight, &self.flight)
        {
            *passengers -= 1;
            if *passengers == 0 || flight.result.initialized() {
                board.remove(&self.key);
            }
        }
    }
}

impl<K: Hash + Eq + Clone, V: Clone> Flights<K, V> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    fn board(&self, key: K) -> Seat<'_, K, V> {
        let new = || (Arc::new(Flight { result: OnceCell::new(), queued: Queued::default() }), 0);
        let mut board = self.0.lock();
        let (flight, passengers) = board.entry(key.clone()).or_insert_with(new);
        *passengers += 1;
        Seat { flights: self, key, flight: flight.clone() }
    }

    /// Runs `fetch`, or waits for the caller who already does. If that one's own budget ends, the
    /// next in line takes over.
    pub async fn share<F>(
        &self,
        key: K,
        budget: &Budget,
        fetch: impl FnOnce(Budget) -> F,
    ) -> Result<V, QueryError>
    where
        F: Future<Output = Result<V, QueryError>>,
    {
        let seat = self.board(key);
        let joined = budget.joining(seat.flight.queued.clone());
        let fly = || async {
            match Box::pin(fetch(joined)).await {
                Err(fault) if fault.is_of_the_check() => Err(fault),
                result => Ok(result),
            }
        };
        budget.guard(seat.flight.result.get_or_try_init(fly)).await?.clone()
    }
}
