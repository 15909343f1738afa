//! One zone's state, as published.

use std::num::NonZeroU32;
use std::sync::Arc;

use super::{CheckCounts, Past};
use crate::clock::Time;
use crate::condition::{ChangeAges, ConditionSeries, ConditionTracker, Evidence, Growth};
use crate::config::Zone;
use crate::dns::{Failure, Reason, Request, Resolver};
use crate::referral::{Aspect, Measures, Method, Name, Report};
use crate::state::{Change, Memory, ProbeCounts};

#[derive(Clone, Debug, PartialEq)]
pub struct Figures {
    pub parent: Name,
    pub report: Report,
    pub probes: ProbeCounts,
}

impl Figures {
    pub(super) fn of(memory: &Memory, measures: Measures) -> Option<Self> {
        Some(Self {
            parent: memory.parent()?.clone(),
            report: memory.report(measures)?,
            probes: memory.probe_counts(),
        })
    }
}

#[derive(Clone, Debug)]
pub struct Status {
    pub zone: Zone,
    /// From the last good check. Read them through [`Self::figures_at`].
    pub(super) figures: Option<Figures>,
    pub failure: Option<Box<Failure>>,
    pub failures_in_a_row: u32,
    pub last_check: Option<Time>,
    pub last_success: Option<Time>,
    pub next_check: Option<Time>,
    pub conditions: ConditionTracker,
    /// Until when a failure or a condition of the referral was last shown.
    pub last_trouble: Option<Time>,
    pub change_count: u32,
    /// False from a start until each of the parent's servers has been asked.
    pub is_surveyed: bool,
    /// The last that `delegation03` was known to be, however long ago.
    last_size: Option<NonZeroU32>,
    past: Option<Arc<Past>>,
    memory: Box<[u8]>,
}

impl Status {
    pub fn pending(zone: Zone) -> Self {
        Self {
            zone,
            figures: None,
            failure: None,
            failures_in_a_row: 0,
            last_check: None,
            last_success: None,
            next_check: None,
            conditions: ConditionTracker::default(),
            last_trouble: None,
            change_count: 0,
            is_surveyed: false,
            last_size: None,
            past: None,
            memory: Box::default(),
        }
    }

    /// The last good figures, unless checks have been failing for longer than `stale_after`.
    pub fn figures_at(&self, now: Time) -> Option<&Figures> {
        let is_stale =
            |success| self.failure.is_some() && now.since(success) >= self.zone.settings.stale_after;
        self.figures.as_ref().filter(|_| !self.last_success.is_some_and(is_stale))
    }

