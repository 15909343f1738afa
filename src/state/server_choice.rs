//! Which of the parent's servers a round must ask.

use super::parent_server::{LastAnswer, ParentServerState};
use super::version::VersionKind;
use super::{AnswerContent, CutTestResult, ParentAnswer, RoundTime, ServerAddress, SpareBytes, ZoneState};
use crate::referral::Name;

/// When a zone first asks all of its parent's servers, though none has said anything new.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FullSurvey {
    /// That finds a lagging server at once, and only a short list can afford it.
    FirstRound,
    /// It meets them one by one, in as many rounds as there are servers.
    Never,
}

impl ZoneState {
    /// Whether the next round asks every server, whatever they say.
    pub fn must_ask_all(&self, full_survey: FullSurvey) -> bool {
        let is_survey_due = full_survey == FullSurvey::FirstRound && !self.has_asked_all;
        is_survey_due || self.servers_disagree() || self.rollback.has_lagging_servers()
    }

    pub fn is_every_nth_turn(&self, n: u32) -> bool {
        self.turn.is_multiple_of(n)
    }

    /// Whether some known version would explain `answer`, were it not for the glue that is optional.
    pub fn differs_only_in_optional_glue(&self, answer: &ParentAnswer) -> bool {
        self.current_versions().any(|version| version.differs_only_in_optional_glue(answer))
    }

    /// Whether every server has had its turn, so that a finding which only one of them causes would be known.
    pub fn has_asked_all(&self) -> bool {
        self.has_asked_all
    }

    /// The place in `listed` of the server whose turn it is.
    pub fn first_to_ask(&self, zone: &Name, listed: &[ServerAddress]) -> usize {
        let ipv4 = listed.iter().filter(|server| server.ip.is_ipv4()).count();
        rotation(zone.stable_hash(), self.turn, ipv4, listed.len())
    }

    pub fn next_turn(&mut self) {
        self.turn = self.turn.wrapping_add(1);
    }

    /// Whether a server is likely to answer from the child, and so not to refer.
    pub fn expects_child_apex(&self, address: ServerAddress) -> bool {
        let held = self.server(address).map_or(self.shown(), |server| self.held_by(server));
        held.is_some_and(|held| held.kind == VersionKind::ChildApex)
    }

    /// Whether it takes a DS query to know that the parent has a cut for the zone.
    pub fn needs_cut_test(&self) -> bool {
        !self.some_server_holds(VersionKind::Referral)
    }

    /// Whether an answer is what was said before, or the first of all.
    pub fn is_known_answer(&self, answer: &ParentAnswer) -> bool {
        self.shown.is_none() || self.counting_servers().any(|server| self.fits(server.last_answer, answer))
    }

    /// Whether a server says what it said last time.
    pub fn is_as_before(&self, address: ServerAddress, answer: &ParentAnswer) -> bool {
        self.server(address).is_some_and(|server| self.fits(server.last_answer, answer))
    }

    /// Whether one server's answer is enough for this round.
    pub fn is_enough_for_round(&self, address: ServerAddress, answer: &ParentAnswer, at: RoundTime) -> bool {
        let is_the_best_to_be_had = match answer.content {
            AnswerContent::Refers(_) => true,
            AnswerContent::Serves(_) => !self.some_server_holds(VersionKind::Referral),
            AnswerContent::Denies => self.current_versions().next().is_none(),
            AnswerContent::CutAbove(_) => false,
        };
        let is_whole_referral =
            answer.refers() && answer.spare == SpareBytes::Unlimited && answer.shows_dnssec;
        let is_as_before = |server: &ParentServerState| {
            server.counts() && self.fits(server.last_answer, answer) && !has_new_cut(server, answer)
        };
        let is_expected = match self.server(address).filter(|server| server.last_answer != LastAnswer::None) {
            _ if self.servers.is_empty() => is_whole_referral,
            Some(server) => is_as_before(server),
            None => self.servers.iter().any(is_as_before),
        };
        is_the_best_to_be_had
            && is_expected
            && !self.current_versions().any(|version| version.has_stale_omissions(at))
    }

    pub(super) fn fits(&self, last_answer: LastAnswer, answer: &ParentAnswer) -> bool {
        match last_answer {
            LastAnswer::None => false,
            LastAnswer::Denies => answer.sent().is_none(),
            LastAnswer::Holds(id) => self.version(id).is_some_and(|held| held.explains(answer)),
        }
    }
}

fn has_new_cut(server: &ParentServerState, answer: &ParentAnswer) -> bool {
    answer.cut != CutTestResult::NotAsked && server.refutes_cut != (answer.cut == CutTestResult::Refuted)
}

/// Which of `count` servers, of which the first `ipv4` have IPv4, a zone asks on its `turn`.
///
/// Each comes up once in `count` turns, and `hash` spreads the zones of one round over them. The
/// first is an IPv4 server: a host may have an IPv6 route that leads nowhere, and some servers
/// order glue by the transport, which would make a single check depend on the zone's name.
fn rotation(hash: u64, turn: u32, ipv4: usize, count: usize) -> usize {
    let (low, high) = (hash as u32 as usize, (hash >> 32) as usize);
    let start = low % if ipv4 > 0 { ipv4 } else { count };
    match turn as usize % count {
        0 => start,
        step => (start + 1 + (high % (count - 1) + step) % (count - 1)) % count,
    }
}

#[cfg(test)]
mod tests {
    use super::rotation;

    #[test]
    fn every_server_has_its_turn_and_the_first_has_ipv4() {
        for (ipv4, count) in [(1, 1), (0, 2), (1, 2), (2, 3), (13, 26)] {
            for hash in (0..50u64).map(|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15)) {
                let mut asked: Vec<_> =
                    (0..count as u32).map(|turn| rotation(hash, turn, ipv4, count)).collect();
                assert!(asked[0] < ipv4 || ipv4 == 0);
                asked.sort_unstable();
                assert!(asked.into_iter().eq(0..count));
            }
        }
    }
}
