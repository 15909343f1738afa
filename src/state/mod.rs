//! What the answers of the parent's servers mean, round after round. There is no socket or clock here.
//!
//! An [`Answer`] may be partial: a server need not send all glue, and UDP or a lack of EDNS hides
//! more. So answers that do not contradict each other add up to one `Version`, and each `Server`
//! holds a version or denies the zone. Figures come from what all servers hold, never from the
//! latest answer alone, which is why they do not move with the server that was asked.
//!
//! A round goes through `asking` (whom to ask), `round` (what they said) and `change` (what follows).

mod answer;
mod asking;
mod change;
mod child;
mod figures;
#[cfg(test)]
mod model;
mod probe;
mod round;
mod server;
mod stored;
mod version;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::referral::{Delegation, Host, Measure, Measures, Name};
pub use answer::{Answer, CutProof, Endpoint, LongName, Moment, Room, Statement};
pub use asking::Census;
pub use change::Change;
pub use child::{Answers, Child, ChildReply, ChildReport};
pub use figures::{Conduct, ServerReport};
pub use probe::{Probe, ProbeCounts, ProbeResult, Probed, Probes};
pub use round::{Round, Unfounded};
use server::{Roster, Server, View};
use version::{Kind, Version, VersionId};

/// What is remembered about a zone between checks.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    /// Counts the checks, to rotate through the parent's servers.
    turn: u32,
    /// Those in which some server answered.
    rounds_heard: u8,
    /// Whether every server was asked, in one round or by turns.
    has_census: bool,
    /// The one that a server last moved to comes last.
    versions: Vec<Version>,
    /// It outlasts its servers' answers.
    shown: Option<VersionId>,
    /// Where the last change led. It differs from `shown` while nobody was seen to move to that.
    counted: Option<VersionId>,
    /// Sorted by endpoint.
    servers: Vec<Server>,
    roster: Roster,
    /// The last known addresses of hosts without glue, sorted by name.
    lookups: Vec<Host>,
    /// See [`Answer::ttl`].
    ttl: Option<u32>,
    pub child: Child,
}

impl Memory {
    /// One small allocation in place of many, for keeping a million of them.
    pub fn pack(&self) -> Box<[u8]> {
        postcard::to_allocvec(self).unwrap_or_default().as_slice().into()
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
        self.counting().map(|version| version.resolved(&self.lookups))
    }

    /// The last known addresses of a host without glue.
    pub fn looked_up(&self, name: &Name) -> Option<&Host> {
        find_host(&self.lookups, name)
    }

    /// The referral that a server was last seen to send, and the results of its probes.
    pub fn referral_at(&self, endpoint: Endpoint) -> Option<(&Delegation, &Probes)> {
        let server = self.server(endpoint)?;
        self.held_by(server)
            .filter(|held| held.kind == Kind::Referral)
            .map(|held| (&held.sent, &server.probes))
    }

    pub fn note_probes(&mut self, endpoint: Endpoint, probes: Probes) {
        self.server_mut(endpoint).probes = probes;
    }

    /// Drops the results that are no longer measured.
    pub fn keep_only(&mut self, measures: Measures) {
        if !measures.contains(Measure::Probes) {
            self.servers.iter_mut().for_each(|server| server.probes = Probes::default());
        }
        if !measures.contains(Measure::AllAddresses) {
            self.child = Child::default();
        }
    }

    /// Drops the servers that add nothing, for zones whose figures need no more than one answer.
    /// The roster still knows that they were heard.
    pub fn forget_agreeing_servers(&mut self, measures: Measures) {
        let per_server = [Measure::Dnssec, Measure::Observed, Measure::Probes];
        if per_server.into_iter().any(|measure| measures.contains(measure)) || self.servers_disagree() {
            return;
        }
        let mut latest_first = std::mem::take(&mut self.servers);
        latest_first.sort_by_key(|server| (server.presence, std::cmp::Reverse(server.answered)));
        for server in latest_first {
            let is_said_already = self.servers.iter().any(|kept| kept.counts() && kept.view == server.view);
            if server.view != View::Unheard && !is_said_already || server.has_finding() {
                self.servers.push(server);
            }
        }
        self.servers.sort_by_key(|server| server.endpoint);
    }

    fn shown(&self) -> Option<&Version> {
        self.version(self.shown?)
    }

    fn version(&self, id: VersionId) -> Option<&Version> {
        self.versions.iter().find(|version| version.id == id)
    }

    fn version_mut(&mut self, id: VersionId) -> Option<&mut Version> {
        self.versions.iter_mut().find(|version| version.id == id)
    }

    fn server(&self, endpoint: Endpoint) -> Option<&Server> {
        self.servers.iter().find(|server| server.endpoint == endpoint)
    }

    fn server_mut(&mut self, endpoint: Endpoint) -> &mut Server {
        let found = self.servers.binary_search_by_key(&endpoint, |server| server.endpoint);
        let index = found.unwrap_or_else(|index| {
            self.servers.insert(index, Server::unheard(endpoint));
            index
        });
        &mut self.servers[index]
    }

    fn held_by(&self, server: &Server) -> Option<&Version> {
        self.version(server.view.version()?)
    }

    /// The servers whose last answer still counts.
    fn witnesses(&self) -> impl Iterator<Item = &Server> {
        self.servers.iter().filter(|server| server.counts())
    }

    fn some_server_holds(&self, kind: Kind) -> bool {
        self.witnesses().any(|server| self.held_by(server).is_some_and(|held| held.kind == kind))
    }

    fn some_server_denies(&self) -> bool {
        self.witnesses().any(|server| server.view == View::Denies)
    }

    /// The versions that count: the referrals or, if there is none, the stand-ins.
    fn counting(&self) -> impl Iterator<Item = &Version> {
        let kind = if self.some_server_holds(Kind::Referral) { Kind::Referral } else { Kind::StandIn };
        let is_held = |id| self.witnesses().any(|server| server.view == View::Holds(id));
        self.versions.iter().filter(move |version| version.kind == kind && is_held(version.id))
    }

    fn servers_disagree(&self) -> bool {
        let mut versions = self.counting();
        versions.next().is_some() && (versions.next().is_some() || self.some_server_denies())
    }
}

fn find_host<'a>(sorted: &'a [Host], name: &Name) -> Option<&'a Host> {
    sorted.binary_search_by(|host| host.name.cmp(name)).ok().map(|index| &sorted[index])
}
