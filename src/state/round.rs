//! Folds the answers of one round into a zone's memory.

use std::cmp::Reverse;

use super::server::{Presence, View};
use super::version::{Kind, Standing, Version, VersionId};
use super::{Answer, Endpoint, Memory, Moment, Probed, Probes};
use crate::referral::{Measure, Measures};

pub struct Round<'a> {
    pub at: Moment,
    pub measures: Measures,
    /// The parent's servers, sorted.
    pub listed: &'a [Endpoint],
    /// False if a lookup failed, so that a server may be missing from `listed`.
    pub is_list_complete: bool,
    pub answers: Vec<(Endpoint, &'a Answer)>,
    /// Those that were asked and gave nothing usable.
    pub silent: Vec<Endpoint>,
}

/// Why a round shows no delegation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unfounded {
    /// No server answered, or only those that are known to lack the zone.
    NoAnswer,
    Denied,
}

/// How an answer stands to the same server's last one.
#[derive(Clone, Copy, PartialEq)]
enum Shift {
    /// It contradicts this view. Only that is evidence of a change.
    From(View),
    /// There is no last one.
    First,
    None,
}

impl Memory {
    pub fn hear(&mut self, round: &Round<'_>) -> Result<(), Unfounded> {
        if round.answers.is_empty() {
            return Err(Unfounded::NoAnswer);
        }
        self.roster.follow(round.listed);
        self.rounds_heard = self.rounds_heard.saturating_add(1);
        let asked = (round.answers.len() + round.silent.len()).max(self.rounds_heard.into());
        self.has_census |= asked >= round.listed.len();
        self.ttl = round.answers.iter().filter_map(|answer| answer.1.ttl).max();
        round.silent.iter().for_each(|&endpoint| self.note_silence(endpoint, round));

        // Servers that moved come first, so that an answer which fits both the old and the new
        // version goes with them. Then the fullest, so that the others find what they are part of.
        let mut heard: Vec<_> = round
            .answers
            .iter()
            .map(|&(from, answer)| (from, answer, self.shift(from, answer, round)))
            .collect();
        heard.sort_by_key(|&(_, answer, shift)| {
            let glue = answer.sent().map(|sent| sent.glue().count());
            (!matches!(shift, Shift::From(_)), Reverse((answer.room, answer.shows_dnssec, glue)))
        });
        let first_new = self.next_id();
        for &(endpoint, answer, shift) in &heard {
            self.note_answer(endpoint, answer, shift, round);
        }
        for &(_, answer, shift) in &heard {
            self.overtake_the_silent(answer, shift, round);
        }
        self.retire_servers(round);
        self.refresh_versions(round);
        self.note_replacement(first_new);
        self.founded(round)
    }

    fn shift(&self, endpoint: Endpoint, answer: &Answer, round: &Round<'_>) -> Shift {
        let fits_a_version = || self.versions.iter().any(|version| version.accounts_for(answer));
        match self.server(endpoint).filter(|server| server.view != View::Unheard) {
            Some(server) if self.fits(server.view, answer) => Shift::None,
            Some(server) if server.is_view_assumed && fits_a_version() => Shift::First,
            Some(server) => Shift::From(server.view),
            None if !self.roster.has_heard(round.listed, endpoint) => Shift::First,
            None if self.witnesses().any(|kept| self.fits(kept.view, answer)) => Shift::None,
            None => Shift::From(self.view_of_the_forgotten()),
        }
    }

    /// What a server said that was dropped for agreeing with the others.
    fn view_of_the_forgotten(&self) -> View {
        self.counting().next().map_or(View::Denies, |version| View::Holds(version.id))
    }

    fn note_silence(&mut self, endpoint: Endpoint, round: &Round<'_>) {
        let was_forgotten = self.server(endpoint).is_none() && self.roster.has_heard(round.listed, endpoint);
        let stand_in = was_forgotten.then(|| self.view_of_the_forgotten());
        let server = self.server_mut(endpoint);
        match stand_in {
            // When it last answered is not known, so its view cannot be let count.
            Some(view) => (server.view, server.presence) = (view, Presence::Lapsed),
            None => server.presence = server.presence.max(Presence::Silent),
        }
        if round.measures.contains(Measure::Probes) {
            server.probes.fill(Some(Probed::no_answer()));
        }
    }

    fn note_answer(&mut self, endpoint: Endpoint, answer: &Answer, shift: Shift, round: &Round<'_>) {
        let view = self.place(answer, shift).map_or(View::Denies, View::Holds);
        self.roster.note(round.listed, endpoint);
        let server = self.server_mut(endpoint);
        server.is_view_assumed = match shift {
            Shift::None => server.is_view_assumed || ![view, View::Unheard].contains(&server.view),
            Shift::From(_) | Shift::First => false,
        };
        server.note_answer(view, answer, round.at);
    }