    /// `None` until the zone is checked.
    pub fn evidence(&self, now: Time) -> Option<Evidence<'_>> {
        self.last_check?;
        let figures = self.figures_at(now);
        let age = |aspect| self.past().last_change(aspect).map(|at| now.since(at));
        let larger_size = self.last_size().filter(|&size| self.past().previous_size < Some(size));
        let growth = age(Aspect::Size).zip(larger_size).map(|(age, to_bytes)| Growth { age, to_bytes });
        Some(Evidence {
            measures: self.zone.settings.measures,
            accept: &self.zone.settings.accept,
            failure: self.failure.as_deref(),
            report: figures.map(|figures| &figures.report),
            probes: figures.map(|figures| figures.probes).unwrap_or_default(),
            changes: Some(ChangeAges { nameservers: age(Aspect::Ns), growth }),
        })
    }

    pub fn update_conditions(&mut self, counts: &CheckCounts, now: Time) {
        let mut conditions = std::mem::take(&mut self.conditions);
        if let Some(evidence) = self.evidence(now) {
            conditions.update(&evidence, now, |condition| counts.may_start(condition));
        }
        self.conditions = conditions;
    }

    /// The zone's series of `dns_referral_condition`, with their values.
    pub fn condition_samples(&self, now: Time) -> Vec<(ConditionSeries, usize)> {
        if self.conditions.is_empty_at(now) {
            return Vec::new();
        }
        self.conditions.samples(self.evidence(now), now)
    }

    /// Whether a condition is raised, other than by a check that failed.
    pub fn has_condition_of_referral(&self, now: Time) -> bool {
        let samples = self.condition_samples(now);
        samples.iter().any(|(series, value)| *value > 0 && !series.condition.is_a_failed_check())
    }

    /// What is left of a zone that was removed or relabelled.
    pub(super) fn with_only_ended_conditions(&self, now: Time) -> Self {
        let mut conditions = self.conditions.clone();
        conditions.end_where(now, |_, _| true);
        Self { conditions, ..Self::pending(self.zone.clone()) }
    }

    pub fn awaits_survey(&self) -> bool {
        self.last_check.is_some() && self.failure.is_none() && !self.is_surveyed
    }

    pub fn last_size(&self) -> Option<usize> {
        self.last_size.map(|bytes| bytes.get() as usize)
    }

    pub fn past(&self) -> &Past {
        self.past.as_deref().unwrap_or(Past::NONE)
    }

    pub(super) fn past_mut(&mut self) -> &mut Past {
        Arc::make_mut(self.past.get_or_insert_default())
    }

    pub fn memory(&self) -> Memory {
        if self.memory.is_empty() { Memory::default() } else { Memory::unpack(&self.memory) }
    }

    /// Checks the zone. Returns its next status, still without a memory, and that memory.
    pub async fn check(&self, resolver: &Resolver, request: &Request<'_>) -> (Self, Memory) {
        let mut memory = self.memory();
        let result = resolver.check(request, &mut memory).await;
        let now = Time::now();
        let mut next = Self { last_check: Some(now), memory: Box::default(), ..self.clone() };
        if self.failure.is_some() || self.has_condition_of_referral(now) {
            next.last_trouble = Some(now);
        }
        match result {
            Ok(changes) => {
                next.figures = Figures::of(&memory, self.zone.settings.measures);
                (next.failure, next.failures_in_a_row, next.last_success) = (None, 0, Some(now));
                changes.into_iter().for_each(|change| next.note(Change { at: now, ..change }));
                next.note_size(
                    next.figures.as_ref().and_then(|figures| figures.report.sizes.get(Method::Delegation03)),
                    self.last_success.and(Some(now)),
                );
            }
            Err(failure) => {
                next.figures.take_if(|_| failure.reason == Reason::NotDelegated);
                next.failure = Some(Box::new(failure));
                next.failures_in_a_row = self.failures_in_a_row.saturating_add(1);
            }
        }
        (next, memory)
    }

    pub fn keep(&mut self, mut memory: Memory) {
        memory.forget_agreeing_servers(self.zone.settings.measures);
        self.is_surveyed |= memory.has_asked_all();
        self.memory = memory.pack();
    }

    fn note(&mut self, change: Change) {
        self.change_count = self.change_count.wrapping_add(1);
        let zone = self.zone.name.clone();
        let change = self.past_mut().note_change(change);
        tracing::info!(
            %zone,
            added = change.diff.added.join(", "),
            removed = change.diff.removed.join(", "),
            method = %change.method,
            size_before = change.before,
            size_after = change.after,
            "Delegation changed"
        );
    }

    /// Between an old zone file and the first check, it is not known when a size moved.
    pub(super) fn note_size(&mut self, bytes: Option<usize>, at: Option<Time>) {
        let Some(size) = bytes.and_then(|bytes| NonZeroU32::new(bytes as u32)) else { return };
        if let Some(before) = self.last_size.replace(size).filter(|&before| before != size) {
            self.past_mut().note_move(before.get() as usize, at);
        }
    }

    /// This status under new settings.
    pub fn reconfigured(self: &Arc<Self>, zone: &Zone, counts: &CheckCounts) -> Arc<Self> {
        let (old, new) = (&self.zone.settings, &zone.settings);
        if old == new {
            return self.clone();
        }
        let mut next = Self { zone: zone.clone(), ..Self::clone(self) };
        if old.parent != new.parent {
            // What another parent said has no bearing on this one.
            next = Self {
                change_count: self.change_count,
                past: self.past.clone(),
                conditions: self.conditions.clone(),
                ..Self::pending(zone.clone())
            };
        } else if old.measures != new.measures {
            let mut memory = self.memory();
            memory.keep_only(new.measures);
            if let Some(figures) = &mut next.figures {
                figures.report.keep_only(new.measures);
                figures.probes = memory.probe_counts();
            }
            next.keep(memory);
        }
        next.update_conditions(counts, Time::now());
        Arc::new(next)
    }
}
