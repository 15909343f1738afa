//! The one task that starts checks, takes their results and applies reloads.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};
use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tokio::task::{Id, JoinError, JoinSet};
use tokio::time::{Instant, sleep_until};

use super::newcomers::Newcomers;
use super::saved::News;
use super::timing::{After, wait};
use super::{Board, Keeper, Plan, Snapshot, Status};
use crate::clock::Time;
use crate::config::ZoneSettings;
use crate::dns::{Request, Resolver};
use crate::state::Census;
use crate::telemetry::OwnMetrics;

pub type Reload = (Plan, oneshot::Sender<()>);

struct Running {
    before: Arc<Status>,
    /// Its place in the snapshot when it started.
    index: usize,
    started: Instant,
}

pub struct Scheduler {
    board: Arc<parking_lot::Mutex<Board>>,
    metrics: Arc<OwnMetrics>,
    keeper: Option<Arc<Keeper>>,
    resolver: Arc<Resolver>,
    census: Census,
    /// Each zone of the snapshot is either in here, by index, or running.
    queue: BinaryHeap<Reverse<(Instant, usize)>>,
    checks: JoinSet<Status>,
    running: HashMap<Id, Running>,
}

impl Scheduler {
    pub fn new(
        board: Arc<parking_lot::Mutex<Board>>,
        metrics: Arc<OwnMetrics>,
        keeper: Option<Arc<Keeper>>,
        plan: Plan,
    ) -> Self {
        let resolver = plan.resolver.clone();
        let mut scheduler = Self {
            board,
            metrics,
            keeper,
            resolver,
            census: plan.census,
            queue: BinaryHeap::new(),
            checks: JoinSet::new(),
            running: HashMap::new(),
        };
        scheduler.apply(plan);
        scheduler
    }

    pub async fn run(mut self, mut reloads: mpsc::Receiver<Reload>) {
        loop {
            let next = self.start_due();
            tokio::select! {
                Some(done) = self.checks.join_next_with_id() => {
                    self.finish(done);
                    while let Some(done) = self.checks.try_join_next_with_id() {
                        self.finish(done);
                    }
                }
                () = sleep_until(next.unwrap_or_else(Instant::now)), if next.is_some() => {}
                reload = reloads.recv() => {
                    let Some((plan, applied)) = reload else { return };
                    self.apply(plan);
                    // Whoever asked may have hung up.
                    let _ = applied.send(());
                }
            }
        }
    }

    /// Starts what is due. Returns when the next zone is, if there is room for it.
    fn start_due(&mut self) -> Option<Instant> {
        let now = Instant::now();
        let concurrency = self.resolver.settings().concurrency;
        while let Some(&Reverse((due, index))) = self.queue.peek()
            && due <= now
            && self.running.len() < concurrency
        {
            self.queue.pop();
            let Some(before) = self.board.lock().snapshot.get(index).cloned() else { continue };
            let task = self.checks.spawn(check(self.resolver.clone(), before.clone(), self.census));
            self.running.insert(task.id(), Running { before, index, started: now });
        }
        let next = self.queue.peek().map(|next| next.0.0);
        self.board.lock().next_due = next;
        next.filter(|_| self.running.len() < concurrency)
    }

    fn finish(&mut self, done: Result<(Id, Status), JoinError>) {
        let id = done.as_ref().map_or_else(JoinError::id, |done| done.0);
        let Some(Running { before, index, started }) = self.running.remove(&id) else { return };
        let now = Instant::now();
        self.metrics.check_duration.observe((now - started).as_secs_f64());
        let Some((index, current)) = self.locate(&before, index) else { return };
        let settings = &current.zone.settings;
        let mut status = match done {
            Ok(_) if needs_new_check(&before.zone.settings, settings) => {
                return self.queue.push(Reverse((now, index)));
            }
            Ok((_, status)) => status,
            Err(error) => {
                tracing::error!(zone = %current.zone.name, %error, "A check crashed; this is a bug");
                return self.queue.push(Reverse((now + settings.interval, index)));
            }
        };
        log_transition(&before, &status);
        let (after, from) = match status.failure {
            Some(_) => (After::Failures(status.failures_in_a_row), now),
            None if before.last_success.is_none() || before.failure.is_some() => (After::FirstSuccess, now),
            None => (After::Success, started),
        };
        let due = (from + wait(&after, settings.interval, rand::random())).max(now);
        status.zone = current.zone.clone();
        status.next_check = Some(Time::now().plus(due - now));
        self.queue.push(Reverse((due, index)));
        let published = self.board.lock().snapshot.publish(index, status, Time::now());
        if let Some(keeper) = &self.keeper
            && let Some(news) = published.and_then(|status| News::between(&current, &status))
        {
            keeper.tell(news);
        }
    }

