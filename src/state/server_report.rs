//! What each parent server did, and the findings that it causes.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::Serialize;

use super::parent_server::{LastAnswer, ParentServerState, Reachability};
use super::version::{ServedVersion, VersionKind};
use super::{Probe, ProbeResult, ServerAddress, ZoneState};
use crate::keyword::{Keyword, Set, keywords};
use crate::referral::{Diff, Finding};

keywords! {
    pub enum ParentResponse {
        Refers = "refers",
        ServesChild = "serves_child",
        Denies = "denies",
        NoAnswer = "no_answer",
    }
}

#[derive(Debug, Serialize)]
pub struct ServerReport {
    address: IpAddr,
    #[serde(skip_serializing_if = "Option::is_none")]
    port: Option<u16>,
    pub answer: ParentResponse,
    /// Whether it answered over TCP; unknown if it did not answer.
    pub tcp: Option<bool>,
    /// The length of its reference referral.
    pub bytes: Option<usize>,
    /// How its version differs from the one shown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub differs: Option<Diff>,
    pub probes: BTreeMap<Probe, ProbeReport>,
    /// Those that this server is a cause of.
    pub findings: Vec<Finding>,
}

impl ServerReport {
    pub fn address(&self) -> ServerAddress {
        ServerAddress { ip: self.address, port: self.port }
    }
}

#[derive(Debug, PartialEq, Serialize)]
pub struct ProbeReport {
    pub result: ProbeResult,
    pub missing_glue: Vec<String>,
}

impl ZoneState {
    pub(super) fn findings_of(&self, server: &ParentServerState) -> Set<Finding> {
        let mut findings = Set::default();
        if !server.counts() {
            return findings;
        }
        let denies = server.last_answer == LastAnswer::Denies;
        let shows_child_apex = self.shown().is_some_and(|shown| shown.kind == VersionKind::ChildApex);
        findings.set(
            Finding::ParentServersDisagree,
            denies || self.differing_version(server).is_some() || self.is_lagging(server.address),
        );
        findings.set(Finding::TcpUnavailable, server.lacks_tcp);
        findings.set(Finding::LongNamesRefused, server.refuses_long_names);
        findings.set(Finding::DelegationMissing, shows_child_apex && (denies || server.refutes_cut));
        findings
    }

    /// The server's version, if that is of the shown one's kind but is another.
    fn differing_version(&self, server: &ParentServerState) -> Option<&ServedVersion> {
        let (own, shown) = (self.held_by(server)?, self.shown()?);
        (server.counts() && own.kind == shown.kind && own.id != shown.id).then_some(own)
    }

    pub fn server_reports(&self) -> Vec<ServerReport> {
        self.servers.iter().map(|server| self.server_report(server)).collect()
    }

    fn server_report(&self, server: &ParentServerState) -> ServerReport {
        let version = self.held_by(server).filter(|_| server.counts());
        let is_answering = server.reachability == Reachability::Answering;
        let answer = match version.map(|version| version.kind) {
            _ if !is_answering => ParentResponse::NoAnswer,
            Some(VersionKind::ChildApex) => ParentResponse::ServesChild,
            Some(VersionKind::Referral) => ParentResponse::Refers,
            None => ParentResponse::Denies,
        };
        let differs = self.differing_version(server).zip(self.shown());
        let probes = Probe::all().zip(&server.probes).filter_map(|(probe, probed)| {
            let probed = probed.as_ref()?;
            let missing_glue = version.map(|version| probed.missing_glue(&version.sent)).unwrap_or_default();
            Some((probe, ProbeReport { result: probed.result, missing_glue }))
        });
        ServerReport {
            address: server.address.ip,
            port: server.address.port,
            answer,
            tcp: is_answering.then_some(!server.lacks_tcp),
            bytes: version.and(server.longest_referral).map(|longest_referral| longest_referral.bytes),
            differs: differs.map(|(own, shown)| Diff::between(&shown.sent, &own.sent)),
            probes: probes.collect(),
            findings: self.findings_of(server).iter().collect(),
        }
    }
}