    /// Finds or makes the version that an answer belongs to. `None` for a denial.
    fn place(&mut self, answer: &Answer, shift: Shift) -> Option<VersionId> {
        let index = match self.versions.iter().rposition(|version| version.accounts_for(answer)) {
            Some(index) => index,
            None => {
                self.versions.insert(0, Version::new(self.next_id(), answer, self.shown())?);
                0
            }
        };
        let id = self.versions[index].id;
        if self.versions[index].absorb(answer) {
            self.forget_missing_glue(id);
        }
        if let Shift::From(left) = shift
            && self.is_a_step_forward(left, &self.versions[index])
        {
            let mut version = self.versions.remove(index);
            version.standing = Standing::Arrived;
            self.versions.push(version);
        }
        Some(id)
    }

    fn is_a_step_forward(&self, left: View, to: &Version) -> bool {
        let Some(from) = left.version().and_then(|id| self.version(id)) else { return true };
        // A server that starts or stops serving the child tells nothing of the parent's records,
        // and one that catches up may pass through what the others have left already.
        let is_catching_up = from.standing == Standing::Superseded && to.standing == Standing::Superseded;
        from.kind == to.kind && !is_catching_up
    }

    fn next_id(&self) -> VersionId {
        VersionId(self.versions.iter().map(|version| version.id.0.wrapping_add(1)).max().unwrap_or(0))
    }

    /// Once one server has left a view, those that did not answer cannot be taken to hold it still.
    fn overtake_the_silent(&mut self, answer: &Answer, shift: Shift, round: &Round<'_>) {
        let Shift::From(left) = shift else { return };
        let was_referral =
            left.version().and_then(|id| self.version(id)).map(|from| from.kind) == Some(Kind::Referral);
        if was_referral && Kind::of(answer) == Some(Kind::StandIn) {
            return;
        }
        for server in self.servers.iter_mut().filter(|server| server.view == left) {
            if !round.answers.iter().any(|answer| answer.0 == server.endpoint) {
                server.presence = Presence::Lapsed;
            }
        }
    }

    fn retire_servers(&mut self, round: &Round<'_>) {
        self.servers.retain_mut(|server| {
            let is_stale = round.at.is_stale(server.answered);
            if server.presence == Presence::Silent && is_stale {
                server.presence = Presence::Lapsed;
            }
            round.listed.contains(&server.endpoint) || !round.is_list_complete && !is_stale
        });
    }

    /// Brings what may differ between servers that agree up to date: proofs, and what was left out.
    fn refresh_versions(&mut self, round: &Round<'_>) {
        for index in 0..self.versions.len() {
            let id = self.versions[index].id;
            let holders = || self.witnesses().filter(|server| server.view == View::Holds(id));
            let is_holder = |endpoint| holders().any(|server| server.endpoint == endpoint);
            let answers: Vec<_> =
                round.answers.iter().filter(|one| is_holder(one.0)).map(|one| one.1).collect();
            let most = holders().filter_map(|server| server.proof_bytes).max();
            let heaviest = answers.iter().find(|answer| most.is_some() && answer.proof_bytes() == most);
            if let Some(sent) = heaviest.and_then(|answer| answer.sent()) {
                self.versions[index].take_proofs(sent);
            }
            if !answers.is_empty() && self.versions[index].age(&answers, round.at) {
                self.forget_missing_glue(id);
            }
        }
    }

    /// Probe results name the glue that they missed by its place, which has just moved.
    fn forget_missing_glue(&mut self, id: VersionId) {
        let holders = self.servers.iter_mut().filter(|server| server.view == View::Holds(id));
        holders.flat_map(|server| server.probes.iter_mut().flatten()).for_each(Probed::forget_missing_glue);
    }

    /// New versions that take the place of one that nobody holds are a change, whoever sent them.
    fn note_replacement(&mut self, first_new: VersionId) {
        let Some(shown) = self.shown else { return };
        if !self.servers.iter().any(|server| server.view == View::Holds(shown)) {
            let new = self.versions.iter_mut().filter(|version| version.id >= first_new);
            new.for_each(|version| version.standing = Standing::Arrived);
        }
    }

    /// A referral outweighs a stand-in, and that a denial, even while its server is silent.
    fn founded(&mut self, round: &Round<'_>) -> Result<(), Unfounded> {
        let Some(kind) = self.counting().next().map(|version| version.kind) else {
            self.drop_unheld_versions();
            return Err(Unfounded::Denied);
        };
        if kind == Kind::StandIn {
            self.servers.iter_mut().for_each(|server| server.probes = Probes::default());
        }
        if round.answers.iter().any(|answer| Kind::of(answer.1) == Some(kind)) {
            return Ok(());
        }
        self.drop_unheld_versions();
        Err(Unfounded::NoAnswer)
    }

    /// The last superseded one stays too: a server that was never heard may still hold it.
    pub(super) fn drop_unheld_versions(&mut self) {
        let superseded = self.versions.iter().rfind(|version| version.standing == Standing::Superseded);
        let kept = [self.shown, self.counted, superseded.map(|version| version.id)];
        let is_held = |id| self.servers.iter().any(|server| server.view == View::Holds(id));
        self.versions.retain(|version| kept.contains(&Some(version.id)) || is_held(version.id));
    }
}