    /// Where a zone is now: a reload may have moved or removed it.
    fn locate(&self, before: &Status, index: usize) -> Option<(usize, Arc<Status>)> {
        let snapshot = &self.board.lock().snapshot;
        let is_unmoved = snapshot.get(index).is_some_and(|status| status.zone.name == before.zone.name);
        let index = if is_unmoved { index } else { snapshot.position(&before.zone.name)? };
        Some((index, snapshot.get(index)?.clone()))
    }

    fn apply(&mut self, plan: Plan) {
        let is_new_resolver = !Arc::ptr_eq(&self.resolver, &plan.resolver);
        if is_new_resolver {
            // They would go on under the old address policy and rate limit.
            self.checks = JoinSet::new();
            self.running.clear();
            self.resolver = plan.resolver.clone();
        }
        self.census = plan.census;
        let now = Instant::now();
        let old = self.board.lock().snapshot.clone();
        let counts = *old.counts();
        let mut old_due = vec![now; old.len()];
        for Reverse((due, index)) in self.queue.drain() {
            old_due[index] = due;
        }
        let running: HashSet<_> = self.running.values().map(|running| &running.before.zone.name).collect();
        let mut earlier = old.iter().zip(old_due).peekable();
        let mut queue = std::mem::take(&mut self.queue).into_vec();
        let mut newcomers = Newcomers::new(plan.restored, now);
        let statuses = plan.zones.iter().enumerate().map(|(index, zone)| {
            while earlier.next_if(|(status, _)| status.zone.name < zone.name).is_some() {}
            let is_running = running.contains(&zone.name);
            let (status, due) = match earlier.next_if(|(status, _)| status.zone.name == zone.name) {
                None => {
                    let (mut status, due) = newcomers.admit(index, zone);
                    // Only a start can hide what was known of a zone before.
                    if old.len() > 0 {
                        Arc::make_mut(&mut status).is_surveyed = true;
                    }
                    (status, due)
                }
                Some((old, old_due)) => {
                    let (before, after) = (&old.zone.settings, &zone.settings);
                    let due = if needs_new_check(before, after) || is_new_resolver && old.failure.is_some() {
                        now
                    } else if after.interval < before.interval {
                        old_due.min(now + wait(&After::FirstSuccess, after.interval, rand::random()))
                    } else {
                        old_due
                    };
                    let mut status = old.reconfigured(zone, &counts);
                    if due != old_due {
                        Arc::make_mut(&mut status).next_check = Some(Time::now().plus(due - now));
                    }
                    (status, due)
                }
            };
            queue.extend((!is_running).then_some(Reverse((due, index))));
            status
        });
        let mut snapshot = Snapshot::new(statuses);
        snapshot.succeed(&old, Time::now());
        self.queue = queue.into();
        let board = &mut *self.board.lock();
        *board = Board { snapshot, next_due: None, resolver: plan.resolver, shared: plan.shared };
    }
}

fn needs_new_check(before: &ZoneSettings, after: &ZoneSettings) -> bool {
    before.measures != after.measures || before.parent != after.parent
}

async fn check(resolver: Arc<Resolver>, before: Arc<Status>, census: Census) -> Status {
    let request = Request { census, ..before.zone.request(resolver.settings().ask) };
    let (mut status, memory) = before.check(&resolver, &request).await;
    status.keep(memory);
    status
}

/// A failure is logged when it begins, changes its reason, or ends.
fn log_transition(before: &Status, after: &Status) {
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
