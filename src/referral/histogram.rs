//! How the sizes of many referrals are spread.

use super::{EDNS_LIMIT, UDP_LIMIT, Verdict};

/// The upper ends of the steps, which are finest near 512. The last step has none.
const STEPS: [usize; 13] = [320, 352, 384, 416, 448, 480, UDP_LIMIT, 544, 576, 640, 768, 1024, EDNS_LIMIT];

#[derive(Clone, Debug, Default)]
pub(crate) struct SizeHistogram([usize; STEPS.len() + 1]);

impl SizeHistogram {
    pub fn add(&mut self, bytes: usize) {
        self.0[STEPS.partition_point(|&end| end < bytes)] += 1;
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(count, more)| *count += more);
    }

    /// Each step's upper end, and how many sizes are in it.
    pub fn steps(&self) -> impl Iterator<Item = (Option<usize>, usize)> {
        STEPS.into_iter().map(Some).chain([None]).zip(self.0)
    }

    pub fn total(&self) -> usize {
        self.0.iter().sum()
    }

    pub fn count(&self, verdict: Verdict) -> usize {
        self.steps()
            .filter(|step| Verdict::of(step.0.unwrap_or(usize::MAX)) == verdict)
            .map(|step| step.1)
            .sum()
    }
}
