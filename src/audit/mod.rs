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
            found.extend(
                Some(verdict(delegation))
                    .filter(|&verdict| verdict > Verdict::Ok)
                    .map(|verdict| (delegation.zone.clone(), verdict)),
            );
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
    /// As a server would send it: from an unsigned zone, it sends no DS records.
    pub fn referral(&self, cut: CutId) -> Delegation {
        let mut delegation = self.parent.empty_delegation();
        self.fill(&mut delegation, cut);
        delegation
    }

    fn fill(&self, delegation: &mut Delegation, cut: CutId) {
        self.parent.fill(delegation, cut);
        if !self.parent.is_signed() {
            delegation.security.clear();
        }
    }

    /// Folds each slice of the delegations into a `T`, on all cores, and gives those to `take` in order.
    pub fn run<T: Default + Send, E>(
        &self,
        fold: impl Fn(&mut T, CutId, &Delegation) + Sync,
        mut take: impl FnMut(T) -> Result<(), E>,
    ) -> Result<(), E> {
        let threads = std::thread::available_parallelism().map_or(1, NonZero::get);
        let work = |first: usize, done: mpsc::SyncSender<T>| {
            let mut delegation = self.parent.empty_delegation();
            self.parent.slices().skip(first).step_by(threads).try_for_each(|cuts| {
                let mut folded = T::default();
                for cut in cuts {
                    self.fill(&mut delegation, cut);
                    if self.baseline.as_ref().is_none_or(|baseline| baseline.is_exceeded_by(&delegation)) {
                        fold(&mut folded, cut, &delegation);
                    }
                }
                done.send(folded).ok()
            })
        };
        std::thread::scope(|scope| {
            let start = |first| {
                let (done, results) = mpsc::sync_channel(2);
                let work = &work;
                scope.spawn(move || work(first, done));
                results
            };
            let results: Vec<_> = (0..threads).map(start).collect();
            results.iter().cycle().map_while(|results| results.recv().ok()).try_for_each(&mut take)
        })
    }
}
