//! Splits one list of zones over several processes.

use std::str::FromStr;

use crate::referral::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: u32,
    count: u32,
}

impl Shard {
    pub fn holds(self, zone: &Name) -> bool {
        self.count == 1 || jump_hash(zone.stable_hash(), self.count) == self.index
    }

    pub fn index(self) -> u32 {
        self.index
    }

    pub fn count(self) -> u32 {
        self.count
    }
}

/// Lamping and Veach's jump consistent hash: going from N to N+1 buckets moves only keys into the new one.
fn jump_hash(mut key: u64, buckets: u32) -> u32 {
    let (mut bucket, mut next) = (0, 0);
    while next < u64::from(buckets) {
        bucket = next;
        key = key.wrapping_mul(2_862_933_555_777_941_757).wrapping_add(1);
        next = ((bucket + 1) as f64 * ((1u64 << 31) as f64 / ((key >> 33) + 1) as f64)) as u64;
    }
    bucket as u32
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let shard =
            numbers.map(|(index, count)| Self { index, count }).filter(|shard| shard.index < shard.count);
        shard.ok_or("write I/N with I from 0 to N-1, such as 0/3")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shard_of(zone: &str, count: u32) -> u32 {
        let zone = zone.parse().unwrap();
        let holders: Vec<_> = (0..count).filter(|&index| Shard { index, count }.holds(&zone)).collect();
        assert_eq!(holders.len(), 1);
        holders[0]
    }

    #[test]
    fn shards_are_even_and_a_new_one_takes_only_its_share() {
        let mut sizes = [0; 5];
        for zone in (0..10_000).map(|n| format!("zone-{n}.example")) {
            let (before, after) = (shard_of(&zone, 4), shard_of(&zone, 5));
            assert!(after == before || after == 4);
            sizes[after as usize] += 1;
        }
        assert!(sizes.iter().all(|size| (1850..2150).contains(size)), "{sizes:?}");
    }

    /// The values are from a separate implementation in Python. They must never change.
    #[test]
    fn the_hash_is_pinned() {
        assert_eq!(
            ["example.com", "Example.ORG.", "no", "bücher.example"].map(|zone| shard_of(zone, 1000)),
            [5, 241, 507, 33]
        );
    }

    #[test]
    fn bad_shards_are_refused() {
        for text in ["3/3", "0/0", "1", "-1/2", "a/b"] {
            assert!(text.parse::<Shard>().is_err(), "{text}");
        }
    }
}
