//! The rule of each condition.

use std::time::Duration;

use super::{Acceptance, Acceptances, Condition, ConditionSeries};
use crate::dns::{Failure, Reason};
use crate::referral::{EDNS_LIMIT, Measure, Measures, Method, Report, UDP_LIMIT};
use crate::state::{Probe, ProbeCounts, ProbeResult};

/// What a server named like `ns3` adds.
const SMALLEST_SERVER_BYTES: u16 = 18;
const GREW_LASTS: Duration = Duration::from_secs(24 * 3600);
const NAMESERVERS_CHANGED_LASTS: Duration = Duration::from_secs(3600);

/// What is known of a zone that has been checked.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub measures: Measures,
    pub accept: &'a Acceptances,
    /// Of the last check.
    pub failure: Option<&'a Failure>,
    /// Of the last good check, unless that is too old.
    pub report: Option<&'a Report>,
    pub probes: ProbeCounts,
    /// `None` for a single check, which can know of no change.
    pub changes: Option<ChangeAges>,
}

/// How long ago the zone changed.
#[derive(Clone, Copy, Default)]
pub struct ChangeAges {
    pub nameservers: Option<Duration>,
    /// `None` if the size last came down.
    pub growth: Option<Growth>,
}

#[derive(Clone, Copy)]
pub struct Growth {
    pub age: Duration,
    pub to_bytes: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// With the bytes, the number of servers, or else 1.
    Holds(usize),
    /// It would hold, but for `accept`.
    Accepted,
    RuledOut,
    /// The config does not measure what would show it.
    NotMeasured,
    Unknown,
}

impl State {
    fn holds_if(holds: bool, value: usize) -> Self {
        if holds { Self::Holds(value) } else { Self::RuledOut }
    }
}

impl Evidence<'_> {
    pub fn state(&self, series: ConditionSeries) -> State {
        let acceptance = self.accept.of(series.condition);
        match self.state_before_accept(series) {
            State::Holds(value) if acceptance.covers(value) => State::Accepted,
            State::Unknown if acceptance == Acceptance::Always => State::RuledOut,
            state => state,
        }
    }

    /// The conditions that hold, the worst first.
    pub fn holding(&self) -> Vec<Condition> {
        self.conditions_where(|state| matches!(state, State::Holds(_)))
    }

    pub fn accepted(&self) -> Vec<Condition> {
        self.conditions_where(|state| state == State::Accepted)
    }

    fn conditions_where(&self, is_wanted: impl Fn(State) -> bool) -> Vec<Condition> {
        let series = ConditionSeries::all().filter(|&series| is_wanted(self.state(series)));
        let mut conditions: Vec<_> = series.map(|series| series.condition).collect();
        conditions.dedup();
        conditions
    }

    fn state_before_accept(&self, series: ConditionSeries) -> State {
        match series.condition {
            Condition::ChecksFailing => State::holds_if(self.is_unanswered(), 1),
            Condition::NotDelegated | Condition::NotAZone if self.is_unanswered() => State::Unknown,
            Condition::NotDelegated => State::holds_if(self.is_denied(), 1),
            Condition::NotAZone => State::RuledOut,
            Condition::Above1232 => self.by_size(Method::Delegation03, |bytes, _| bytes > EDNS_LIMIT),
            Condition::Above512 => self.by_size(Method::Delegation03, |bytes, _| bytes > UDP_LIMIT),
            Condition::DnssecAbove1232 => self.by_size(Method::Dnssec, |bytes, _| bytes > EDNS_LIMIT),
            Condition::Near512 => self.by_size(Method::Delegation03, has_no_room_for_a_server),
            Condition::RequiredGlueDropped if !self.measures.contains(Measure::Probes) => State::NotMeasured,
            Condition::RequiredGlueDropped => self.by_report(|_| {
                let servers = series.probe.map_or(0, |probe| self.servers_that_drop_glue(probe));
                State::holds_if(servers > 0, servers)
            }),
            Condition::LameNameserver if !self.measures.contains(Measure::AllAddresses) => State::NotMeasured,
            Condition::LameNameserver | Condition::DelegationMissing | Condition::ParentServersDisagree => {
                let finding = series.condition.finding();
                self.by_report(|report| {
                    State::holds_if(finding.is_some_and(|it| report.findings.contains(it)), 1)
                })
            }
            Condition::NameserversChanged => self.by_changes(|ages| {
                State::holds_if(ages.nameservers.is_some_and(|age| age < NAMESERVERS_CHANGED_LASTS), 1)
            }),
            Condition::Grew => self.by_changes(|ages| match ages.growth {
                Some(growth) if growth.age < GREW_LASTS => State::Holds(growth.to_bytes),
                _ => State::RuledOut,
            }),
        }
    }

    fn is_denied(&self) -> bool {
        self.failure.is_some_and(|failure| failure.reason == Reason::NotDelegated)
    }

    fn is_unanswered(&self) -> bool {
        self.failure.is_some() && !self.is_denied()
    }

    fn by_report(&self, rule: impl Fn(&Report) -> State) -> State {
        match self.report {
            Some(report) => rule(report),
            // Nothing can be wrong with a referral that does not exist.
            None if self.is_denied() => State::RuledOut,
            None => State::Unknown,
        }
    }

    fn by_size(&self, method: Method, holds: impl Fn(usize, &Report) -> bool) -> State {
        if !self.measures.methods().any(|measured| measured == method) {
            return State::NotMeasured;
        }
        self.by_report(|report| match report.sizes.get(method) {
            Some(bytes) => State::holds_if(holds(bytes, report), bytes),
            None => State::Unknown,
        })
    }

    fn by_changes(&self, rule: impl Fn(ChangeAges) -> State) -> State {
        self.changes.map_or(State::Unknown, rule)
    }

    /// Partial glue at 512 bytes is what NSD and BIND send every day, so it does not count.
    fn servers_that_drop_glue(&self, probe: Probe) -> usize {
        let counts = |result| match result {
            ProbeResult::RequiredGlueAbsent => true,
            ProbeResult::RequiredGluePartial => probe == Probe::Dnssec1232,
            _ => false,
        };
        self.probes.of(probe).filter(|&(result, _)| counts(result)).map(|(_, n)| usize::from(n)).sum()
    }
}

fn has_no_room_for_a_server(bytes: usize, report: &Report) -> bool {
    let next_server = usize::from(report.next_server_bytes.max(SMALLEST_SERVER_BYTES));
    bytes <= UDP_LIMIT && bytes + next_server > UDP_LIMIT
}
