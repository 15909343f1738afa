//! Keeps checking the listed zones, and publishes the results as snapshots.

mod capacity;
mod exporter;
mod keeper;
mod newcomers;
mod outage;
mod past;
mod restore;
mod saved;
mod scheduler;
mod shard;
mod snapshot;
mod source;
mod status;
#[cfg(test)]
mod tests;
mod timing;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use crate::config::{Config, Export, Roll, Zone, ZoneSettings};
use crate::dns::{Resolver, UpstreamError};
use crate::referral::Name;
use crate::state::Census;
use crate::telemetry::OwnMetrics;
pub use exporter::Exporter;
pub use keeper::Keeper;
pub use outage::{CheckCounts, FailureCause};
pub use past::Past;
use scheduler::{Reload, Scheduler};
pub use shard::Shard;
pub use snapshot::Snapshot;
pub use source::Source;
pub use status::{Figures, Status};

/// What readers see. The lock is never held across I/O or for longer than a copy of pointers.
struct Board {
    snapshot: Snapshot,
    /// When the zone at the head of the queue is or was due.
    next_due: Option<Instant>,
    resolver: Arc<Resolver>,
    shared: Arc<Shared>,
}

/// What a config says beside the zones of this shard.
struct Shared {
    defaults: Arc<ZoneSettings>,
    export: Export,
    /// Other shards' zones that have settings of their own, sorted by name.
    elsewhere: Vec<Zone>,
}

/// A config, made ready for the scheduler.
pub struct Plan {
    /// This shard's, sorted by name.
    zones: Vec<Zone>,
    /// What the store has of each zone that is new to the list. Empty without a store.
    restored: Vec<Option<Arc<Status>>>,
    roll: Roll,
    shared: Arc<Shared>,
    resolver: Arc<Resolver>,
    loads: Vec<capacity::Load>,
    census: Census,
}

impl Plan {
    /// It blocks. If the `dns` section is that of `current`, that
    /// resolver stays, with its caches and connections.
    pub fn new(
        config: Config,
        shard: Shard,
        current: Option<Arc<Resolver>>,
        metrics: &OwnMetrics,
    ) -> Result<Self, UpstreamError> {
        let Config { mut zones, roll, export, defaults, dns } = config;
        let resolver = match current.filter(|current| *current.settings() == *dns) {
            Some(current) => current,
            None => Arc::new(Resolver::new(dns, metrics.dns.clone())?),
        };
        zones.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        let others = zones.extract_if(.., |zone| !shard.holds(&zone.name));
        let elsewhere = others.filter(|zone| zone.settings != defaults).collect();
        let shared = Arc::new(Shared { defaults, export, elsewhere });
        let loads = capacity::heavy_loads(&zones, resolver.settings().queries_per_second);
        let census = capacity::census(&zones, resolver.settings().queries_per_second);
        Ok(Self { zones, restored: Vec::new(), roll, shared, resolver, loads, census })
    }

    pub fn zone_count(&self) -> usize {
        self.zones.len()
    }

    fn warn_of_overload(&mut self) {
        tokio::spawn(capacity::warn(self.resolver.clone(), std::mem::take(&mut self.loads)));
    }
}

/// The running schedule. It stops when this is dropped.
pub struct Watcher {
    board: Arc<Mutex<Board>>,
    reloads: mpsc::Sender<Reload>,
}

impl Watcher {
    pub fn start(mut plan: Plan, metrics: Arc<OwnMetrics>, keeper: Option<Arc<Keeper>>) -> Self {
        plan.warn_of_overload();
        let (resolver, shared) = (plan.resolver.clone(), plan.shared.clone());
        let board =
            Arc::new(Mutex::new(Board { snapshot: Snapshot::default(), next_due: None, resolver, shared }));
        let (reloads, requests) = mpsc::channel(1);
        tokio::spawn(Scheduler::new(board.clone(), metrics, keeper, plan).run(requests));
        Self { board, reloads }
    }

    /// Returns once snapshots show the new list.
    pub async fn apply(&self, mut plan: Plan) {
        plan.warn_of_overload();
        let (applied, done) = oneshot::channel();
        if self.reloads.send((plan, applied)).await.is_ok() {
            // An error means that the scheduler is gone, which `is_running` reports.
            let _ = done.await;
        }
    }

    pub fn is_running(&self) -> bool {
        !self.reloads.is_closed()
    }

    pub fn snapshot(&self) -> Snapshot {
        self.board.lock().snapshot.clone()
    }

    /// For how long the most overdue zone has been waiting to start.
    pub fn lag(&self) -> Duration {
        self.board.lock().next_due.map(|due| due.elapsed()).unwrap_or_default()
    }

    pub fn resolver(&self) -> Arc<Resolver> {
        self.board.lock().resolver.clone()
    }

    pub fn export(&self) -> Export {
        self.board.lock().shared.export
    }

    /// Those of its entry, whichever shard watches it, or else the defaults.
    pub fn settings_of(&self, zone: &Name) -> Arc<ZoneSettings> {
        let Board { snapshot, shared, .. } = &*self.board.lock();
        let elsewhere = shared
            .elsewhere
            .binary_search_by(|other| other.name.cmp(zone))
            .ok()
            .map(|at| &shared.elsewhere[at]);
        snapshot
            .find(zone)
            .map(|status| &status.zone)
            .or(elsewhere)
            .map_or(&shared.defaults, |zone| &zone.settings)
            .clone()
    }
}
