//! Sizes every delegation of a parent's zone file, with no query.

mod summary;

use std::num::NonZero;
use std::sync::mpsc;

use crate::referral::{Delegation, Method, Name, Verdict};
use crate::zonefile::{CutId, ParentZone};
pub use summary::{AuditSummary, WORST};

/// The zones of an older file that were over a limit already.
pub struct Baseline(foldhash::HashMap<Name, Verdict>);

impl Baseline {
    pub fn new(older: &ParentZone) -> Self {
        let mut over = foldhash::HashMap::default();
        let collect = |found: &mut Vec<_>, _, delegation: &Delegation| {
            let verdict = verdict(delegation);
            if verdict > Verdict::Ok {
                found.push((delegation.zone.clone(), verdict));
            }
        };
        let Ok(()) = Audit { parent: older, baseline: None }.run(collect, |found| {
            over.extend(found);
            Ok::<_, std::convert::Infallible>(())
        });
        Self(over)
    }

    fn is_exceeded_by(&self, delegation: &Delegation) -> bool {
        let verdict = verdict(delegation);
        verdict > Verdict::Ok && self.0.get(&delegation.zone).is_none_or(|&before| verdict > before)
    }
}

pub fn verdict(delegation: &Delegation) -> Verdict {
    Verdict::of(delegation.size(Method::Delegation03).unwrap_or_default())
}

pub struct Audit<'a> {
    pub parent: &'a ParentZone,
    /// With one, only the zones that have newly passed a limit count.
    pub baseline: Option<Baseline>,
}

impl Audit<'_> {
    /// Folds each slice of the delegations into a `T`, on all cores, and gives those to `on_slice` in order.
    pub fn run<T: Default + Send, E>(
        &self,
        fold: impl Fn(&mut T, CutId, &Delegation) + Sync,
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
        fold: impl Fn(&mut T, CutId, &Delegation),
        results: &mpsc::SyncSender<T>,
    ) {
        let mut delegation = self.parent.empty_delegation();
        for cuts in slices {
            let mut folded = T::default();
            for cut in cuts {
                self.parent.fill(&mut delegation, cut);
                if self.baseline.as_ref().is_none_or(|baseline| baseline.is_exceeded_by(&delegation)) {
                    fold(&mut folded, cut, &delegation);
                }
            }
            if results.send(folded).is_err() {
                return;
            }
        }
    }
}
