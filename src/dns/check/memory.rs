//! What is remembered about a zone between checks, and the figures that follow from it.
//!
//! Figures come from the last answer of every parent server, never from the latest answer alone.
//! That is why they do not move with the server that was asked.

use std::borrow::Cow;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::child::Child;
use super::probe::{Probe, ProbeCounts, Probed};
use crate::keyword::Keyword;
use crate::referral::{
    Delegation, Finding, Host, Measure, Measures, Method, Name, PackedDelegation, Report, Scope, Source,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    /// Counts the checks, to rotate through the parent's servers.
    pub(super) turn: u32,
    /// What the servers hold. The first is the one shown, and outlasts its servers' answers.
    pub(super) versions: Vec<Version>,
    /// Sorted by address.
    pub(super) servers: Vec<ServerState>,
    /// The last known addresses of hosts without glue, sorted by name.
    pub(super) lookups: Vec<Host>,
    pub(super) child: Child,
}

/// A delegation as a server sent it, without looked-up addresses.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Version {
    #[serde(with = "PackedDelegation")]
    pub sent: Delegation,
    /// It is the child's own NS set, from a parent server that also serves the child.
    pub stands_in: bool,
    /// It was only ever seen in UDP replies that were nearly full.
    pub may_lack_glue: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum View {
    /// An index into [`Memory::versions`].
    Holds(usize),
    Denies,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ServerState {
    pub address: IpAddr,
    /// From its last answer, which was at `answered` (Unix time).
    pub view: Option<View>,
    pub answered: u64,
    pub is_silent: bool,
    pub lacks_tcp: bool,
    /// The longest referral that it sent of this version, and when.
    pub longest: Option<(usize, u64)>,
    pub probes: [Option<Probed>; Probe::ALL.len()],
}

impl ServerState {
    pub fn new(address: IpAddr) -> Self {
        Self {
            address,
            view: None,
            answered: 0,
            is_silent: false,
            lacks_tcp: false,
            longest: None,
            probes: Default::default(),
        }
    }
}

impl Memory {
    /// One small allocation in place of many, for keeping a million of them. Never written to disk.
    pub fn pack(&self) -> Box<[u8]> {
        postcard::to_allocvec(self).unwrap_or_default().as_slice().into()
    }

    pub fn unpack(packed: &[u8]) -> Self {
        postcard::from_bytes(packed).unwrap_or_default()
    }

    /// Whether the shown version may have more glue than has been seen so far.
    pub(super) fn may_lack_glue(&self) -> bool {
        let has_failed_lookup = || self.lookups.iter().any(|host| host.source == Source::FailedLookup);
        self.versions
            .first()
            .is_some_and(|shown| shown.may_lack_glue || shown.stands_in && has_failed_lookup())
    }

    pub(super) fn server(&self, address: IpAddr) -> Option<&ServerState> {
        self.servers.iter().find(|server| server.address == address)
    }

    pub(super) fn version_at(&self, server: &ServerState) -> Option<&Version> {
        match server.view? {
            View::Holds(index) => self.versions.get(index),
            View::Denies => None,
        }
    }

    /// The referral that a server was last seen to send.
    pub(super) fn referral_at(&self, server: &ServerState) -> Option<&Delegation> {
        self.version_at(server).filter(|version| !version.stands_in).map(|version| &version.sent)
    }

    pub(super) fn some_server_refers(&self) -> bool {
        self.servers.iter().any(|server| self.referral_at(server).is_some())
    }

    pub(super) fn some_server_denies(&self) -> bool {
        self.servers.iter().any(|server| server.view == Some(View::Denies))
    }

    /// The indexes of the versions that count: the referrals or, if there is none, the stand-ins.
    pub(super) fn counting(&self) -> impl Iterator<Item = usize> {
        let refers = self.some_server_refers();
        let is_held = |index| self.servers.iter().any(|server| server.view == Some(View::Holds(index)));
        (0..self.versions.len())
            .filter(move |&index| self.versions[index].stands_in != refers && is_held(index))
    }

    pub(super) fn servers_disagree(&self) -> bool {
        let mut versions = self.counting().map(|index| &self.versions[index].sent);
        let Some(first) = versions.next() else { return false };
        versions.any(|other| !other.same_records(first))
            || self.some_server_refers() && self.some_server_denies()
    }

    /// A version with the looked-up addresses filled in.
    pub(super) fn resolved<'a>(&self, version: &'a Version) -> Cow<'a, Delegation> {
        let mut delegation = Cow::Borrowed(&version.sent);
        for found in &self.lookups {
            if version.wants_lookup(&found.name) {
                let is_glue = version.stands_in && version.sent.scope(&found.name) != Scope::Outside;
                let source = if is_glue && !found.addresses.is_empty() { Source::Glue } else { found.source };
                delegation.to_mut().insert(Host { source, ..found.clone() });
            }
        }
        delegation
    }

    pub fn parent(&self) -> Option<&Name> {
        self.versions.first().map(|version| &version.sent.parent)
    }

    /// The delegation that is shown: the last one seen, or the largest if the servers disagree.
    pub fn delegation(&self) -> Option<Cow<'_, Delegation>> {
        self.versions.first().map(|version| self.resolved(version))
    }

    /// Each version that the servers hold, the shown one first.
    pub fn delegations(&self) -> impl Iterator<Item = Cow<'_, Delegation>> {
        self.counting().map(|index| self.resolved(&self.versions[index]))
    }

    /// The figures. They are meaningful only after a check that succeeded.
    pub fn report(&self, measures: Measures) -> Option<Report> {
        let shown = self.delegation()?;
        let mut report = Report::new(&shown, measures);
        for other in self.delegations().skip(1) {
            report.include(&other, measures);
        }
        if measures.contains(Measure::Observed) {
            let referring = self.servers.iter().filter(|server| self.referral_at(server).is_some());
            report
                .sizes
                .raise(Method::Observed, referring.filter_map(|server| Some(server.longest?.0)).max());
        }
        if measures.contains(Measure::AllAddresses) {
            for version in self.delegations() {
                report.sizes.raise(Method::AllAddresses, self.child.size_with(&version));
            }
            report.findings.set(Finding::ChildUnreachable, self.child.is_unreachable);
            report.findings.set(Finding::ChildNsDiffer, self.child.differs_from(&shown));
        }
        report.findings.set(Finding::ParentServersDisagree, self.servers_disagree());
        report.findings.set(Finding::ServedByParent, !self.some_server_refers());
        report.findings.set(Finding::TcpUnavailable, self.servers.iter().any(|server| server.lacks_tcp));
        Some(report)
    }

    pub fn probe_counts(&self) -> ProbeCounts {
        let mut counts = ProbeCounts::default();
        for server in &self.servers {
            for (probe, probed) in Probe::all().zip(&server.probes) {
                probed.iter().for_each(|probed| counts.add(probe, probed.result));
            }
        }
        counts
    }

    /// Drops the results that are no longer measured.
    pub fn keep_only(&mut self, measures: Measures) {
        if !measures.contains(Measure::Probes) {
            self.servers.iter_mut().for_each(|server| server.probes = Default::default());
        }
        if !measures.contains(Measure::AllAddresses) {
            self.child = Child::default();
        }
    }

    /// Drops the servers that add nothing, for zones whose figures need no more than one answer.
    pub fn forget_agreeing_servers(&mut self, measures: Measures) {
        let per_server = [Measure::Dnssec, Measure::Observed, Measure::Probes];
        if per_server.into_iter().any(|measure| measures.contains(measure)) || self.servers_disagree() {
            return;
        }
        let mut latest_first = std::mem::take(&mut self.servers);
        latest_first.sort_by_key(|server| (server.is_silent, std::cmp::Reverse(server.answered)));
        for server in latest_first {
            let is_new_view =
                server.view.is_some() && self.servers.iter().all(|kept| kept.view != server.view);
            if is_new_view || server.lacks_tcp {
                self.servers.push(server);
            }
        }
        self.servers.sort_by_key(|server| server.address);
    }
}

impl Version {
    /// An in-domain host without glue is not looked up: a resolver could not do that either.
    pub fn wants_lookup(&self, name: &Name) -> bool {
        self.sent.host(name).is_some_and(|host| host.glue().is_empty())
            && (self.stands_in || self.sent.scope(name) != Scope::InDomain)
    }
}
