//! What the answers of the parent's servers mean, round after round. There is no socket or clock here.
//!
//! A [`ParentAnswer`] may be partial: a server need not send all glue, and UDP or a lack of EDNS hides
//! more. So answers that do not contradict each other add up to one `ServedVersion`, and each parent
//! server holds a version or denies the zone. [`Measurements`] come from what all servers hold, never
//! from the latest answer alone, which is why they do not move with the server that was asked.
//!
//! A round goes through `server_choice` (whom to ask), `round` (what they said) and `change` (which
//! version is shown, and whether that is a change).

mod answer;
mod cache;
mod change;
mod child;
mod measurements;
mod optional_records;
mod parent_server;
mod probe;
mod proof_size;
mod rollback;
mod round;
mod server_choice;
mod server_report;
#[cfg(test)]
mod tests;
mod version;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::referral::{Delegation, Host, Measure, Measures, Name};
pub use answer::{
    AnswerContent, CutTestResult, LongNameResult, ParentAnswer, RoundTime, ServerAddress, SpareBytes,
};
pub use change::Change;
pub use child::{ApexAnswer, ChildReply, ChildReport, ChildServerStatus, ChildState};
pub use measurements::Measurements;
use parent_server::{HeardServers, LastAnswer, ParentServerState};
pub use probe::{Probe, ProbeCounts, ProbeOutcome, ProbeOutcomes, ProbeResult};
pub use round::{NoDelegation, Round};
pub use server_choice::FullSurvey;
pub use server_report::{ParentResponse, ProbeReport, ServerReport};
use version::{ServedVersion, VersionId, VersionKind};

/// What is remembered about a zone between checks.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ZoneState {
    /// Counts the checks, to rotate through the parent's servers.
    turn: u32,
    /// The rounds in which some server answered.
    rounds_heard: u8,
    /// Whether every server was asked, in one round or by turns.
    has_asked_all: bool,
    /// The one that a server last switched to comes last.
    versions: Vec<ServedVersion>,
    /// The version that reports show. It stays while its servers are silent.
    shown: Option<VersionId>,
    /// It differs from `shown` while no server was seen to switch to that.
    last_change_to: Option<VersionId>,
    /// Sorted by address.
    servers: Vec<ParentServerState>,
    heard_servers: HeardServers,
    /// The last known addresses of hosts without glue, sorted by name.
    lookups: Vec<Host>,
    /// See [`ParentAnswer::ttl`].
    ttl: Option<u32>,
    pub child: ChildState,
    rollback: rollback::RollbackState,
    proof_peak: Option<proof_size::ProofPeak>,
    /// Whether the name had records of its own, when the parent last denied the zone.
    pub name_exists: bool,
}

impl ZoneState {
    /// One small allocation in place of many, for keeping a million of them.
    pub fn pack(&self) -> Box<[u8]> {
        // Most states fit, so the buffer need not grow.
        let buffer = Vec::with_capacity(1024);
        postcard::to_extend(self, buffer).unwrap_or_default().as_slice().into()
    }

    pub fn unpack(packed: &[u8]) -> Self {
        postcard::from_bytes(packed).unwrap_or_default()
    }

    pub fn parent(&self) -> Option<&Name> {
        self.shown().map(|version| &version.sent.parent)
    }

