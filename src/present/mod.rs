//! A zone's report for people and programs. `check`, `simulate` and the pages all go through here.

pub mod audit;
mod command;
pub mod explain;
pub mod history;
pub mod json;
pub mod table;
pub mod text;

use crate::clock::Time;
use crate::condition::{Acceptances, Condition, Evidence};
use crate::dns::Failure;
use crate::referral::{
    Advice, Delegation, Headroom, KeyRoom, Measure, Measures, Method, Name, Plan, Report, Situation, Verdict,
};
use crate::state::{ChildReport, Memory, ProbeCounts, ServerReport};
use crate::watch::Status;
pub use command::Tryout;

/// Everything that is known about one zone.
pub struct Dossier {
    pub zone: Name,
    pub error: Option<Failure>,
    /// With an error, these are the last good values.
    pub today: Option<Details>,
    /// With `--add-ns` and the like.
    pub plan: Option<Details>,
    pub conditions: Conditions,
}

/// Each list has the worst first.
#[derive(Default)]
pub struct Conditions {
    pub holding: Vec<Condition>,
    pub accepted: Vec<Condition>,
}

impl Conditions {
    fn of(evidence: &Evidence<'_>) -> Self {
        Self { holding: evidence.holding(), accepted: evidence.accepted() }
    }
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
    situation: Situation,
    tryout: Tryout,
    /// For a plan, the delegation that it starts from.
    origin: Option<Delegation>,
}

impl Dossier {
    pub fn new(status: &Status, memory: &Memory, now: Time, tryout: &Tryout) -> Self {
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
                situation: memory.situation(&status.zone.settings.own_domains),
                tryout: tryout.clone(),
                origin: None,
            }
        });
        let conditions = status.evidence(now).as_ref().map(Conditions::of).unwrap_or_default();
        let error = status.failure.as_deref().cloned();
        Self { zone: status.zone.name.clone(), error, today, plan: None, conditions }
    }

    /// Of a delegation that was typed, or read from a file.
    pub fn without_a_check(today: Details) -> Self {
        let conditions = Conditions::of(&Evidence {
            measures: today.measures,
            accept: Acceptances::NONE,
            failure: None,
            report: Some(&today.report),
            probes: today.probes,
            changes: None,
        });
        Self { zone: today.delegation.zone.clone(), error: None, today: Some(today), plan: None, conditions }
    }

    /// By `delegation03`, of the plan if there is one. `None` if the zone could not be checked.
    pub fn size(&self) -> Option<usize> {
        let details = self.plan.as_ref().or(self.today.as_ref().filter(|_| self.error.is_none()))?;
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
    pub fn planned(
        delegation: Delegation,
        mut measures: Measures,
        situation: Situation,
        tryout: Tryout,
    ) -> Self {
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
            situation,
            tryout,
            origin: None,
        }
    }

    /// How the parent would sign a referral that it has never sent is not known.
    pub fn before_the_first_delegation(
        empty: Delegation,
        mut measures: Measures,
        situation: Situation,
        tryout: Tryout,
    ) -> Self {
        measures.set(Measure::Dnssec, false);
        Self::planned(empty, measures, situation, tryout)
    }

    pub fn after(&self, plan: &Plan) -> Self {
        let (today, mut measures) = (self.heaviest(), self.measured());
        let after = plan.apply(today);
        // The parent would then prove that there is no DS record, with records that were never seen.
        let goes_insecure = today.ds().next().is_some() && after.ds().next().is_none();
        if goes_insecure && !after.security.is_empty() {
            measures.set(Measure::Dnssec, false);
        }
        Self {
            origin: Some(today.clone()),
            ..Self::planned(after, measures, self.situation.clone(), self.tryout.clone())
        }
    }

    /// Without `dnssec` if no server showed those records.
    fn measured(&self) -> Measures {
        let mut measures = self.measures;
        measures.set(Measure::Dnssec, self.report.sizes.get(Method::Dnssec).is_some());
        measures
    }

    /// The version that the byte map and the advice are about.
    pub fn heaviest(&self) -> &Delegation {
        self.heavier.as_ref().unwrap_or(&self.delegation)
    }

    /// Searches, so call it only when the advice is wanted.
    pub fn advice(&self) -> Advice {
        Advice::new(self.heaviest(), self.measured(), &self.situation)
    }

    fn command(&self, suggested: &Delegation) -> String {
        self.tryout.command(self.origin.as_ref().unwrap_or(self.heaviest()), suggested)
    }

    fn key_room(&self) -> Option<KeyRoom> {
        self.report.sizes.get(Method::Dnssec).and_then(|_| self.heaviest().key_room())
    }

    fn headroom(&self) -> Option<Headroom> {
        self.measures.contains(Measure::Delegation03).then(|| self.heaviest().headroom()).flatten()
    }
}
