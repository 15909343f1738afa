//! Tells a change that was taken back from a lagging machine behind an anycast address.
//!
//! Both look like a server that returns to a version that it had left. The lagging machine has an
//! older serial. So has a parent that was restored from a backup, but that one stays so.

use serde::{Deserialize, Serialize};

use super::parent_server::LastAnswer;
use super::{ParentAnswer, ServerAddress, ZoneState};

/// After so many in a row, a server's answers count in spite of their older serial.
const OLDER_ANSWERS_UNTIL_BELIEVED: u8 = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct RollbackState {
    /// The parent's, when a server last switched to another version.
    serial: Option<u32>,
    lagging: Vec<LaggingServer>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct LaggingServer {
    address: ServerAddress,
    older_answers_in_a_row: u8,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum AnswerAge {
    Current,
    /// It is left out of the round.
    Older,
    /// The server has shown nothing else for too long.
    OlderButBelieved,
}

/// RFC 1982, section 3.2.
fn is_older(serial: u32, other: u32) -> bool {
    (serial.wrapping_sub(other) as i32) < 0
}

impl RollbackState {
    pub fn has_lagging_servers(&self) -> bool {
        !self.lagging.is_empty()
    }

    pub fn forget_unlisted_servers(&mut self, listed: &[ServerAddress]) {
        self.lagging.retain(|server| listed.contains(&server.address));
    }

    /// Of the answers by which servers switched in this round.
    pub fn note_serials(&mut self, serials: impl Iterator<Item = u32>) {
        let newest = serials.reduce(|newest, serial| if is_older(newest, serial) { serial } else { newest });
        self.serial = newest.or(self.serial);
    }

    fn take_count(&mut self, address: ServerAddress) -> u8 {
        let position = self.lagging.iter().position(|server| server.address == address);
        position.map_or(0, |index| self.lagging.swap_remove(index).older_answers_in_a_row)
    }
}

impl ZoneState {
    /// Whether an answer may be a server's switch to another version, so that its serial is needed.
    pub fn needs_serial(&self, address: ServerAddress, answer: &ParentAnswer) -> bool {
        match self.server(address).filter(|server| server.last_answer != LastAnswer::None) {
            Some(server) => !self.fits(server.last_answer, answer),
            None => {
                let mut known = self
                    .counting_servers()
                    .filter(|server| server.last_answer != LastAnswer::None)
                    .peekable();
                known.peek().is_some() && !known.any(|server| self.fits(server.last_answer, answer))
            }
        }
    }

    /// Whether a switch goes back, and its serial does not show that a lagging machine sent it.
    pub fn needs_second_answer(&self, answer: &ParentAnswer) -> bool {
        self.goes_back(answer) && !self.has_older_serial(answer)
    }

    fn has_older_serial(&self, answer: &ParentAnswer) -> bool {
        answer.serial.zip(self.rollback.serial).is_some_and(|(own, last)| is_older(own, last))
    }

    /// To a known version, or to no delegation.
    fn goes_back(&self, answer: &ParentAnswer) -> bool {
        answer.sent().is_none() || self.versions.iter().any(|version| version.explains(answer))
    }

    /// Whether this server's last answer was left out, as that of a lagging machine.
    pub fn is_lagging(&self, address: ServerAddress) -> bool {
        self.rollback.lagging.iter().any(|server| server.address == address)
    }

    pub(super) fn judge_age(&mut self, address: ServerAddress, answer: &ParentAnswer) -> AnswerAge {
        let so_far = self.rollback.take_count(address);
        if !self.has_older_serial(answer) || !self.goes_back(answer) {
            return AnswerAge::Current;
        }
        if so_far + 1 >= OLDER_ANSWERS_UNTIL_BELIEVED {
            return AnswerAge::OlderButBelieved;
        }
        self.rollback.lagging.push(LaggingServer { address, older_answers_in_a_row: so_far + 1 });
        AnswerAge::Older
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn serials_wrap() {
        let pairs = [(1, 2), (2, 2), (2, 1), (u32::MAX, 0), (0, u32::MAX)];
        assert_eq!(pairs.map(|(one, other)| super::is_older(one, other)), [true, false, false, true, false]);
    }
}
