//! What the zone's own servers said, for `all_addresses`.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::{Memory, Moment, find_host};
use crate::keyword::keywords;
use crate::referral::{Delegation, Family, Finding, Host, Name, Report, Situation, all_addresses_size};

keywords! {
    /// What an address of a delegated host does when it is asked for the zone. The best comes first.
    pub enum Answers {
        Authoritative = "authoritative",
        Silent = "silent",
        Lame = "lame",
    }
}

pub enum ChildReply {
    /// With the zone's NS set, which is empty if the server does not tell it, and its TTL.
    Authoritative(Vec<Name>, Option<u32>),
    Lame,
    Silent,
    /// The check ran out of time or queries, which says nothing about the server.
    Unfinished,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Child {
    /// The union of its servers' NS sets, sorted. Empty if none answered in the last round.
    ns: Vec<Name>,
    /// The last known addresses of the hosts of parent and child, sorted by name.
    hosts: Vec<Host>,
    ttl: Option<u32>,
    is_unreachable: bool,
    /// Of each address that was asked, sorted.
    answers: Vec<(IpAddr, Answers)>,
    /// Each server's last NS set, kept only while they differ.
    dissent: Vec<Said>,
    /// The hosts whose glue is not their authoritative addresses.
    stale_glue: Vec<Name>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Said {
    server: IpAddr,
    ns: Vec<Name>,
    /// Unix time.
    at: u64,
}

/// The child's side, for reports.
#[derive(Clone, Debug, Default)]
pub struct ChildReport {
    answers: Vec<(IpAddr, Answers)>,
    /// With their authoritative addresses.
    pub stale_glue: Vec<Host>,
}

impl ChildReport {
    /// Each of the host's addresses that was asked.
    pub fn by_address<'a>(&'a self, host: &'a Host) -> impl Iterator<Item = (IpAddr, Answers)> + 'a {
        host.addresses.iter().filter_map(|&address| Some((address, answers_at(&self.answers, address)?)))
    }

    /// The worst that any of the host's addresses does.
    pub fn of(&self, host: &Host) -> Option<Answers> {
        self.by_address(host).map(|asked| asked.1).max()
    }
}

fn answers_at(sorted: &[(IpAddr, Answers)], address: IpAddr) -> Option<Answers> {
    sorted.binary_search_by_key(&address.to_canonical(), |entry| entry.0).ok().map(|index| sorted[index].1)
}

impl Child {
    pub fn was_silent(&self, address: IpAddr) -> bool {
        answers_at(&self.answers, address) == Some(Answers::Silent)
    }

    /// No address can be asked. If this host just lacks their family, the child may be in perfect health.
    pub fn note_none_asked(&mut self, is_unreachable: bool) {
        *self = Self { hosts: std::mem::take(&mut self.hosts), is_unreachable, ..Self::default() };
    }

    /// Takes in a round's replies, sorted by address. Returns the addresses that answered with authority.
    pub fn hear(&mut self, replies: Vec<(IpAddr, ChildReply)>, at: Moment) -> Vec<IpAddr> {
        let (mut said, mut answers, mut answering) = (Vec::new(), Vec::new(), Vec::new());
        let is_finished = !replies.iter().any(|reply| matches!(reply.1, ChildReply::Unfinished));
        let was_any_asked = !replies.is_empty();
        self.ttl = None;
        for (server, reply) in replies {
            let (conduct, ns) = match reply {
                ChildReply::Authoritative(ns, ttl) => {
                    self.ttl = self.ttl.max(ttl);
                    answering.push(server);
                    (Some(Answers::Authoritative), ns)
                }
                ChildReply::Lame => (Some(Answers::Lame), Vec::new()),
                ChildReply::Silent => (Some(Answers::Silent), Vec::new()),
                ChildReply::Unfinished => (answers_at(&self.answers, server), Vec::new()),
            };
            answers.extend(conduct.map(|conduct| (server, conduct)));
            if ns.is_empty() {
                said.extend(
                    self.dissent.iter().find(|last| last.server == server && !at.is_stale(last.at)).cloned(),
                );
            } else {
                said.push(Said { server, ns, at: at.now });
            }
        }
        self.answers = answers;
        if answering.is_empty() {
            self.is_unreachable = was_any_asked && (is_finished || self.is_unreachable);
            (self.ns, self.stale_glue) = Default::default();
            return answering;
        }
        self.ns = said.iter().flat_map(|said| said.ns.clone()).collect();
        self.ns.sort_unstable();
        self.ns.dedup();
        self.is_unreachable = false;
        self.dissent = if said.iter().all(|said| said.ns == self.ns) { Vec::new() } else { said };
        answering
    }

    pub fn ns(&self) -> &[Name] {
        &self.ns
    }

    pub fn last_known(&self, name: &Name) -> Option<&Host> {
        find_host(&self.hosts, name)
    }

    pub fn had_stale_glue(&self, name: &Name) -> bool {
        self.stale_glue.contains(name)
    }

    /// `hosts` are sorted by name.
    pub fn note_hosts(&mut self, hosts: Vec<Host>, stale_glue: Vec<Name>) {
        (self.hosts, self.stale_glue) = (hosts, stale_glue);
    }

    pub fn report(&self) -> ChildReport {
        let stale_glue = self.stale_glue.iter().filter_map(|name| self.last_known(name)).cloned().collect();
        ChildReport { answers: self.answers.clone(), stale_glue }
    }

    pub(super) fn size_with(&self, delegation: &Delegation) -> Option<usize> {
        let is_named =
            |host: &&Host| delegation.host(&host.name).is_some() || self.ns.binary_search(&host.name).is_ok();
        let hosts: Vec<_> = self.hosts.iter().filter(is_named).collect();
        (!self.ns.is_empty()).then(|| all_addresses_size(&delegation.zone, &hosts))
    }

    pub(super) fn add_findings(&self, shown: &Delegation, report: &mut Report) {
        let is_any_lame = self.answers.iter().any(|asked| asked.1 != Answers::Authoritative);
        report.findings.set(Finding::ChildUnreachable, self.is_unreachable);
        report.findings.set(Finding::ChildNsDiffer, !self.ns.is_empty() && !self.ns.iter().eq(shown.names()));
        report.findings.set(Finding::LameNameserver, is_any_lame);
        report.findings.set(Finding::GlueDiffers, !self.stale_glue.is_empty());
    }
}

impl Memory {
    /// What advice goes by, beside the records.
    pub fn situation(&self, own_domains: &[Name]) -> Situation {
        let answers =
            self.child.answers.iter().map(|&(address, answers)| (address, answers == Answers::Authoritative));
        Situation {
            own_domains: own_domains.to_vec(),
            answers: answers.collect(),
            parent_ttl: self.ttl,
            child_ttl: self.child.ttl,
        }
    }

    /// Whether some version's glue for a host is not `found`, its authoritative addresses of one family.
    pub fn glue_differs(&self, name: &Name, family: Family, found: &[IpAddr]) -> bool {
        self.counting().any(|version| {
            let Some(host) = version.sent.host(name).filter(|host| !host.glue().is_empty()) else {
                return false;
            };
            let unglued = found.iter().filter(|address| !host.glue().contains(address)).count();
            host.addresses_in(family).any(|address| !found.contains(&address))
                || unglued > 0 && !version.may_lack_glue(name, unglued * family.record_octets())
        })
    }
}
