//! The running exporter: the schedule, its metrics, and the way to reload it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::OwnedMutexGuard;

use super::{ConfigSource, SchedulerHandle, Shard, StoreHandle, WatchList};
use crate::config::{ListMembership, ListShrankError};
use crate::dns::UpstreamError;
use crate::store::Store;
use crate::telemetry::OwnMetrics;

#[derive(Clone, Copy, PartialEq)]
enum ReloadTrigger {
    /// Somebody asked for it.
    Request,
    /// A file changed, and may be only half written.
    Edit,
}

#[derive(Debug, thiserror::Error)]
pub enum ReloadError {
    #[error(transparent)]
    Config(#[from] crate::input::FileError),
    #[error(transparent)]
    ListShrankError(#[from] ListShrankError),
    #[error(transparent)]
    Upstream(#[from] UpstreamError),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
}

pub struct Exporter {
    pub scheduler: SchedulerHandle,
    pub metrics: Arc<OwnMetrics>,
    pub storage: Option<Arc<StoreHandle>>,
    source: ConfigSource,
    pub shard: Shard,
    /// One reload at a time: they apply in order, and only one file is in memory.
    /// It guards the membership of the lists in force.
    reloading: Arc<tokio::sync::Mutex<ListMembership>>,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Store(#[from] crate::store::Error),
    #[error("cannot start: {0}")]
    Thread(#[from] std::io::Error),
}

impl Exporter {
    pub fn start(
        source: ConfigSource,
        shard: Shard,
        mut list: WatchList,
        metrics: OwnMetrics,
        store: Option<Store>,
    ) -> Result<Self, StartError> {
        let metrics = Arc::new(metrics);
        metrics.note_reload(true);
        let reloading = Arc::new(std::mem::take(&mut list.membership).into());
        let (mut storage, mut writer) = (None, None);
        if let Some(store) = store {
            let (handle, its_writer) =
                StoreHandle::open(store, std::mem::take(&mut list.left_while_stopped))?;
            storage = Some(Arc::new(handle));
            writer = Some(its_writer);
        }
        let scheduler = SchedulerHandle::start(list, metrics.clone(), storage.clone());
        if let Some(writer) = writer {
            let published = scheduler.published.clone();
            let write = move || writer.run(|| published.lock().snapshot.clone());
            std::thread::Builder::new().name("store".into()).spawn(write)?;
        }
        Ok(Self { scheduler, metrics, storage, source, shard, reloading })
    }

    pub async fn reload(self: &Arc<Self>) -> Result<(), ReloadError> {
        self.reload_on(ReloadTrigger::Request).await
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
                let _ = self.reload_on(ReloadTrigger::Edit).await;
            }
            earlier = edits;
        }
    }

    /// On an error, the old config keeps running. Once begun, a reload ends even if its caller is gone.
    async fn reload_on(self: &Arc<Self>, trigger: ReloadTrigger) -> Result<(), ReloadError> {
        let membership = self.reloading.clone().lock_owned().await;
        let this = self.clone();
        let reload = async move {
            let result = this.clone().load_and_apply(trigger, membership).await;
            this.metrics.note_reload(result.is_ok());
            match &result {
                Ok(zones) => tracing::info!(zones, "Config reloaded"),
                Err(error) => {
                    tracing::error!(error = error.to_string(), "Reload failed; the old config stays")
                }
            }
            result.map(drop)
        };
        tokio::spawn(reload).await?
    }

    /// Returns the number of zones. `membership` keeps other reloads waiting until this one is applied.
    async fn load_and_apply(
        self: Arc<Self>,
        trigger: ReloadTrigger,
        mut membership: OwnedMutexGuard<ListMembership>,
    ) -> Result<usize, ReloadError> {
        let this = self.clone();
        let load = move || (this.load(trigger, &mut membership), membership);
        let (list, _membership) = tokio::task::spawn_blocking(load).await?;
        let list = list?;
        let zones = list.zone_count();
        self.scheduler.apply(list).await;
        Ok(zones)
    }

    /// It blocks.
    fn load(
        &self,
        trigger: ReloadTrigger,
        membership: &mut ListMembership,
    ) -> Result<WatchList, ReloadError> {
        let config = self.source.load()?;
        if trigger == ReloadTrigger::Edit {
            membership.refuse_large_losses(&config.membership)?;
        }
        let mut list = WatchList::new(config, self.shard, Some(self.scheduler.resolver()), &self.metrics)?;
        if let Some(storage) = &self.storage
            && let Err(error) = list.restore(&storage.store, &self.scheduler.snapshot())
        {
            tracing::error!(error = error.to_string(), "Cannot read the history; new zones start afresh");
        }
        *membership = std::mem::take(&mut list.membership);
        Ok(list)
    }
}
