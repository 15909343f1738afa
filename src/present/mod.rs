//! A zone's report for people and programs. `check`, `simulate` and the pages all go through here.

pub mod explain;
pub mod json;
pub mod table;
pub mod text;

use crate::clock::Time;
use crate::dns::Failure;
use crate::referral::{Advice, Delegation, Measure, Measures, Method, Name, Report, Verdict};
use crate::state::{ChildReport, Memory, ProbeCounts, ServerReport};
use crate::watch::Status;

/// Everything that is known about one zone.
pub struct Dossier {
    pub zone: Name,
    pub error: Option<Failure>,
    /// With an error, these are the last good values.
    pub today: Option<Details>,
    /// With `--add-ns` or `--remove-ns`.
    pub plan: Option<Details>,
}

pub struct Details {
    pub delegation: Delegation,
    /// Another server's version, if that is the one that gives the `delegation03` size.
    heavier: Option<Delegation>,
    pub measures: Measures,
    pub report: Report,
    pub probes: ProbeCounts,
    pub servers: Vec<ServerReport>,
    pub child: ChildReport,
}

impl Dossier {
    pub fn new(status: &Status, memory: &Memory, now: Time) -> Self {
        let today = status.figures_at(now).zip(memory.delegation()).map(|(figures, delegation)| {
            let weight = |version: &Delegation| version.size(Method::Delegation03);
            let others = memory.delegations().filter(|other| weight(other) > weight(&delegation));
            Details {
                heavier: others.max_by_key(|other| weight(other)).map(|other| other.into_owned()),
                delegation: delegation.into_owned(),
                measures: status.zone.settings.measures,
                report: figures.report,
                probes: figures.probes,
                servers: memory.server_reports(),
                child: memory.child.report(),
            }
        });
        Self { zone: status.zone.name.clone(), error: status.failure.as_deref().cloned(), today, plan: None }
    }

    /// By `delegation03`, of the plan if there is one. `None` if the zone could not be checked.
    pub fn size(&self) -> Option<usize> {
        let details = self.plan.as_ref().or(self.today.as_ref()).filter(|_| self.error.is_none())?;
        details
            .report
            .sizes
            .get(Method::Delegation03)
            .or_else(|| details.heaviest().size(Method::Delegation03))
    }

    pub fn verdict(&self) -> Option<Verdict> {
        self.size().map(Verdict::of)
    }
}

impl Details {
    /// Of a delegation that no server has sent.
    pub fn planned(delegation: Delegation, mut measures: Measures) -> Self {
        for needs_a_server in [Measure::AllAddresses, Measure::Observed, Measure::Probes] {
            measures.set(needs_a_server, false);
        }
        let report = Report::new(&delegation, measures);
        Self {
            delegation,
            heavier: None,
            measures,
            report,
            probes: ProbeCounts::default(),
            servers: Vec::new(),
            child: ChildReport::default(),
        }
    }

    /// The version that the byte map and the advice are about.
    pub fn heaviest(&self) -> &Delegation {
        self.heavier.as_ref().unwrap_or(&self.delegation)
    }

    /// Searches, so call it only when the advice is wanted.
    pub fn advice(&self) -> Advice {
        Advice::new(self.heaviest(), self.measures)
    }

    fn headroom(&self) -> Option<crate::referral::Headroom> {
        self.measures.contains(Measure::Delegation03).then(|| self.heaviest().headroom()).flatten()
    }
}
