//! When failures are no longer about single zones.

use crate::dns::Reason;
use crate::keyword::{Keyword, keywords};

use super::Status;

keywords! {
    pub enum Cause {
        /// Any failure but a denial.
        Unanswered = "unanswered",
        /// The parent says that the zones do not exist.
        Denied = "denied",
    }
}

impl Cause {
    pub fn of(reason: Reason) -> Self {
        if reason == Reason::NotDelegated { Self::Denied } else { Self::Unanswered }
    }

    /// A few expired domains are each worth an alert, even if they are most of a short list.
    fn fewest_zones(self) -> usize {
        if self == Self::Denied { 20 } else { 1 }
    }

    /// Whether most checks fail so. A streak tells long before half of a slow round has passed.
    pub fn is_general(self, failing: usize, checked: usize, streaks: Streaks) -> bool {
        let is_most = 2 * failing > checked && failing >= self.fewest_zones();
        is_most || streaks.0[self.index()].min(failing) >= self.fewest_zones().max(SHORTEST_STREAK)
    }
}

const SHORTEST_STREAK: usize = 10;

/// By cause, how many zones have gone from good to failing since any check last succeeded.
#[derive(Clone, Copy, Default)]
pub struct Streaks([usize; Cause::ALL.len()]);

impl Streaks {
    pub(super) fn note(&mut self, before: &Status, after: &Status) {
        match &after.failure {
            None => *self = Self::default(),
            Some(failure) if before.failure.is_none() && before.last_check.is_some() => {
                self.0[Cause::of(failure.reason).index()] += 1
            }
            Some(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn most_is_over_half_or_a_streak_and_denials_must_be_many() {
        let calm = Streaks::default();
        assert_eq!(
            [(1, 1), (5, 10), (6, 10)].map(|(failing, all)| Cause::Unanswered.is_general(failing, all, calm)),
            [true, false, true]
        );
        assert_eq!([19, 20].map(|failing| Cause::Denied.is_general(failing, 20, calm)), [false, true]);
        assert_eq!(
            [9, 10].map(|streak| Cause::Unanswered.is_general(10, 9000, Streaks([streak, 0]))),
            [false, true]
        );
    }
}
