//! What each parent server did, for reports.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::Serialize;

use super::Memory;
use super::memory::ServerState;
use super::probe::{Probe, ProbeResult};
use crate::keyword::{Keyword, keywords};
use crate::referral::Diff;

keywords! {
    pub enum Conduct {
        Refers = "refers",
        ServesChild = "serves_child",
        Denies = "denies",
        NoAnswer = "no_answer",
    }
}

#[derive(Debug, Serialize)]
pub struct ServerReport {
    pub address: IpAddr,
    pub answer: Conduct,
    /// Whether it answered over TCP; unknown if it did not answer.
    pub tcp: Option<bool>,
    /// The length of its reference referral.
    pub bytes: Option<usize>,
    /// How its version differs from the one shown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub differs: Option<Diff>,
    pub probes: BTreeMap<Probe, ProbeReport>,
}

#[derive(Debug, PartialEq, Serialize)]
pub struct ProbeReport {
    pub result: ProbeResult,
    pub missing_glue: Vec<String>,
}

impl Memory {
    pub fn server_reports(&self) -> Vec<ServerReport> {
        self.servers.iter().map(|server| self.server_report(server)).collect()
    }

    fn server_report(&self, server: &ServerState) -> ServerReport {
        let version = self.version_at(server);
        let referral = self.referral_at(server);
        let answer = match version {
            _ if server.is_silent => Conduct::NoAnswer,
            Some(version) if version.stands_in => Conduct::ServesChild,
            Some(_) => Conduct::Refers,
            None => Conduct::Denies,
        };
        let differs = version
            .zip(self.versions.first())
            .filter(|(own, shown)| own.stands_in == shown.stands_in && !own.sent.same_records(&shown.sent));
        let probes = Probe::all().zip(&server.probes).filter_map(|(probe, probed)| {
            let probed = probed.as_ref()?;
            let missing_glue = referral.map(|referral| probed.missing_glue(referral)).unwrap_or_default();
            Some((probe, ProbeReport { result: probed.result, missing_glue }))
        });
        ServerReport {
            address: server.address,
            answer,
            tcp: (!server.is_silent).then_some(!server.lacks_tcp),
            bytes: referral.and(server.longest).map(|longest| longest.0),
            differs: differs.map(|(own, shown)| Diff::between(&shown.sent, &own.sent)),
            probes: probes.collect(),
        }
    }
}
