//! Hands lines to a thread, and drops them when that cannot keep up.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

use crate::telemetry::LOG_LINES_DROPPED;

const CAPACITY: usize = 4096;
const DRAIN_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct LogQueue {
    lines: SyncSender<Vec<u8>>,
    unwritten: Arc<AtomicUsize>,
}

impl LogQueue {
    /// `None` if there is no thread to be had.
    pub fn start() -> Option<Self> {
        let (lines, waiting) = mpsc::sync_channel(CAPACITY);
        let unwritten = Arc::<AtomicUsize>::default();
        let queue = Self { lines, unwritten: unwritten.clone() };
        let write_all = move || {
            for line in waiting {
                if io::stderr().write_all(&line).is_err() {
                    LOG_LINES_DROPPED.fetch_add(1, Relaxed);
                }
                unwritten.fetch_sub(1, Relaxed);
            }
        };
        std::thread::Builder::new().name("log".into()).spawn(write_all).ok()?;
        Some(queue)
    }

    pub fn drain(&self) {
        let start = Instant::now();
        while self.unwritten.load(Relaxed) > 0 && start.elapsed() < DRAIN_TIMEOUT {
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

/// Each write is one whole line.
impl Write for LogQueue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.unwritten.fetch_add(1, Relaxed);
        if self.lines.try_send(line.into()).is_err() {
            self.unwritten.fetch_sub(1, Relaxed);
            LOG_LINES_DROPPED.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
