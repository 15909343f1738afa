//! The one task that starts checks, takes their results and applies reloads.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio::task::{Id, JoinError, JoinSet};
use tokio::time::{Instant, sleep_until};

use super::provider_outage::{ProviderKey, ProviderOutages};
use super::reload::{Reload, ScheduledZone};
use super::stored_status::ZoneUpdate;
use super::timing::{LastCheck, wait_after};
use super::{Published, Snapshot, StoreHandle, WatchList, ZoneStatus};
use crate::clock::Time;
use crate::dns::{CheckRequest, Resolver};
use crate::state::FullSurvey;
use crate::telemetry::OwnMetrics;

pub struct ReloadRequest {
    pub list: WatchList,
    pub applied: oneshot::Sender<()>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct QueuedCheck {
    due: Instant,
    /// The zone's place in the snapshot.
    index: usize,
}

struct RunningCheck {
    before: Arc<ZoneStatus>,
    /// The zone's place in the snapshot when the check started.
    index: usize,
    started: Instant,
}

pub struct Scheduler {
    published: Arc<Mutex<Published>>,
    metrics: Arc<OwnMetrics>,
    store: Option<Arc<StoreHandle>>,
    resolver: Arc<Resolver>,
    full_survey: FullSurvey,
    /// The earliest comes first. Each zone of the snapshot is either in here or running.
    queue: BinaryHeap<Reverse<QueuedCheck>>,
    tasks: JoinSet<ZoneStatus>,
    running: HashMap<Id, RunningCheck>,
    provider_outages: ProviderOutages,
}

impl Scheduler {
    pub fn new(
        published: Arc<Mutex<Published>>,
        metrics: Arc<OwnMetrics>,
        store: Option<Arc<StoreHandle>>,
        list: WatchList,
    ) -> Self {
        let mut scheduler = Self {
            published,
            metrics,
            store,
            resolver: list.resolver.clone(),
            full_survey: list.full_survey,
            queue: BinaryHeap::new(),
            tasks: JoinSet::new(),
            running: HashMap::new(),
            provider_outages: ProviderOutages::default(),
        };
        scheduler.apply(list);
        scheduler
    }

    pub async fn run(mut self, mut reloads: mpsc::Receiver<ReloadRequest>) {
        loop {
            let next_start = self.start_due_checks();
            tokio::select! {
                Some(ended) = self.tasks.join_next_with_id() => {
                    self.finish(ended);
                    while let Some(ended) = self.tasks.try_join_next_with_id() {
                        self.finish(ended);
                    }
                }
                () = sleep_until(next_start.unwrap_or_else(Instant::now)), if next_start.is_some() => {}
                request = reloads.recv() => {
                    let Some(ReloadRequest { list, applied }) = request else { return };
                    self.apply(list);
                    // Whoever asked may have hung up.
                    let _ = applied.send(());
                }
            }
        }
    }

    fn enqueue(&mut self, index: usize, due: Instant) {
        self.queue.push(Reverse(QueuedCheck { due, index }));
    }

    fn can_start_another(&self) -> bool {
        self.running.len() < self.resolver.settings().concurrency
    }

    /// Returns when the next check is due, unless that must wait for another to end.
    fn start_due_checks(&mut self) -> Option<Instant> {
        let now = Instant::now();
        while let Some(&Reverse(QueuedCheck { due, index })) = self.queue.peek()
            && due <= now
            && self.can_start_another()
        {
            self.queue.pop();
            let Some(before) = self.published.lock().snapshot.get(index).cloned() else { continue };
            let task = self.tasks.spawn(check(self.resolver.clone(), before.clone(), self.full_survey));
            self.running.insert(task.id(), RunningCheck { before, index, started: now });
        }
        let next_due = self.queue.peek().map(|Reverse(next)| next.due);
        self.published.lock().next_due = next_due;
        if self.can_start_another() { next_due } else { None }
    }

    fn finish(&mut self, ended: Result<(Id, ZoneStatus), JoinError>) {
        let task = match &ended {
            Ok((task, _)) => *task,
            Err(error) => error.id(),
        };
        let Some(check) = self.running.remove(&task) else { return };
        let now = Instant::now();
        self.metrics.check_duration.observe((now - check.started).as_secs_f64());
        let Some((index, current)) = self.locate(&check) else { return };
        let settings = &current.zone.settings;
        match ended {
            Err(error) => {
                tracing::error!(zone = %current.zone.name, %error, "A check crashed; this is a bug");
                self.enqueue(index, now + settings.interval);
            }
            Ok(_) if settings.need_new_check_after(&check.before.zone.settings) => self.enqueue(index, now),
            Ok((_, mut status)) => {
                log_result(&check.before, &status);
                // A reload may have changed its labels or its interval while the check ran.
                status.take_settings_of(&current.zone);
                let due = next_due(&check, &status, now);
                status.next_check = Some(Time::now().plus(due - now));
                self.enqueue(index, due);
                if let Some(provider) = self.provider_outages.note_check(&check.before, &status) {
                    self.check_now(provider, index);
                }
                self.publish(index, &current, status);
            }
        }
    }

