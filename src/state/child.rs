//! What the zone's own servers said, for `all_addresses`.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::RoundTime;
use crate::keyword::{Set, keywords};
use crate::referral::{AddressSource, Delegation, Finding, Host, Name, all_addresses_size};

keywords! {
    /// What an address of a delegated host does when it is asked for the zone. The best comes first.
    pub enum ChildServerStatus {
        Authoritative = "authoritative",
        Silent = "silent",
        Lame = "lame",
    }
}

/// What a server with authority for the zone says of its apex.
pub struct ApexAnswer {
    /// The NS set, with the addresses that came beside it. Empty if the server does not tell it.
    pub hosts: Vec<Host>,
    pub ttl: Option<u32>,
}

pub enum ChildReply {
    Authoritative(ApexAnswer),
    Lame,
    Silent,
    /// The check ran out of time, or the fault may be this host's. What was known of the server stays.
    NoEvidence,
}

impl ChildReply {
    fn answer(&self) -> Option<ChildServerStatus> {
        match self {
            Self::Authoritative(..) => Some(ChildServerStatus::Authoritative),
            Self::Lame => Some(ChildServerStatus::Lame),
            Self::Silent => Some(ChildServerStatus::Silent),
            Self::NoEvidence => None,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ChildState {
    /// The union of its servers' NS sets, sorted. Empty if none answered in the last round.
    ns: Vec<Name>,
    /// The last known addresses of the hosts of parent and child, sorted by name.
    hosts: Vec<Host>,
    pub(super) ttl: Option<u32>,
    is_unreachable: bool,
    /// Of each address that was asked, sorted.
    answers: Vec<(IpAddr, ChildServerStatus)>,
    /// Each server's last NS set, kept only while they differ.
    differing_ns_sets: Vec<ServerNsSet>,
    /// The hosts whose glue is not their authoritative addresses.
    stale_glue: Vec<Name>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct ServerNsSet {
    server: IpAddr,
    ns: Vec<Name>,
    /// Unix time.
    at: u64,
}

/// The child's side, for reports.
#[derive(Clone, Debug, Default)]
pub struct ChildReport {
    answers: Vec<(IpAddr, ChildServerStatus)>,
    /// The NS set that the zone's own servers give.
    pub ns: Vec<Name>,
    /// With their authoritative addresses.
    pub stale_glue: Vec<Host>,
}

impl ChildReport {
    /// Each of the host's addresses that was asked.
    pub fn by_address<'a>(
        &'a self,
        host: &'a Host,
    ) -> impl Iterator<Item = (IpAddr, ChildServerStatus)> + 'a {
        host.addresses.iter().filter_map(|&address| Some((address, answers_at(&self.answers, address)?)))
    }

    /// The worst that any of the host's addresses does.
    pub fn of(&self, host: &Host) -> Option<ChildServerStatus> {
        self.by_address(host).map(|asked| asked.1).max()
    }
}

fn answers_at(sorted: &[(IpAddr, ChildServerStatus)], address: IpAddr) -> Option<ChildServerStatus> {
    sorted.binary_search_by_key(&address.to_canonical(), |entry| entry.0).ok().map(|index| sorted[index].1)
}

impl ChildState {
    pub fn was_silent(&self, address: IpAddr) -> bool {
        answers_at(&self.answers, address) == Some(ChildServerStatus::Silent)
    }

    pub fn was_failing(&self, address: IpAddr) -> bool {
        answers_at(&self.answers, address).is_some_and(|status| status != ChildServerStatus::Authoritative)
    }

    /// Whether every server that was asked answered with authority, and all with the same NS set.
    pub fn is_healthy(&self) -> bool {
        let do_all_answer =
            self.answers.iter().all(|&(_, status)| status == ChildServerStatus::Authoritative);
        !self.answers.is_empty() && do_all_answer && self.differing_ns_sets.is_empty()
    }

    pub fn expects(&self, apex: &ApexAnswer) -> bool {
        apex.hosts.is_empty() || apex.hosts.iter().map(|host| &host.name).eq(&self.ns)
    }

    /// Whether an address came beside the NS set that its host is not known to have.
    pub fn is_news_of_addresses(&self, apex: &ApexAnswer) -> bool {
        apex.hosts.iter().any(|host| {
            let known = self.last_known(&host.name).map_or(&[][..], |known| &known.addresses);
            host.addresses.iter().any(|address| !known.contains(address))
        })
    }

    /// Takes in a round in which one server was asked, and answered as expected.
    pub fn record_turn(&mut self, server: IpAddr, is_still_delegated: impl Fn(IpAddr) -> bool) {
        self.answers.retain(|&(address, _)| is_still_delegated(address));
        if let Err(index) = self.answers.binary_search_by_key(&server, |&(address, _)| address) {
            self.answers.insert(index, (server, ChildServerStatus::Authoritative));
        }
    }

    pub fn has_failed_lookup(&self) -> bool {
        self.hosts.iter().any(|host| host.source == AddressSource::FailedLookup)
    }

    pub fn has_stale_glue(&self) -> bool {
        !self.stale_glue.is_empty()
    }

    /// No address can be asked. If this host just lacks their family, the child may be in perfect health.
    pub fn note_none_asked(&mut self, is_unreachable: bool) {
        *self = Self { hosts: std::mem::take(&mut self.hosts), is_unreachable, ..Self::default() };
    }

    /// Takes in a round's replies, sorted by address. Returns the addresses that answered with authority.
    pub fn record_round(&mut self, replies: Vec<(IpAddr, ChildReply)>, at: RoundTime) -> Vec<IpAddr> {
        let is_finished = !replies.iter().any(|(_, reply)| matches!(reply, ChildReply::NoEvidence));
        let was_any_asked = !replies.is_empty();
        let answer_of = |(server, reply): &(IpAddr, ChildReply)| {
            Some((*server, reply.answer().or_else(|| answers_at(&self.answers, *server))?))
        };
        self.answers = replies.iter().filter_map(answer_of).collect();
        self.ttl = None;
        let mut answering = Vec::new();
        let mut ns_sets = Vec::new();
        for (server, reply) in replies {
            let mut told = Vec::new();
            if let ChildReply::Authoritative(apex) = reply {
                self.ttl = self.ttl.max(apex.ttl);
                answering.push(server);
                told = apex.hosts.into_iter().map(|host| host.name).collect();
            }
            if !told.is_empty() {
                ns_sets.push(ServerNsSet { server, ns: told, at: at.seconds() });
            } else if let Some(last) = self.differing_ns_sets.iter().find(|last| last.server == server)
                && !at.is_stale(last.at)
            {
                ns_sets.push(last.clone());
            }
        }
        if answering.is_empty() {
            self.is_unreachable = was_any_asked && (is_finished || self.is_unreachable);
            self.ns.clear();
            self.stale_glue.clear();
        } else {
            self.is_unreachable = false;
            self.unite_ns_sets(ns_sets);
        }
        answering
    }

    fn unite_ns_sets(&mut self, ns_sets: Vec<ServerNsSet>) {
        self.ns = ns_sets.iter().flat_map(|set| set.ns.clone()).collect();
        self.ns.sort_unstable();
        self.ns.dedup();
        let do_all_agree = ns_sets.iter().all(|set| set.ns == self.ns);
        self.differing_ns_sets = if do_all_agree { Vec::new() } else { ns_sets };
    }

    /// Each address that was asked, and whether it answered with authority.
    pub(super) fn who_answers(&self) -> impl Iterator<Item = (IpAddr, bool)> {
        self.answers.iter().map(|&(address, status)| (address, status == ChildServerStatus::Authoritative))
    }

    pub fn ns(&self) -> &[Name] {
        &self.ns
    }

    pub fn last_known(&self, name: &Name) -> Option<&Host> {
        Host::find(&self.hosts, name)
    }

    pub fn had_stale_glue(&self, name: &Name) -> bool {
        self.stale_glue.contains(name)
    }

    /// `hosts` are sorted by name.
    pub fn note_hosts(&mut self, hosts: Vec<Host>, stale_glue: Vec<Name>) {
        self.hosts = hosts;
        self.stale_glue = stale_glue;
    }

    pub fn report(&self) -> ChildReport {
        let stale_glue = self.stale_glue.iter().filter_map(|name| self.last_known(name)).cloned().collect();
        ChildReport { answers: self.answers.clone(), ns: self.ns.clone(), stale_glue }
    }

    pub(super) fn size_with(&self, delegation: &Delegation) -> Option<usize> {
        let is_named =
            |host: &&Host| delegation.host(&host.name).is_some() || self.ns.binary_search(&host.name).is_ok();
        let hosts: Vec<_> = self.hosts.iter().filter(is_named).collect();
        (!self.ns.is_empty()).then(|| all_addresses_size(&delegation.zone, &hosts))
    }

    pub(super) fn add_findings(&self, shown: &Delegation, findings: &mut Set<Finding>) {
        let is_any_lame = self.answers.iter().any(|asked| asked.1 != ChildServerStatus::Authoritative);
        findings.set(Finding::ChildUnreachable, self.is_unreachable);
        findings.set(Finding::ChildNsDiffer, !self.ns.is_empty() && !self.ns.iter().eq(shown.names()));
        findings.set(Finding::LameNameserver, is_any_lame);
        findings.set(Finding::GlueDiffers, !self.stale_glue.is_empty());
    }
}
