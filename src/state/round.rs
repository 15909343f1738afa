//! Brings a zone's state up to date with what the parent's servers said in one round.

use std::cmp::Reverse;

use super::parent_server::{LastAnswer, Reachability};
use super::rollback::AnswerAge;
use super::version::{ChangeStatus, ServedVersion, VersionId, VersionKind};
use super::{ParentAnswer, ProbeOutcome, ProbeOutcomes, RoundTime, ServerAddress, ZoneState};
use crate::referral::{Measure, Measures};

pub struct Round<'a> {
    pub at: RoundTime,
    pub measures: Measures,
    /// The parent's servers, sorted.
    pub listed: &'a [ServerAddress],
    /// False if a lookup failed, so that a server may be missing from `listed`.
    pub is_list_complete: bool,
    pub answers: Vec<(ServerAddress, &'a ParentAnswer)>,
    /// Those that were asked and gave nothing usable.
    pub silent: Vec<ServerAddress>,
}

impl Round<'_> {
    fn has_answer_from(&self, address: ServerAddress) -> bool {
        self.answers.iter().any(|&(from, _)| from == address)
    }
}

/// Why a round shows no delegation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoDelegation {
    /// No server answered, or only those that are known to lack the zone.
    NoAnswer,
    Denied,
}

/// How an answer compares with the same server's last one.
#[derive(Clone, Copy, PartialEq)]
enum AnswerComparison {
    /// It contradicts this. Only that is evidence of a change.
    SwitchedFrom(LastAnswer),
    FirstAnswer,
    Unchanged,
}

struct ComparedAnswer<'a> {
    from: ServerAddress,
    answer: &'a ParentAnswer,
    comparison: AnswerComparison,
}

impl ZoneState {
    pub fn record_round(&mut self, round: &Round<'_>) -> Result<(), NoDelegation> {
        if round.answers.is_empty() {
            return Err(NoDelegation::NoAnswer);
        }
        self.count_round(round);
        self.ttl = round.answers.iter().filter_map(|(_, answer)| answer.ttl).max();
        for &address in &round.silent {
            self.record_silence(address, round);
        }
        let answers = self.compare_answers(round);
        if answers.is_empty() {
            // Only lagging machines have answered, so all stays as it was.
            return self.current_versions().next().map(drop).ok_or(NoDelegation::Denied);
        }
        let has_switched =
            |compared: &&ComparedAnswer<'_>| matches!(compared.comparison, AnswerComparison::SwitchedFrom(_));
        self.rollback
            .note_serials(answers.iter().filter(has_switched).filter_map(|compared| compared.answer.serial));
        let first_new_id = self.next_id();
        for compared in &answers {
            self.record_answer(compared, round);
        }
        for compared in &answers {
            self.discount_silent_servers_left_behind(compared, round);
        }
        self.retire_servers(round);
        for index in 0..self.versions.len() {
            self.refresh_version(index, round);
        }
        self.mark_replacements(first_new_id);
        self.require_delegation(round)
    }

    fn count_round(&mut self, round: &Round<'_>) {
        self.heard_servers.reset_if_list_changed(round.listed);
        self.rounds_heard = self.rounds_heard.saturating_add(1);
        let asked = (round.answers.len() + round.silent.len()).max(self.rounds_heard.into());
        self.has_asked_all |= asked >= round.listed.len();
    }