    /// All zones of a provider that are not known to have lost their servers, but for the one at `except`.
    fn check_now(&mut self, provider: ProviderKey, except: usize) {
        let (snapshot, now) = (self.published.lock().snapshot.clone(), Instant::now());
        let is_exposed =
            |status: &Arc<ZoneStatus>| status.provider == Some(provider) && !status.has_no_server();
        let mut queue = std::mem::take(&mut self.queue).into_vec();
        for Reverse(QueuedCheck { due, index }) in &mut queue {
            if *index != except && snapshot.get(*index).is_some_and(is_exposed) {
                *due = now.min(*due);
            }
        }
        self.queue = queue.into();
    }

    /// Where a check's zone is now, and its status: a reload may have moved or removed it.
    fn locate(&self, check: &RunningCheck) -> Option<(usize, Arc<ZoneStatus>)> {
        let snapshot = &self.published.lock().snapshot;
        let name = &check.before.zone.name;
        let is_unmoved = snapshot.get(check.index).is_some_and(|status| status.zone.name == *name);
        let index = if is_unmoved { check.index } else { snapshot.position(name)? };
        Some((index, snapshot.get(index)?.clone()))
    }

    fn publish(&self, index: usize, before: &ZoneStatus, status: ZoneStatus) {
        let published = &mut *self.published.lock();
        // Sent under the lock, so that the store's writer never sees a check whose update is still to come.
        if let Some(after) = published.snapshot.publish(index, status, Time::now())
            && let Some(store) = &self.store
            && let Some(update) = ZoneUpdate::between(before, &after)
        {
            store.send(update);
        }
    }

    fn apply(&mut self, mut list: WatchList) {
        let has_new_dns_settings = !Arc::ptr_eq(&self.resolver, &list.resolver);
        if has_new_dns_settings {
            self.abort_running_checks();
            self.resolver = list.resolver.clone();
        }
        self.full_survey = list.full_survey;
        let old = self.published.lock().snapshot.clone();
        let old_due = self.drain_queue(old.len());
        let reload = Reload::new(&old, old_due, std::mem::take(&mut list.restored), has_new_dns_settings);
        let mut snapshot = self.schedule_all(&list, reload);
        snapshot.continue_from(&old, Time::now());
        if let Some(store) = &self.store {
            for status in old.zones_not_in(&snapshot) {
                store.send(ZoneUpdate { has_left_the_list: true, ..ZoneUpdate::unchanged(status) });
            }
        }
        *self.published.lock() = Published::new(snapshot, &list);
    }

    /// They would go on under the old address policy and rate limit.
    fn abort_running_checks(&mut self) {
        self.tasks = JoinSet::new();
        self.running.clear();
    }

    /// When each of the `zones` is due. One that is not in the queue is due now.
    fn drain_queue(&mut self, zones: usize) -> Vec<Instant> {
        let mut due_times = vec![Instant::now(); zones];
        for Reverse(QueuedCheck { due, index }) in self.queue.drain() {
            due_times[index] = due;
        }
        due_times
    }

    /// Fills the queue. A zone whose check is running enters it when that ends.
    fn schedule_all<'a>(&mut self, list: &'a WatchList, mut reload: Reload<'a>) -> Snapshot {
        let running: HashSet<_> = self.running.values().map(|check| &check.before.zone.name).collect();
        let mut queue = std::mem::take(&mut self.queue).into_vec();
        let mut snapshot = Snapshot::default();
        for (index, zone) in list.zones.iter().enumerate() {
            let ScheduledZone { status, due } = reload.schedule(index, zone);
            if !running.contains(&zone.name) {
                queue.push(Reverse(QueuedCheck { due, index }));
            }
            snapshot.push(status);
        }
        self.queue = queue.into();
        snapshot
    }
}

async fn check(resolver: Arc<Resolver>, before: Arc<ZoneStatus>, full_survey: FullSurvey) -> ZoneStatus {
    let request = CheckRequest { full_survey, ..before.zone.request(resolver.settings().ask, Time::now()) };
    let (mut status, state) = before.check(&resolver, &request).await;
    status.set_state(&state);
    status
}

fn next_due(check: &RunningCheck, after: &ZoneStatus, now: Instant) -> Instant {
    let wait = |last_check| wait_after(last_check, after.zone.settings.interval, rand::random());
    let was_good_before = check.before.last_success.is_some() && check.before.failures_in_a_row == 0;
    if after.failures_in_a_row > 0 {
        now + wait(LastCheck::Failed { in_a_row: after.failures_in_a_row })
    } else if was_good_before {
        // From its start, so that a slow check does not stretch the interval.
        now.max(check.started + wait(LastCheck::Success))
    } else {
        now + wait(LastCheck::FirstSuccess)
    }
}

/// A failure is logged when it begins, changes its reason, or ends.
fn log_result(before: &ZoneStatus, after: &ZoneStatus) {
    let zone = &after.zone.name;
    match (&before.failure, &after.failure) {
        (Some(old), Some(new)) if old.reason == new.reason => {
            tracing::debug!(%zone, reason = %new.reason, error = new.message, "Check failed again");
        }
        (_, Some(new)) => tracing::warn!(%zone, reason = %new.reason, error = new.message, "Check failed"),
        (Some(_), None) => tracing::info!(%zone, "Check succeeded again"),
        (None, None) => tracing::debug!(%zone, "Check succeeded"),
    }
}
