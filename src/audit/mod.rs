//! Sizes every delegation of a parent's zone file, with no query.

mod summary;

use std::num::NonZero;
use std::sync::mpsc;

use crate::referral::{Delegation, Gate, GateResult, Method, Name, ParentKey, SizeLimit, Sizes};
use crate::zonefile::{CutId, ParentZone};
pub use summary::{AuditSummary, PlanSummary};

/// The limits that each zone of an older file was over already.
pub struct Baseline(foldhash::HashMap<Name, Vec<SizeLimit>>);

impl Baseline {
    pub fn new(older: &ParentZone, gate: &Gate) -> Self {
        let mut over = foldhash::HashMap::default();
        let collect = |found: &mut Vec<_>, zone: &AuditedZone<'_>| {
            if !zone.over.is_empty() {
                found.push((zone.today.zone.clone(), zone.over.clone()));
            }
        };
        let audit = Audit { parent: older, gate, parent_keys: &[], baseline: None };
        let Ok(()) = audit.run(collect, |found| {
            over.extend(found);
            Ok::<_, std::convert::Infallible>(())
        });
        Self(over)
    }

    fn was_over(&self, zone: &Name, limit: SizeLimit) -> bool {
        self.0.get(zone).is_some_and(|limits| limits.contains(&limit))
    }
}

pub struct Audit<'a> {
    pub parent: &'a ParentZone,
    pub gate: &'a Gate,
    /// If there are any, it is planned that they sign the zone.
    pub parent_keys: &'a [ParentKey],
    /// With one, only the zones that have newly passed a limit count.
    pub baseline: Option<Baseline>,
}

pub struct AuditedZone<'a> {
    pub cut: CutId,
    pub today: &'a Delegation,
    pub plan: Option<&'a Delegation>,
    /// By `delegation03` and the gate's methods, of the plan if there is one.
    pub sizes: Sizes,
    /// Not those that it was over in the baseline.
    pub over: Vec<SizeLimit>,
    pub result: GateResult,
}

impl Audit<'_> {
    /// `None` if nothing is planned.
    pub fn plan(&self, today: &Delegation) -> Option<Delegation> {
        if self.parent_keys.is_empty() {
            return None;
        }
        let mut plan = today.clone();
        plan.sign_with(self.parent_keys, |host| self.parent.has_as_own_data(&host.name));
        Some(plan)
    }

    /// Whether the report tells of it, and it counts for the exit status.
    pub fn reports(&self, zone: &AuditedZone<'_>) -> bool {
        self.baseline.is_none() || zone.result != GateResult::Within
    }

    fn judge<'a>(&self, cut: CutId, today: &'a Delegation, plan: Option<&'a Delegation>) -> AuditedZone<'a> {
        let judged = plan.unwrap_or(today);
        let mut zone = AuditedZone {
            cut,
            today,
            plan,
            sizes: Sizes::default(),
            over: Vec::new(),
            result: GateResult::Within,
        };
        zone.sizes.raise(Method::Delegation03, judged.size(Method::Delegation03));
        for &limit in self.gate.limits() {
            if zone.sizes.get(limit.method).is_none() {
                zone.sizes.raise(limit.method, judged.size(limit.method));
            }
            let result = self.gate.result_of(limit, &zone.sizes);
            if matches!(result, GateResult::Over | GateResult::TooLarge) {
                if self.baseline.as_ref().is_some_and(|baseline| baseline.was_over(&today.zone, limit)) {
                    continue;
                }
                zone.over.push(limit);
            }
            zone.result = zone.result.max(result);
        }
        zone
    }

    /// Folds each slice of the delegations into a `T`, on all cores, and gives those to `on_slice` in order.
    pub fn run<T: Default + Send, E>(
        &self,
        fold: impl Fn(&mut T, &AuditedZone<'_>) + Sync,
        mut on_slice: impl FnMut(T) -> Result<(), E>,
    ) -> Result<(), E> {
        let threads = std::thread::available_parallelism().map_or(1, NonZero::get);
        let fold = &fold;
        std::thread::scope(|scope| {
            let mut receivers = Vec::new();
            for thread in 0..threads {
                let (sender, receiver) = mpsc::sync_channel(2);
                scope.spawn(move || {
                    let slices = self.parent.slices().skip(thread).step_by(threads);
                    self.fold_slices(slices, fold, &sender);
                });
                receivers.push(receiver);
            }
            // The threads take the slices in turn, so the first to have no more marks the end.
            for receiver in receivers.iter().cycle() {
                let Ok(folded) = receiver.recv() else { break };
                on_slice(folded)?;
            }
            Ok(())
        })
    }

    /// One thread's work. It stops early if nobody receives the results.
    fn fold_slices<T: Default>(
        &self,
        slices: impl Iterator<Item = impl Iterator<Item = CutId>>,
        fold: impl Fn(&mut T, &AuditedZone<'_>),
        results: &mpsc::SyncSender<T>,
    ) {
        let mut today = self.parent.empty_delegation();
        for cuts in slices {
            let mut folded = T::default();
            for cut in cuts {
                self.parent.fill(&mut today, cut);
                let plan = self.plan(&today);
                fold(&mut folded, &self.judge(cut, &today, plan.as_ref()));
            }
            if results.send(folded).is_err() {
                return;
            }
        }
    }
}