    /// Servers that switched come first, so that an answer which fits both the old and the new
    /// version goes with them. Then the fullest, so that the others find what they are part of.
    fn compare_answers<'a>(&mut self, round: &Round<'a>) -> Vec<ComparedAnswer<'a>> {
        self.rollback.forget_unlisted_servers(round.listed);
        let mut answers = Vec::with_capacity(round.answers.len());
        for &(from, answer) in &round.answers {
            let comparison = match self.judge_age(from, answer) {
                AnswerAge::Older => continue,
                // It is this server that lags, and the delegation has not gone back.
                AnswerAge::OlderButBelieved if self.is_shown_version_served(round) => {
                    AnswerComparison::FirstAnswer
                }
                AnswerAge::Current | AnswerAge::OlderButBelieved => self.comparison(from, answer, round),
            };
            answers.push(ComparedAnswer { from, answer, comparison });
        }
        answers.sort_by_key(|ComparedAnswer { answer, comparison, .. }| {
            let has_switched = matches!(comparison, AnswerComparison::SwitchedFrom(_));
            let glue_records = answer.sent().map(|sent| sent.glue().count());
            Reverse((has_switched, answer.spare, answer.shows_dnssec, glue_records))
        });
        answers
    }

    fn is_shown_version_served(&self, round: &Round<'_>) -> bool {
        self.shown().is_some_and(|shown| round.answers.iter().any(|(_, answer)| shown.explains(answer)))
    }

    fn comparison(
        &self,
        address: ServerAddress,
        answer: &ParentAnswer,
        round: &Round<'_>,
    ) -> AnswerComparison {
        let fits_a_version = || self.versions.iter().any(|version| version.explains(answer));
        let fits_a_kept_server = || self.counting_servers().any(|kept| self.fits(kept.last_answer, answer));
        match self.server(address).filter(|server| server.last_answer != LastAnswer::None) {
            Some(server) if self.fits(server.last_answer, answer) => AnswerComparison::Unchanged,
            Some(server) if server.is_version_assumed && fits_a_version() => AnswerComparison::FirstAnswer,
            Some(server) => AnswerComparison::SwitchedFrom(server.last_answer),
            None if !self.heard_servers.contains(round.listed, address) => AnswerComparison::FirstAnswer,
            None if fits_a_kept_server() => AnswerComparison::Unchanged,
            None => AnswerComparison::SwitchedFrom(self.last_answer_of_dropped_servers()),
        }
    }

    /// See [`Self::drop_agreeing_servers`].
    fn last_answer_of_dropped_servers(&self) -> LastAnswer {
        self.current_versions().next().map_or(LastAnswer::Denies, |version| LastAnswer::Holds(version.id))
    }

    fn record_silence(&mut self, address: ServerAddress, round: &Round<'_>) {
        let was_dropped =
            self.server(address).is_none() && self.heard_servers.contains(round.listed, address);
        let answer_when_dropped = self.last_answer_of_dropped_servers();
        let server = self.server_mut(address);
        if was_dropped {
            // When it last answered is not known, so that answer cannot count.
            server.last_answer = answer_when_dropped;
            server.reachability = Reachability::Lapsed;
        } else if server.reachability == Reachability::Answering {
            server.reachability = Reachability::Silent;
        }
        if round.measures.contains(Measure::Probes) {
            server.probes.fill(Some(ProbeOutcome::no_answer()));
        }
    }

    fn record_answer(&mut self, compared: &ComparedAnswer<'_>, round: &Round<'_>) {
        let now_says = self.assign_version(compared).map_or(LastAnswer::Denies, LastAnswer::Holds);
        self.heard_servers.insert(round.listed, compared.from);
        let proof_bytes = self.settle_proof_bytes(compared.from, now_says, compared.answer, round.at);
        let server = self.server_mut(compared.from);
        let is_reassigned = server.last_answer != now_says && server.last_answer != LastAnswer::None;
        server.is_version_assumed = compared.comparison == AnswerComparison::Unchanged
            && (server.is_version_assumed || is_reassigned);
        server.record_answer(now_says, compared.answer, proof_bytes, round.at);
    }

    /// Finds or makes the version that an answer belongs to. `None` for a denial.
    fn assign_version(&mut self, compared: &ComparedAnswer<'_>) -> Option<VersionId> {
        let answer = compared.answer;
        let index = match self.versions.iter().rposition(|version| version.explains(answer)) {
            Some(index) => index,
            None => {
                self.versions.insert(0, ServedVersion::new(self.next_id(), answer, self.shown())?);
                0
            }
        };
        let id = self.versions[index].id;
        if self.versions[index].merge(answer) {
            self.forget_missing_glue(id);
        }
        if let AnswerComparison::SwitchedFrom(left) = compared.comparison
            && self.is_evidence_of_change(left, &self.versions[index])
        {
            let mut version = self.versions.remove(index);
            version.change_status = ChangeStatus::SwitchedTo;
            self.versions.push(version);
        }
        Some(id)
    }

    fn is_evidence_of_change(&self, left: LastAnswer, to: &ServedVersion) -> bool {
        let Some(from) = self.version_of(left) else { return true };
        // A server that starts or stops serving the child tells nothing of the parent's records,
        // and one that catches up may pass through what the others have left already.
        let is_catching_up =
            from.change_status == ChangeStatus::Superseded && to.change_status == ChangeStatus::Superseded;
        from.kind == to.kind && !is_catching_up
    }

    fn next_id(&self) -> VersionId {
        VersionId(self.versions.iter().map(|version| version.id.0.wrapping_add(1)).max().unwrap_or(0))
    }

    /// Once one server has left a version, those that did not answer cannot be taken to hold it still.
    fn discount_silent_servers_left_behind(&mut self, compared: &ComparedAnswer<'_>, round: &Round<'_>) {
        let AnswerComparison::SwitchedFrom(left) = compared.comparison else { return };
        let was_referral = self.version_of(left).is_some_and(|from| from.kind == VersionKind::Referral);
        if was_referral && VersionKind::of(compared.answer) == Some(VersionKind::ChildApex) {
            return;
        }
        for server in &mut self.servers {
            if server.last_answer == left && !round.has_answer_from(server.address) {
                server.reachability = Reachability::Lapsed;
            }
        }
    }

    fn retire_servers(&mut self, round: &Round<'_>) {
        for server in &mut self.servers {
            if server.reachability == Reachability::Silent && round.at.is_stale(server.answered) {
                server.reachability = Reachability::Lapsed;
            }
        }
        self.servers.retain(|server| {
            let may_still_be_listed = !round.is_list_complete && !round.at.is_stale(server.answered);
            round.listed.contains(&server.address) || may_still_be_listed
        });
    }

    /// Updates what may differ between servers that agree: proofs, and what was left out.
    fn refresh_version(&mut self, index: usize, round: &Round<'_>) {
        let id = self.versions[index].id;
        let is_holder = |address| self.holders(id).any(|server| server.address == address);
        let from_holders =
            round.answers.iter().filter(|&&(from, _)| is_holder(from) && !self.is_lagging(from));
        let answers: Vec<_> = from_holders.map(|&(_, answer)| answer).collect();
        if answers.is_empty() {
            return;
        }
        let most_proof_bytes = self.holders(id).filter_map(|server| server.proof_bytes).max();
        if most_proof_bytes.is_some()
            && let Some(answer) = answers.iter().find(|answer| answer.proof_bytes() == most_proof_bytes)
            && let Some(sent) = answer.sent()
        {
            self.versions[index].replace_proofs(sent);
        }
        if self.versions[index].expire_omitted_records(&answers, round.at) {
            self.forget_missing_glue(id);
        }
    }

    /// Probe results name the glue that they missed by its place, which has just moved.
    fn forget_missing_glue(&mut self, id: VersionId) {
        for server in self.servers.iter_mut().filter(|server| server.last_answer == LastAnswer::Holds(id)) {
            for outcome in server.probes.iter_mut().flatten() {
                outcome.forget_missing_glue();
            }
        }
    }

    /// New versions that take the place of one that nobody holds are a change, whoever sent them.
    fn mark_replacements(&mut self, first_new_id: VersionId) {
        let Some(shown) = self.shown else { return };
        if self.servers.iter().any(|server| server.last_answer == LastAnswer::Holds(shown)) {
            return;
        }
        for version in self.versions.iter_mut().filter(|version| version.id >= first_new_id) {
            version.change_status = ChangeStatus::SwitchedTo;
        }
    }

    /// A referral outweighs the child's own NS set, and that a denial, even while its server is silent.
    fn require_delegation(&mut self, round: &Round<'_>) -> Result<(), NoDelegation> {
        let Some(kind) = self.current_versions().next().map(|version| version.kind) else {
            self.drop_unheld_versions();
            return Err(NoDelegation::Denied);
        };
        if kind == VersionKind::ChildApex {
            for server in &mut self.servers {
                server.probes = ProbeOutcomes::default();
            }
        }
        if round.answers.iter().any(|(_, answer)| VersionKind::of(answer) == Some(kind)) {
            return Ok(());
        }
        self.drop_unheld_versions();
        Err(NoDelegation::NoAnswer)
    }

    /// The last superseded one stays too: a server that was never heard may still hold it.
    pub(super) fn drop_unheld_versions(&mut self) {
        let superseded =
            self.versions.iter().rfind(|version| version.change_status == ChangeStatus::Superseded);
        let kept = [self.shown, self.last_change_to, superseded.map(|version| version.id)];
        let is_held = |id| self.servers.iter().any(|server| server.last_answer == LastAnswer::Holds(id));
        self.versions.retain(|version| kept.contains(&Some(version.id)) || is_held(version.id));
    }
}
