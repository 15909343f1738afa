//! The thread that writes to the store, so that checks and scrapes never wait for a disk.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::Snapshot;
use super::stored_status::ZoneUpdate;
use crate::clock::Time;
use crate::referral::Name;
use crate::store::{Error, ErrorCause, Store, Transaction, WriteConnection};

/// How long an update waits for others to be written with.
const BATCH_DELAY: Duration = Duration::from_millis(20);
const RETRY_DELAY: Duration = Duration::from_secs(2);
/// The schedule is rewritten whole, so a longer list does that less often.
const SCHEDULE_PERIOD_PER_ZONE: Duration = Duration::from_millis(10);
const SHORTEST_SCHEDULE_PERIOD: Duration = Duration::from_secs(2);
const LONGEST_SCHEDULE_PERIOD: Duration = Duration::from_secs(900);
/// An import keeps the store locked while it runs. That is a failure only after so long.
const LONGEST_IMPORT: Duration = Duration::from_secs(1800);
const STOP_TIMEOUT: Duration = Duration::from_secs(25);

enum WriterMessage {
    Update(ZoneUpdate),
    Stop { done: mpsc::Sender<()> },
}

/// What the rest of the daemon has of the writer's thread.
pub struct StoreHandle {
    pub store: Arc<Store>,
    messages: mpsc::Sender<WriterMessage>,
    is_healthy: Arc<AtomicBool>,
}

pub struct StoreWriter {
    store: Arc<Store>,
    messages: mpsc::Receiver<WriterMessage>,
    is_healthy: Arc<AtomicBool>,
    /// `None` after an error, so that the next try opens the file anew.
    connection: Option<WriteConnection>,
    unwritten: Vec<ZoneUpdate>,
    /// Not yet written. Each has the time when it was last seen.
    left_while_stopped: Vec<(Name, Time)>,
    /// Since when another process has kept the store locked.
    busy_since: Option<Instant>,
    /// The file is new, and so may lack the zones that have no update.
    must_write_all_zones: bool,
    schedule_due: Instant,
    /// [`Snapshot::finished_checks`] when the schedule was last written.
    checks_in_schedule: u64,
}

impl StoreHandle {
    /// Fails only if the store will never be usable as it is.
    pub fn open(store: Store, left_while_stopped: Vec<(Name, Time)>) -> Result<(Self, StoreWriter), Error> {
        let mut opened = store.write();
        let mut must_write_all_zones = false;
        if let Err(error) = &opened
            && error.is_damage()
        {
            must_write_all_zones = true;
            opened = store.recover(error).and_then(|()| store.write());
        }
        let connection = match opened {
            Ok(connection) => Some(connection),
            Err(error) if error.may_pass() => {
                log_write_error(&error);
                None
            }
            Err(error) => return Err(error),
        };
        let store = Arc::new(store);
        let is_healthy = Arc::new(AtomicBool::new(connection.is_some()));
        let (sender, receiver) = mpsc::channel();
        let writer = StoreWriter {
            store: store.clone(),
            messages: receiver,
            is_healthy: is_healthy.clone(),
            connection,
            unwritten: Vec::new(),
            left_while_stopped,
            busy_since: None,
            must_write_all_zones,
            schedule_due: Instant::now(),
            checks_in_schedule: 0,
        };
        Ok((Self { store, messages: sender, is_healthy }, writer))
    }

    pub fn is_healthy(&self) -> bool {
        self.is_healthy.load(Relaxed)
    }

    pub(super) fn send(&self, update: ZoneUpdate) {
        if self.messages.send(WriterMessage::Update(update)).is_err() {
            self.is_healthy.store(false, Relaxed);
        }
    }

    /// Blocks until the last updates and the schedule are written. False if they could not be.
    pub fn stop(&self) -> bool {
        let (done, stopped) = mpsc::channel();
        let has_stopped = self.messages.send(WriterMessage::Stop { done }).is_ok()
            && stopped.recv_timeout(STOP_TIMEOUT).is_ok();
        let is_stored = has_stopped && self.is_healthy();
        if !is_stored {
            tracing::error!("The latest results could not be stored");
        }
        is_stored
    }
}

fn log_write_error(error: &Error) {
    tracing::error!(
        error = error.to_string(),
        "Cannot write the history; watching goes on, and it will be written when it can be"
    );
}