    /// The delegation that is shown: the last one seen, or the largest if the servers disagree.
    pub fn delegation(&self) -> Option<Cow<'_, Delegation>> {
        self.shown().map(|version| version.resolved(&self.lookups))
    }

    /// Each version that counts.
    pub fn delegations(&self) -> impl Iterator<Item = Cow<'_, Delegation>> {
        self.current_versions().map(|version| version.resolved(&self.lookups))
    }

    /// The last known addresses of a host without glue.
    pub fn looked_up(&self, name: &Name) -> Option<&Host> {
        find_host(&self.lookups, name)
    }

    /// The referral that a server was last seen to send, and the results of its probes.
    pub fn referral_at(&self, address: ServerAddress) -> Option<(&Delegation, &ProbeOutcomes)> {
        let server = self.server(address)?;
        self.held_by(server)
            .filter(|held| held.kind == VersionKind::Referral)
            .map(|held| (&held.sent, &server.probes))
    }

    pub fn note_probes(&mut self, address: ServerAddress, probes: ProbeOutcomes) {
        self.server_mut(address).probes = probes;
    }

    /// Drops the results that are no longer measured.
    pub fn keep_only(&mut self, measures: Measures) {
        if !measures.contains(Measure::Probes) {
            for server in &mut self.servers {
                server.probes = ProbeOutcomes::default();
            }
        }
        if !measures.contains(Measure::AllAddresses) {
            self.child = ChildState::default();
        }
    }

    /// Drops the servers that add nothing, for zones whose measurements need no more than one answer.
    /// `heard_servers` still knows that they were heard.
    pub fn drop_agreeing_servers(&mut self, measures: Measures) {
        let per_server = [Measure::Dnssec, Measure::Observed, Measure::Probes];
        if per_server.into_iter().any(|measure| measures.contains(measure)) || self.servers_disagree() {
            return;
        }
        let mut latest_first = std::mem::take(&mut self.servers);
        latest_first.sort_by_key(|server| (server.reachability, std::cmp::Reverse(server.answered)));
        for server in latest_first {
            let is_said_already =
                self.servers.iter().any(|kept| kept.counts() && kept.last_answer == server.last_answer);
            if server.last_answer != LastAnswer::None && !is_said_already || server.has_finding() {
                self.servers.push(server);
            }
        }
        self.servers.sort_by_key(|server| server.address);
    }

    fn shown(&self) -> Option<&ServedVersion> {
        self.version(self.shown?)
    }

    fn version(&self, id: VersionId) -> Option<&ServedVersion> {
        self.versions.iter().find(|version| version.id == id)
    }

    fn version_mut(&mut self, id: VersionId) -> Option<&mut ServedVersion> {
        self.versions.iter_mut().find(|version| version.id == id)
    }

    fn server(&self, address: ServerAddress) -> Option<&ParentServerState> {
        self.servers.iter().find(|server| server.address == address)
    }

    fn server_mut(&mut self, address: ServerAddress) -> &mut ParentServerState {
        let found = self.servers.binary_search_by_key(&address, |server| server.address);
        let index = found.unwrap_or_else(|index| {
            self.servers.insert(index, ParentServerState::new(address));
            index
        });
        &mut self.servers[index]
    }

    fn held_by(&self, server: &ParentServerState) -> Option<&ServedVersion> {
        self.version_of(server.last_answer)
    }

    fn version_of(&self, answer: LastAnswer) -> Option<&ServedVersion> {
        self.version(answer.version()?)
    }

    /// The servers that hold this version, and whose last answer still counts.
    fn holders(&self, id: VersionId) -> impl Iterator<Item = &ParentServerState> {
        self.counting_servers().filter(move |server| server.last_answer == LastAnswer::Holds(id))
    }

    /// The servers whose last answer still counts.
    fn counting_servers(&self) -> impl Iterator<Item = &ParentServerState> {
        self.servers.iter().filter(|server| server.counts())
    }

    fn some_server_holds(&self, kind: VersionKind) -> bool {
        self.counting_servers().any(|server| self.held_by(server).is_some_and(|held| held.kind == kind))
    }

    fn some_server_denies(&self) -> bool {
        self.counting_servers().any(|server| server.last_answer == LastAnswer::Denies)
    }

    /// The versions that some server holds: the referrals or, if there is none, the child's own NS sets.
    fn current_versions(&self) -> impl Iterator<Item = &ServedVersion> {
        let kind = if self.some_server_holds(VersionKind::Referral) {
            VersionKind::Referral
        } else {
            VersionKind::ChildApex
        };
        let is_held = |id| self.holders(id).next().is_some();
        self.versions.iter().filter(move |version| version.kind == kind && is_held(version.id))
    }

    fn servers_disagree(&self) -> bool {
        match self.current_versions().count() {
            0 => false,
            1 => self.some_server_denies(),
            _ => true,
        }
    }
}

fn find_host<'a>(sorted: &'a [Host], name: &Name) -> Option<&'a Host> {
    sorted.binary_search_by(|host| host.name.cmp(name)).ok().map(|index| &sorted[index])
}
