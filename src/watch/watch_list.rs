//! A config, made ready for the scheduler.

use std::sync::Arc;

use super::query_load::{self, ParentCost};
use super::{Shard, ZoneStatus};
use crate::clock::Time;
use crate::config::{Config, Export, ListMembership, Zone, ZoneSettings};
use crate::dns::{Resolver, UpstreamError};
use crate::referral::Name;
use crate::state::FullSurvey;
use crate::telemetry::OwnMetrics;

pub struct WatchList {
    /// This shard's, sorted by name.
    pub(super) zones: Vec<Zone>,
    /// For each zone, what the store has of it if it is new to the list. Empty if nothing was restored.
    pub(super) restored: Vec<Option<Arc<ZoneStatus>>>,
    /// The zones that the store has as listed and this list lacks, and when each was last seen.
    pub(super) left_while_stopped: Vec<(Name, Time)>,
    pub(super) membership: ListMembership,
    pub(super) list_settings: Arc<ListSettings>,
    pub(super) resolver: Arc<Resolver>,
    pub(super) full_survey: FullSurvey,
    heavy_loads: Vec<ParentCost>,
}

/// What a config says beside the zones of this shard.
pub(super) struct ListSettings {
    pub defaults: Arc<ZoneSettings>,
    pub export: Export,
    /// Other shards' zones that have settings of their own, sorted by name.
    pub zones_elsewhere: Vec<Zone>,
}

impl WatchList {
    /// It blocks. The config's zones must be sorted by name.
    ///
    /// If the `dns` section is that of `current`, that resolver stays, with its caches and connections.
    pub fn new(
        config: Config,
        shard: Shard,
        current: Option<Arc<Resolver>>,
        metrics: &OwnMetrics,
    ) -> Result<Self, UpstreamError> {
        let Config { mut zones, membership, export, defaults, dns, .. } = config;
        debug_assert!(zones.is_sorted_by_key(|zone| &zone.name));
        let resolver = match current {
            Some(current) if *current.settings() == *dns => current,
            _ => Arc::new(Resolver::new(dns, metrics.dns.clone())?),
        };
        let of_other_shards = zones.extract_if(.., |zone| !shard.holds(&zone.name));
        let zones_elsewhere = of_other_shards.filter(|zone| zone.settings != defaults).collect();
        let rate_limit = resolver.settings().queries_per_second;
        Ok(Self {
            heavy_loads: query_load::heavy_loads(&zones, rate_limit),
            full_survey: query_load::full_survey(&zones, rate_limit),
            zones,
            restored: Vec::new(),
            left_while_stopped: Vec::new(),
            membership,
            list_settings: Arc::new(ListSettings { defaults, export, zones_elsewhere }),
            resolver,
        })
    }

    pub fn zones(&self) -> &[Zone] {
        &self.zones
    }

    pub fn zone_count(&self) -> usize {
        self.zones.len()
    }

    pub(super) fn warn_of_overload(&mut self) {
        tokio::spawn(query_load::warn(self.resolver.clone(), std::mem::take(&mut self.heavy_loads)));
    }
}
