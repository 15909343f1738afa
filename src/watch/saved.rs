//! A zone's status on its way to the store, and back.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{CheckCounts, Figures, Status};
use crate::clock::Time;
use crate::condition::{Acceptance, Acceptances, Condition, ConditionTracker, Evidence};
use crate::config::{Zone, ZoneSettings};
use crate::dns::{Failure, Reason};
use crate::keyword::Keyword;
use crate::referral::{Diff, Measure, Measures, Method, Report};
use crate::state::{Change, Memory, ProbeCounts};
use crate::store::{self, Batch, Origin, Saved, Slot, Standing, Version};

/// A check that found something new.
pub struct News {
    pub status: Arc<Status>,
    pub is_change: bool,
}

/// The settings under which a memory was made: a bit for each measure, and the private parent.
type Context = (u16, Option<u32>);

fn context(settings: &ZoneSettings) -> Context {
    let parent = settings.parent.as_ref().map(|parent| {
        // Should another compiler hash differently, the zone is only checked afresh.
        let mut hasher = std::hash::DefaultHasher::new();
        parent.hash(&mut hasher);
        hasher.finish() as u32
    });
    (settings.measures.iter().map(|measure| 1 << measure.index()).sum(), parent)
}

impl News {
    /// `None` if a restart would lose nothing but the time of the check.
    pub fn between(before: &Status, after: &Arc<Status>) -> Option<Self> {
        let gist = |status: &Status| {
            (status.failure.as_ref().map(|failure| failure.reason), status.change_count, status.is_surveyed)
        };
        let is_news = gist(before) != gist(after) || before.figures != after.figures;
        is_news.then(|| Self { status: after.clone(), is_change: before.change_count != after.change_count })
    }

    pub fn write(&self, batch: &Batch<'_>) -> Result<(), store::Error> {
        let (status, zone) = (&self.status, &self.status.zone.name);
        let Some(checked) = status.last_check else { return Ok(()) };
        let memory = status.memory();
        let latest = match (status.figures.as_ref().zip(memory.delegation()), status.last_success) {
            (Some((figures, shown)), Some(seen)) => Some(batch.note_version(Version::checked(
                seen,
                self.is_change,
                shown.into_owned(),
                figures.report.sizes,
            ))?),
            _ if status.failure.as_ref().is_some_and(|failure| failure.reason == Reason::NotDelegated) => {
                batch.note_not_delegated(zone, checked).map(|()| None)?
            }
            _ => None,
        };
        let standing = Standing {
            changes: status.change_count,
            checked,
            succeeded: status.last_success,
            failure: status
                .failure
                .as_ref()
                .map(|failure| (failure.reason.to_string(), failure.message.clone())),
            cache: memory
                .into_cache(latest.as_ref().map(|latest| &latest.records), context(&status.zone.settings)),
        };
        batch.put_standing(zone, &standing)
    }
}

impl Status {
    pub(super) fn slot(&self) -> Option<Slot> {
        Some(Slot { checked: self.last_check?, due: self.next_check, failures: self.failures_in_a_row })
    }

    pub(super) fn resume_at(&mut self, slot: Slot) {
        // The schedule is written less often than the rest, and may be the older.
        if self.last_check.is_some_and(|checked| checked <= slot.checked) {
            (self.last_check, self.failures_in_a_row) = (Some(slot.checked), slot.failures);
            self.next_check = self.next_check.and(slot.due);
            self.last_success = if self.failure.is_some() { self.last_success } else { self.last_check };
        }
    }

    /// It has no `next_check` if its settings have changed so that it must be checked again.
    pub(super) fn restored(zone: &Zone, Saved { versions, standing }: Saved) -> Self {
        let mut status = Self::pending(zone.clone());
        status.relive(&versions);
        let Some(standing) = standing else { return status };
        status.change_count = standing.changes;
        let latest = versions.last().filter(|latest| latest.origin == Origin::Check && latest.is_delegated());
        let (measures, parent) = context(&zone.settings);
        let mut next_check = Some(standing.checked.plus(zone.settings.interval.mul_f64(rand::random())));
        let memory =
            match Memory::from_cache::<Context>(&standing.cache, latest.map(|latest| &latest.records)) {
                Some((_, then)) if then.1 != parent => return status,
                Some((mut memory, then)) => {
                    let still = |measure: &Measure| then.0 & measures & 1 << measure.index() != 0;
                    let measured = Measure::all().filter(still).collect();
                    next_check.take_if(|_| then.0 != measures);
                    memory.keep_only(measured);
                    status.figures = Figures::of(&memory, measured).filter(|_| latest.is_some());
                    memory
                }
                None => {
                    status.figures = latest.map(|latest| figures_of(latest, zone.settings.measures));
                    let delegated = versions
                        .iter()
                        .rfind(|version| version.origin == Origin::Check && version.is_delegated());
                    delegated.map_or_else(Memory::default, |last| {
                        Memory::from_records(
                            last.records.clone(),
                            last.sizes.get(Method::Dnssec).is_some() || last.records.ds().next().is_some(),
                        )
                    })
                }
            };
        let failure = |(reason, message): (String, String)| Failure {
            reason: Reason::from_word(&reason).unwrap_or(Reason::ParentError),
            message,
        };
        status.failure = standing.failure.map(failure).map(Box::new);
        status.failures_in_a_row = status.failure.is_some().into();
        (status.last_check, status.last_success, status.next_check) =
            (Some(standing.checked), standing.succeeded, next_check);
        status.keep(memory);
        status.resume_conditions();
        status
    }

    /// Raises what held at the stop, so that the end of what no longer holds is exported.
    fn resume_conditions(&mut self) {
        let mut conditions = ConditionTracker::default();
        // Those of failed checks wait until it is known whether most checks fail, unless they end at once.
        let may_start = |condition: Condition| {
            !condition.is_a_failed_check() || self.zone.settings.accept.of(condition) == Acceptance::Always
        };
        if let Some(checked) = self.last_check
            && let Some(evidence) = self.evidence(checked)
        {
            // The restart may have been to add to `accept`.
            conditions.update(&Evidence { accept: Acceptances::NONE, ..evidence }, checked, may_start);
        }
        self.conditions = conditions;
        self.update_conditions(&CheckCounts::UNKNOWN, Time::now());
    }

    /// Notes the changes and moves that lie between the versions.
    fn relive(&mut self, versions: &[Version]) {
        let mut earlier: Option<&Version> = None;
        for version in versions.iter().filter(|version| version.is_delegated()) {
            self.note_size(
                version.size(),
                earlier.filter(|earlier| earlier.origin == version.origin).and(Some(version.since)),
            );
            let Some(before) = earlier
                .replace(version)
                .filter(|before| version.is_change && !before.records.same_records(&version.records))
            else {
                continue;
            };
            let method =
                if before.size().and(version.size()).is_some() { Method::Delegation03 } else { Method::Full };
            let size = |version: &Version| {
                version.sizes.get(method).or_else(|| version.records.size(method)).unwrap_or_default()
            };
            let diff = Diff::between(&before.records, &version.records);
            self.past_mut().note_change(Change {
                at: version.since,
                diff,
                method,
                before: size(before),
                after: size(version),
            });
        }
    }
}

/// What the plain columns tell.
fn figures_of(version: &Version, measures: Measures) -> Figures {
    let mut report = Report::new(&version.records, measures);
    report.sizes = version.sizes;
    report.keep_only(measures);
    Figures { parent: version.records.parent.clone(), report, probes: ProbeCounts::default() }
}
