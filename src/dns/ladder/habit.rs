//! What is known to work at one server.

use std::time::Duration;

use tokio::time::Instant;

use super::{Purpose, Way};

/// The full way is tried again after this many timeouts, and then after twice as many each time.
const FIRST_PAUSE: u32 = 8;
const LONGEST_PAUSE: u32 = 256;
/// A server may be odd about one zone only. It takes this many to conclude that it always is.
const PROOFS: u8 = 3;

#[derive(Default)]
pub struct Habits {
    habits: Vec<Habit>,
    /// When the full way last worked, for each purpose.
    full_way_worked: [Option<Instant>; 5],
}

struct Habit {
    purpose: Purpose,
    way: Way,
    /// The hash of the zone that last showed it.
    subject: u64,
    proofs: u8,
    pause: u32,
    review: Instant,
}

pub(super) enum Recalled {
    Nothing,
    Trusted(Way),
    /// It is this caller's turn to find out whether the concessions are still needed.
    ForReview(Way),
}

impl Habits {
    pub(super) fn recall(&mut self, purpose: Purpose, subject: u64, timeout: Duration) -> Recalled {
        let Some(habit) = self.habits.iter_mut().find(|habit| habit.purpose == purpose) else {
            return Recalled::Nothing;
        };
        let works_for_others =
            self.full_way_worked[purpose as usize].is_some_and(|at| at.elapsed() < timeout * LONGEST_PAUSE);
        if habit.subject != subject && (habit.proofs < PROOFS || works_for_others) {
            return Recalled::Nothing;
        }
        if Instant::now() < habit.review {
            return Recalled::Trusted(habit.way);
        }
        habit.pause = (habit.pause * 2).min(LONGEST_PAUSE);
        habit.review = Instant::now() + timeout * habit.pause;
        Recalled::ForReview(habit.way)
    }

    pub(super) fn note_full_way(&mut self, purpose: Purpose, subject: u64) {
        self.full_way_worked[purpose as usize] = Some(Instant::now());
        self.habits.retain(|habit| (habit.purpose, habit.subject) != (purpose, subject));
    }

    /// `way` is the best that works. If it may not be, the next question goes on from there.
    pub(super) fn learn(
        &mut self,
        purpose: Purpose,
        subject: u64,
        way: Way,
        is_best: bool,
        timeout: Duration,
    ) {
        let known = self.habits.iter().find(|habit| habit.purpose == purpose && habit.way == way);
        let (proofs, pause) =
            known.map_or((1, FIRST_PAUSE), |known| (known.proofs.saturating_add(1), known.pause));
        let review = Instant::now() + if is_best { timeout * pause } else { Duration::ZERO };
        self.forget(purpose);
        self.habits.push(Habit { purpose, way, subject, proofs, pause, review });
    }

    pub(super) fn forget(&mut self, purpose: Purpose) {
        self.habits.retain(|habit| habit.purpose != purpose);
    }
}
