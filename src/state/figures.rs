//! The figures that follow from a zone's memory, and what each parent server did.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::Serialize;

use super::server::{Presence, Server, View};
use super::version::Kind;
use super::{Endpoint, Memory, Probe, ProbeCounts, ProbeResult};
use crate::keyword::{Keyword, keywords};
use crate::referral::{Diff, Finding, Measure, Measures, Method, Report};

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
    address: IpAddr,
    #[serde(skip_serializing_if = "Option::is_none")]
    port: Option<u16>,
    pub answer: Conduct,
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
    pub fn endpoint(&self) -> Endpoint {
        Endpoint { address: self.address, port: self.port }
    }
}

#[derive(Debug, PartialEq, Serialize)]
pub struct ProbeReport {
    pub result: ProbeResult,
    pub missing_glue: Vec<String>,
}

impl Memory {
    /// They are meaningful only after a check that succeeded.
    pub fn report(&self, measures: Measures) -> Option<Report> {
        let (version, shown) = self.shown().zip(self.delegation())?;
        let measurable = |knows_dnssec: bool| {
            let mut measures = measures;
            measures.set(Measure::Dnssec, knows_dnssec && measures.contains(Measure::Dnssec));
            measures
        };
        let mut report = Report::new(&shown, measurable(version.knows_dnssec));
        for other in self.counting().filter(|other| other.id != version.id) {
            report.include(&other.resolved(&self.lookups), measurable(other.knows_dnssec));
        }
        if measures.contains(Measure::Observed) {
            report
                .sizes
                .raise(Method::Observed, self.witnesses().filter_map(|server| Some(server.longest?.0)).max());
        }
        if measures.contains(Measure::AllAddresses) {
            for delegation in self.delegations() {
                report.sizes.raise(Method::AllAddresses, self.child.size_with(&delegation));
            }
            self.child.add_findings(&shown, &mut report);
        }
        report.findings.set(Finding::ServedByParent, version.kind == Kind::StandIn);
        for finding in self.servers.iter().flat_map(|server| self.findings_of(server)) {
            report.findings.set(finding, true);
        }
        Some(report)
    }

    fn findings_of(&self, server: &Server) -> impl Iterator<Item = Finding> + use<> {
        let shown = self.shown();
        let stands_in = shown.is_some_and(|shown| shown.kind == Kind::StandIn);
        let denies = server.view == View::Denies;
        let holds_another = self
            .held_by(server)
            .zip(shown)
            .is_some_and(|(own, shown)| own.kind == shown.kind && own.id != shown.id);
        let counts = server.counts();
        [
            (Finding::ParentServersDisagree, denies || holds_another),
            (Finding::TcpUnavailable, server.lacks_tcp),
            (Finding::LongNamesRefused, server.refuses_long_names),
            (Finding::DelegationMissing, stands_in && (denies || server.refutes_cut)),
        ]
        .into_iter()
        .filter_map(move |(finding, holds)| (counts && holds).then_some(finding))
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

    pub fn server_reports(&self) -> Vec<ServerReport> {
        self.servers.iter().map(|server| self.server_report(server)).collect()
    }

    fn server_report(&self, server: &Server) -> ServerReport {
        let version = self.held_by(server).filter(|_| server.counts());
        let is_answering = server.presence == Presence::Answering;
        let answer = match version.map(|version| version.kind) {
            _ if !is_answering => Conduct::NoAnswer,
            Some(Kind::StandIn) => Conduct::ServesChild,
            Some(Kind::Referral) => Conduct::Refers,
            None => Conduct::Denies,
        };
        let differs =
            version.zip(self.shown()).filter(|(own, shown)| own.kind == shown.kind && own.id != shown.id);
        let probes = Probe::all().zip(&server.probes).filter_map(|(probe, probed)| {
            let probed = probed.as_ref()?;
            let missing_glue = version.map(|version| probed.missing_glue(&version.sent)).unwrap_or_default();
            Some((probe, ProbeReport { result: probed.result, missing_glue }))
        });
        ServerReport {
            address: server.endpoint.address,
            port: server.endpoint.port,
            answer,
            tcp: is_answering.then_some(!server.lacks_tcp),
            bytes: version.and(server.longest).map(|longest| longest.0),
            differs: differs.map(|(own, shown)| Diff::between(&shown.sent, &own.sent)),
            probes: probes.collect(),
            findings: self.findings_of(server).collect(),
        }
    }
}
