//! The running exporter: the schedule, its metrics, and the way to reload it.

use std::sync::Arc;
use std::time::Duration;

use super::keeper::Desk;
use super::{Keeper, Plan, Shard, Source, Watcher};
use crate::config::{Loss, Roll};
use crate::dns::UpstreamError;
use crate::telemetry::OwnMetrics;

#[derive(Clone, Copy, PartialEq)]
enum Occasion {
    /// Somebody asked for it.
    Request,
    /// A file changed, and may be only half written.
    Edit,
}

#[derive(Debug, thiserror::Error)]
pub enum ReloadError {
    #[error(transparent)]
    Config(#[from] crate::input::Error),
    #[error(transparent)]
    Loss(#[from] Loss),
    #[error(transparent)]
    Upstream(#[from] UpstreamError),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
}

pub struct Exporter {
    pub watcher: Watcher,
    pub metrics: Arc<OwnMetrics>,
    pub keeper: Option<Arc<Keeper>>,
    source: Source,
    pub shard: Shard,
    /// One reload at a time: they apply in order, and only one file is in memory.
    /// It guards the roll of the lists in force.
    reloading: Arc<tokio::sync::Mutex<Roll>>,
}

impl Exporter {
    pub fn start(
        source: Source,
        shard: Shard,
        mut plan: Plan,
        metrics: OwnMetrics,
        storage: Option<(Keeper, Desk)>,
    ) -> std::io::Result<Self> {
        let metrics = Arc::new(metrics);
        metrics.note_reload(true);
        let reloading = Arc::new(std::mem::take(&mut plan.roll).into());
        let (keeper, desk) = storage.map(|(keeper, desk)| (Arc::new(keeper), desk)).unzip();
        let watcher = Watcher::start(plan, metrics.clone(), keeper.clone());
        if let Some(desk) = desk {
            let (board, checks) = (watcher.board.clone(), metrics.check_duration.clone());
            let look = move || {
                let checks = checks.get_sample_count();
                (board.lock().snapshot.clone(), checks)
            };
            std::thread::Builder::new().name("store".into()).spawn(move || desk.run(look))?;
        }
        Ok(Self { watcher, metrics, keeper, source, shard, reloading })
    }

    pub async fn reload(self: &Arc<Self>) -> Result<(), ReloadError> {
        self.reload_on(Occasion::Request).await
    }

    /// Reloads whenever the files have changed, and are the same one `interval` later.
    pub async fn follow_edits(self: Arc<Self>, interval: Duration) {
        let mut earlier = None;
        loop {
            tokio::time::sleep(interval).await;
            let this = self.clone();
            let edits = tokio::task::spawn_blocking(move || this.source.edits()).await.unwrap_or_default();
            if edits.is_some() && edits == earlier {
                // The outcome is logged and exported.
                let _ = self.reload_on(Occasion::Edit).await;
            }
            earlier = edits;
        }
    }

    /// On an error, the old config keeps running. Once begun, a reload ends even if its caller is gone.
    async fn reload_on(self: &Arc<Self>, occasion: Occasion) -> Result<(), ReloadError> {
        let mut roll = self.reloading.clone().lock_owned().await;
        let this = self.clone();
        let load = move || -> Result<_, ReloadError> {
            let config = this.source.load()?;
            if occasion == Occasion::Edit {
                roll.refuse_losses(&config.roll)?;
            }
            let mut plan = Plan::new(config, this.shard, Some(this.watcher.resolver()), &this.metrics)?;
            if let Some(Err(error)) =
                this.keeper.as_ref().map(|keeper| plan.restore(&keeper.store, &this.watcher.snapshot()))
            {
                tracing::error!(error = error.to_string(), "Cannot read the history; new zones start afresh");
            }
            *roll = std::mem::take(&mut plan.roll);
            Ok((plan, roll))
        };
        let this = self.clone();
        let reload = async move {
            let loaded = tokio::task::spawn_blocking(load).await.unwrap_or_else(|error| Err(error.into()));
            let (plan, _turn) = loaded.inspect_err(|error| {
                this.metrics.note_reload(false);
                tracing::error!(error = error.to_string(), "Reload failed; the old config stays");
            })?;
            let zones = plan.zone_count();
            this.watcher.apply(plan).await;
            this.metrics.note_reload(true);
            tracing::info!(zones, "Config reloaded");
            Ok(())
        };
        tokio::spawn(reload).await?
    }
}
