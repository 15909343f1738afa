//! A histogram of referral sizes.

use super::{EDNS_LIMIT, UDP_LIMIT, Verdict};

/// The upper ends of the buckets, which are finest near 512. The last bucket has none.
const BUCKET_BOUNDS: [usize; 13] =
    [320, 352, 384, 416, 448, 480, UDP_LIMIT, 544, 576, 640, 768, 1024, EDNS_LIMIT];

#[derive(Clone, Debug, Default)]
pub(crate) struct SizeHistogram([usize; BUCKET_BOUNDS.len() + 1]);

impl SizeHistogram {
    pub fn add(&mut self, bytes: usize) {
        self.0[BUCKET_BOUNDS.partition_point(|&end| end < bytes)] += 1;
    }

    pub fn merge(&mut self, other: &Self) {
        for (count, more) in self.0.iter_mut().zip(other.0) {
            *count += more;
        }
    }

    /// Each bucket's upper end, and how many sizes are in it.
    pub fn steps(&self) -> impl Iterator<Item = (Option<usize>, usize)> {
        BUCKET_BOUNDS.into_iter().map(Some).chain([None]).zip(self.0)
    }

    pub fn total(&self) -> usize {
        self.0.iter().sum()
    }

    pub fn count(&self, verdict: Verdict) -> usize {
        self.steps()
            .filter(|(end, _)| Verdict::of(end.unwrap_or(usize::MAX)) == verdict)
            .map(|(_, count)| count)
            .sum()
    }
}
