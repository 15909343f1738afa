//! The running exporter: the schedule, its metrics, and the way to reload it.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Plan, Shard, Watcher};
use crate::config::{self, Config, Zones};
use crate::dns::UpstreamError;
use crate::telemetry::OwnMetrics;

pub enum Source {
    File(PathBuf, Zones),
    Fixed(Config),
}

impl Source {
    pub fn load(&self) -> Result<Config, config::Error> {
        match self {
            Self::File(path, zones) => Config::load(path, *zones),
            Self::Fixed(config) => Ok(config.clone()),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ReloadError {
    #[error(transparent)]
    Config(#[from] config::Error),
    #[error(transparent)]
    Upstream(#[from] UpstreamError),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
}

pub struct Exporter {
    pub watcher: Watcher,
    pub metrics: Arc<OwnMetrics>,
    source: Source,
    shard: Shard,
    /// One reload at a time: they apply in order, and only one file is in memory.
    reloading: Arc<tokio::sync::Mutex<()>>,
}

impl Exporter {
    pub fn start(source: Source, shard: Shard, plan: Plan, metrics: OwnMetrics) -> Self {
        let metrics = Arc::new(metrics);
        metrics.note_reload(true);
        Self {
            watcher: Watcher::start(plan, metrics.clone()),
            metrics,
            source,
            shard,
            reloading: Arc::default(),
        }
    }

    /// On an error, the old config keeps running. Once begun, a reload ends even if its caller is gone.
    pub async fn reload(self: &Arc<Self>) -> Result<(), ReloadError> {
        let turn = self.reloading.clone().lock_owned().await;
        let exporter = self.clone();
        let reload = async move {
            let result = exporter.load_and_apply().await;
            exporter.metrics.note_reload(result.is_ok());
            match &result {
                Ok(zones) => tracing::info!(zones, "Config reloaded"),
                Err(error) => {
                    tracing::error!(error = error.to_string(), "Reload failed; the old config stays")
                }
            }
            drop(turn);
            result.map(drop)
        };
        tokio::spawn(reload).await?
    }

    async fn load_and_apply(self: &Arc<Self>) -> Result<usize, ReloadError> {
        let this = self.clone();
        let load = move || -> Result<_, ReloadError> {
            Ok(Plan::new(this.source.load()?, this.shard, Some(this.watcher.resolver()), &this.metrics)?)
        };
        let plan = tokio::task::spawn_blocking(load).await??;
        let zones = plan.zone_count();
        self.watcher.apply(plan).await;
        Ok(zones)
    }
}
