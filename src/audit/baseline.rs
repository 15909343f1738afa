//! What is remembered of the older file of `--against`, so that only one file at a time is in memory.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::RandomState;

use super::{Audit, AuditedZone};
use crate::condition::Condition;
use crate::keyword::Set;
use crate::referral::{Delegation, Name, SizeLimit};

#[derive(Default)]
pub struct Baseline {
    hasher: RandomState,
    /// The hash of each zone's name, and that of its records. Sorted.
    zones: Vec<(u64, u64)>,
    /// Only of the zones that had any.
    faults: foldhash::HashMap<Name, OldFaults>,
}

/// What the command line asks about, and a zone had already.
#[derive(Default, PartialEq)]
pub(super) struct OldFaults {
    pub over: Vec<SizeLimit>,
    pub failed: Set<Condition>,
    pub was_selected: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum SinceBaseline {
    Added,
    Changed,
    Same,
}

impl Baseline {
    /// `older` has no baseline itself.
    pub fn new(older: &Audit<'_>) -> Self {
        let mut baseline = Self::default();
        let Self { hasher, zones, faults } = &mut baseline;
        let collect = |(zones, faults): &mut (Vec<_>, Vec<_>), zone: &AuditedZone<'_>| {
            zones.push(hashes(hasher, zone.today));
            let mut failed = zone.failed;
            // To come down to just under the limit is no new fault.
            if zone.conditions.contains(Condition::Above512) {
                failed.set(Condition::Near512, true);
            }
            let old = OldFaults { over: zone.over.clone(), failed, was_selected: zone.is_selected };
            if old != OldFaults::default() {
                faults.push((zone.today.zone.clone(), old));
            }
        };
        let Ok(()) = older.run(collect, |slice| {
            zones.extend(slice.0);
            faults.extend(slice.1);
            Ok::<_, std::convert::Infallible>(())
        });
        zones.sort_unstable();
        baseline
    }

    pub fn zone_count(&self) -> usize {
        self.zones.len()
    }

    pub(super) fn faults_of(&self, zone: &Name) -> Option<&OldFaults> {
        self.faults.get(zone)
    }

    pub(super) fn compare(&self, today: &Delegation) -> SinceBaseline {
        let (name, records) = hashes(&self.hasher, today);
        match self.zones.binary_search_by_key(&name, |zone| zone.0) {
            Ok(index) if self.zones[index].1 == records => SinceBaseline::Same,
            Ok(_) => SinceBaseline::Changed,
            Err(_) => SinceBaseline::Added,
        }
    }
}

/// The records are those that make a change in the history: NS, glue and DS.
fn hashes(hasher: &RandomState, delegation: &Delegation) -> (u64, u64) {
    let mut records = hasher.build_hasher();
    for host in &delegation.hosts {
        (host.name.wire(), host.glue()).hash(&mut records);
    }
    delegation.ds().for_each(|data| data.hash(&mut records));
    (hasher.hash_one(delegation.zone.wire()), records.finish())
}
