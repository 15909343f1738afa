//! The thread that writes to the store, so that checks and scrapes never wait for a disk.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::Snapshot;
use super::saved::News;
use crate::store::{Error, Store, Trouble, Writer};

/// How long news wait for others to be written with, and how long a failed write waits.
const GATHER: Duration = Duration::from_millis(20);
const RETRY: Duration = Duration::from_secs(2);
/// The schedule is rewritten whole, so a longer list does that less often.
const SCHEDULE_PERIOD_PER_ZONE: Duration = Duration::from_millis(10);
const SCHEDULE_PERIODS: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(900)];
const STOP_PATIENCE: Duration = Duration::from_secs(25);

enum Message {
    News(News),
    Stop(mpsc::Sender<()>),
}

pub struct Keeper {
    pub store: Arc<Store>,
    messages: mpsc::Sender<Message>,
    is_healthy: Arc<AtomicBool>,
}

/// What the thread begins with.
pub struct Desk {
    store: Arc<Store>,
    messages: mpsc::Receiver<Message>,
    is_healthy: Arc<AtomicBool>,
    writer: Option<Writer>,
    unwritten: Vec<News>,
    /// The file is new, and lacks the zones that have no news.
    must_write_all: bool,
}

impl Keeper {
    /// Fails only if the store will never be usable as it is.
    pub fn new(store: Store) -> Result<(Self, Desk), Error> {
        let opened = match store.write() {
            Err(error) if error.is_damage() => store.set_aside(&error).and_then(|()| store.write()),
            opened => opened,
        };
        let is_healthy = Arc::new(AtomicBool::new(opened.is_ok()));
        match opened {
            Err(error) if error.may_pass() => complain(&error),
            opened => drop(opened?),
        }
        let (store, (messages, inbox)) = (Arc::new(store), mpsc::channel());
        let desk = Desk {
            store: store.clone(),
            messages: inbox,
            is_healthy: is_healthy.clone(),
            writer: None,
            unwritten: Vec::new(),
            must_write_all: false,
        };
        Ok((Self { store, messages, is_healthy }, desk))
    }

    pub fn is_healthy(&self) -> bool {
        self.is_healthy.load(Relaxed)
    }

    pub(super) fn tell(&self, news: News) {
        if self.messages.send(Message::News(news)).is_err() {
            self.is_healthy.store(false, Relaxed);
        }
    }

    /// Blocks until the last news and the schedule are written.
    pub fn stop(&self) {
        let (done, answer) = mpsc::channel();
        if self.messages.send(Message::Stop(done)).is_err()
            || answer.recv_timeout(STOP_PATIENCE).is_err()
            || !self.is_healthy()
        {
            tracing::error!("The latest results could not be stored");
        }
    }
}

fn complain(error: &Error) {
    tracing::error!(
        error = error.to_string(),
        "Cannot write the history; watching goes on, and it will be written when it can be"
    );
}

impl Desk {
    /// `board` gives the zones, and a count that moves with every check.
    pub(super) fn run(mut self, board: impl Fn() -> (Snapshot, u64)) {
        let (mut schedule_due, mut checks_written) = (Instant::now(), 0);
        loop {
            let is_failing = !self.is_healthy.load(Relaxed);
            let patience = if is_failing {
                Duration::ZERO
            } else {
                schedule_due.saturating_duration_since(Instant::now())
            };
            let first = match self.messages.recv_timeout(patience) {
                Err(RecvTimeoutError::Disconnected) => return,
                received => received.ok(),
            };
            std::thread::sleep(if is_failing { RETRY } else { GATHER });
            // Before the news are taken, so that the schedule tells of no check whose news are still to come.
            let (snapshot, checks) = board();
            let mut stop = None;
            for message in first.into_iter().chain(self.messages.try_iter()) {
                match message {
                    Message::News(news) => self.unwritten.push(news),
                    Message::Stop(done) => stop = Some(done),
                }
            }
            let is_due = Instant::now() >= schedule_due;
            let with_schedule = stop.is_some() || is_failing || is_due && checks != checks_written;
            if is_due {
                let [shortest, longest] = SCHEDULE_PERIODS;
                schedule_due = Instant::now()
                    + (SCHEDULE_PERIOD_PER_ZONE * snapshot.len() as u32).clamp(shortest, longest);
            }
            if with_schedule || !self.unwritten.is_empty() {
                let result = self.write(Some(snapshot).filter(|_| with_schedule));
                checks_written = if with_schedule { checks } else { checks_written };
                self.note(result);
            }
            if let Some(done) = stop {
                self.writer = None;
                // Whoever asked may have given up.
                let _ = done.send(());
                return;
            }
        }
    }

    fn write(&mut self, schedule: Option<Snapshot>) -> Result<(), Error> {
        // After an error it is dropped, and the next try opens the file anew.
        let mut writer = self.writer.take().map_or_else(|| self.store.write(), Ok)?;
        writer.batch(|batch| {
            self.unwritten.iter().try_for_each(|news| news.write(batch))?;
            let Some(snapshot) = &schedule else { return Ok(()) };
            if self.must_write_all {
                let told: HashSet<_> = self.unwritten.iter().map(|news| &news.status.zone.name).collect();
                let mut untold = snapshot.iter().filter(|status| !told.contains(&status.zone.name));
                untold
                    .try_for_each(|status| News { status: status.clone(), is_change: false }.write(batch))?;
            }
            batch.put_schedule(snapshot.iter().filter_map(|status| Some((&status.zone.name, status.slot()?))))
        })?;
        (self.writer, self.unwritten, self.must_write_all) = (Some(writer), Vec::new(), false);
        Ok(())
    }

    fn note(&mut self, result: Result<(), Error>) {
        let was_healthy = self.is_healthy.swap(result.is_ok(), Relaxed);
        let Err(error) = result else {
            if !was_healthy {
                tracing::info!("The history is being written again");
            }
            return;
        };
        self.must_write_all |= error.is_damage() || matches!(error.trouble, Trouble::Gone);
        let error = if error.is_damage() { self.store.set_aside(&error).err() } else { Some(error) };
        error.filter(|_| was_healthy).inspect(complain);
        self.drop_superseded_news();
    }

    /// So that a long wait costs memory only for what is history.
    fn drop_superseded_news(&mut self) {
        let mut later = std::collections::HashMap::new();
        let gist = |news: &News| news.status.figures.as_ref().map(|figures| figures.report.sizes);
        let mut kept: Vec<Option<News>> = Vec::new();
        for news in std::mem::take(&mut self.unwritten) {
            // The first of a run that says the same has its time, and the last its state.
            let run: &mut Vec<usize> = later.entry(news.status.zone.name.clone()).or_default();
            let is_same =
                |&index: &usize| kept[index].as_ref().is_some_and(|earlier| gist(earlier) == gist(&news));
            if news.is_change || !run.first().is_some_and(is_same) {
                run.clear();
            }
            run.drain(run.len().min(1)..).for_each(|index| kept[index] = None);
            run.push(kept.len());
            kept.push(Some(news));
        }
        self.unwritten = kept.into_iter().flatten().collect();
    }
}