impl StoreWriter {
    pub(super) fn run(mut self, latest_snapshot: impl Fn() -> Snapshot) {
        if let Some(Err(error)) = self.connection.as_ref().map(WriteConnection::verify) {
            self.connection = None;
            self.note_failure(error);
        }
        loop {
            let first_message = match self.wait_for_work() {
                Ok(message) => Some(message),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            // Before the updates are taken, so that the schedule tells of no check whose update is still to come.
            let snapshot = latest_snapshot();
            let stop_request = self.take_messages(first_message);
            let with_schedule =
                self.is_schedule_due(&snapshot) || stop_request.is_some() || self.is_failing();
            if with_schedule || !self.unwritten.is_empty() || !self.left_while_stopped.is_empty() {
                match self.write(&snapshot, with_schedule) {
                    Ok(()) => self.note_success(),
                    Err(error) => self.note_failure(error),
                }
            }
            if let Some(done) = stop_request {
                if self.busy_since.is_some() {
                    self.set_aside(&snapshot);
                }
                self.connection = None;
                // Whoever asked may have given up.
                let _ = done.send(());
                return;
            }
        }
    }

    fn set_aside(&mut self, snapshot: &Snapshot) {
        let written = self.store.write_aside().and_then(|aside| {
            self.connection = Some(aside);
            self.write(snapshot, false)
        });
        match &written {
            Ok(()) => {
                tracing::info!("The store is locked, so the latest results are set aside for the next start")
            }
            Err(error) => tracing::error!(%error, "Cannot set the latest results aside"),
        }
        self.is_healthy.store(written.is_ok(), Relaxed);
    }

    fn is_failing(&self) -> bool {
        !self.is_healthy.load(Relaxed) || self.busy_since.is_some()
    }

    /// Returns after a message has come, the schedule is due, or it is time for another try.
    fn wait_for_work(&self) -> Result<WriterMessage, RecvTimeoutError> {
        if self.is_failing() {
            std::thread::sleep(RETRY_DELAY);
            return self.messages.recv_timeout(Duration::ZERO);
        }
        let received =
            self.messages.recv_timeout(self.schedule_due.saturating_duration_since(Instant::now()));
        std::thread::sleep(BATCH_DELAY);
        received
    }

    /// Returns where to confirm a request to stop, if one came.
    fn take_messages(&mut self, first: Option<WriterMessage>) -> Option<mpsc::Sender<()>> {
        let mut stop_request = None;
        for message in first.into_iter().chain(self.messages.try_iter()) {
            match message {
                WriterMessage::Update(update) => self.unwritten.push(update),
                WriterMessage::Stop { done } => stop_request = Some(done),
            }
        }
        stop_request
    }

    /// True once in each period, if any check has ended since the schedule was written.
    fn is_schedule_due(&mut self, snapshot: &Snapshot) -> bool {
        if Instant::now() < self.schedule_due {
            return false;
        }
        let period = SCHEDULE_PERIOD_PER_ZONE * snapshot.len() as u32;
        self.schedule_due = Instant::now() + period.clamp(SHORTEST_SCHEDULE_PERIOD, LONGEST_SCHEDULE_PERIOD);
        snapshot.finished_checks() != self.checks_in_schedule
    }

    fn write(&mut self, snapshot: &Snapshot, with_schedule: bool) -> Result<(), Error> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.store.write()?,
        };
        connection.batch(|batch| {
            for (zone, last_seen) in &self.left_while_stopped {
                batch.note_left(zone, *last_seen)?;
            }
            for update in &self.unwritten {
                update.write(batch)?;
            }
            if self.must_write_all_zones {
                self.write_zones_without_update(batch, snapshot)?;
            }
            if with_schedule {
                let rows =
                    snapshot.iter().filter_map(|status| Some((&status.zone.name, status.schedule_row()?)));
                batch.put_schedule(rows)?;
            }
            Ok::<_, Error>(())
        })?;
        self.connection = Some(connection);
        self.unwritten = Vec::new();
        self.left_while_stopped = Vec::new();
        self.must_write_all_zones = false;
        if with_schedule {
            self.checks_in_schedule = snapshot.finished_checks();
        }
        Ok(())
    }

    fn write_zones_without_update(&self, batch: &Transaction<'_>, snapshot: &Snapshot) -> Result<(), Error> {
        let updated: HashSet<_> = self.unwritten.iter().map(|update| &update.status.zone.name).collect();
        for status in snapshot.iter().filter(|status| !updated.contains(&status.zone.name)) {
            ZoneUpdate::unchanged(status).write(batch)?;
        }
        Ok(())
    }

    fn note_success(&mut self) {
        self.busy_since = None;
        let was_healthy = self.is_healthy.swap(true, Relaxed);
        if !was_healthy {
            tracing::info!("The history is being written again");
        }
    }

    fn note_failure(&mut self, error: Error) {
        self.unwritten = without_repeats(std::mem::take(&mut self.unwritten));
        if error.is_busy() && self.busy_since.get_or_insert_with(Instant::now).elapsed() < LONGEST_IMPORT {
            return;
        }
        let was_healthy = self.is_healthy.swap(false, Relaxed);
        self.must_write_all_zones |= error.is_damage() || matches!(error.cause, ErrorCause::Gone);
        // A recovery has a log line of its own.
        let unlogged = if error.is_damage() { self.store.recover(&error).err() } else { Some(error) };
        if was_healthy && let Some(error) = unlogged {
            log_write_error(&error);
        }
    }
}

/// Of a zone's updates in a row that show the same version, keeps the first for its time and the
/// last for its state. So a long wait for the disk costs memory only for what is history.
fn without_repeats(updates: Vec<ZoneUpdate>) -> Vec<ZoneUpdate> {
    let mut by_zone = HashMap::<_, Vec<ZoneUpdate>>::new();
    for update in updates {
        let kept = by_zone.entry(update.status.zone.name.clone()).or_default();
        if let [.., first, last] = kept.as_slice()
            && last.repeats(first)
            && update.repeats(last)
        {
            kept.pop();
        }
        kept.push(update);
    }
    by_zone.into_values().flatten().collect()
}
