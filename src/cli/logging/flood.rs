//! Lets a few lines of each kind through, and sums up the rest.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tracing::callsite::Identifier;
use tracing::field::Field;
use tracing::{Event, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

const LINES_A_WINDOW: u32 = 20;
const WINDOW: Duration = Duration::from_secs(60);
const SUMMARY_PERIOD: Duration = Duration::from_secs(10);

#[derive(Clone, Default)]
pub struct Flood(Arc<Mutex<HashMap<Identifier, Kind>>>);

/// The lines that one place in the code writes.
struct Kind {
    window_start: Instant,
    written: u32,
    left_out: u64,
    message: String,
}

impl Flood {
    pub fn start() -> Self {
        let flood = Self::default();
        let watched = flood.clone();
        let sum_up = move || {
            loop {
                std::thread::sleep(SUMMARY_PERIOD);
                watched.sum_up();
            }
        };
        // Without the thread, there is still the summary at the end.
        let _ = std::thread::Builder::new().name("log summary".into()).spawn(sum_up);
        flood
    }

    pub fn sum_up(&self) {
        let take = |kind: &mut Kind| (std::mem::take(&mut kind.left_out), kind.message.clone());
        let floods: Vec<_> = self.0.lock().values_mut().filter(|kind| kind.left_out > 0).map(take).collect();
        for (left_out, like) in floods {
            tracing::warn!(left_out, like, "More such lines were left out; --log.level debug shows all");
        }
    }
}

impl<S: Subscriber> Layer<S> for Flood {
    fn event_enabled(&self, event: &Event<'_>, _: Context<'_, S>) -> bool {
        if event.metadata().target() == module_path!() {
            return true;
        }
        let (now, mut kinds) = (Instant::now(), self.0.lock());
        let kind = kinds.entry(event.metadata().callsite()).or_insert_with(|| {
            let mut message = String::new();
            event.record(&mut |field: &Field, value: &dyn std::fmt::Debug| {
                if field.name() == "message" {
                    message = format!("{value:?}");
                }
            });
            Kind { window_start: now, written: 0, left_out: 0, message }
        });
        if now - kind.window_start >= WINDOW {
            (kind.window_start, kind.written) = (now, 0);
        }
        let has_room = kind.written < LINES_A_WINDOW;
        if has_room {
            kind.written += 1
        } else {
            kind.left_out += 1
        }
        has_room
    }
}
