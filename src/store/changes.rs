//! The changes of many zones, by date.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use serde::Serialize;

use super::{Error, ReadConnection, StoredVersion, VersionEnd, VersionSource};
use crate::clock::Time;
use crate::keyword::keywords;
use crate::referral::{Delegation, Diff, Name};

keywords! {
    pub enum ChangeKind {
        Added = "added",
        Changed = "changed",
        Removed = "removed",
    }
}

#[derive(Serialize)]
pub struct ZoneChange {
    pub at: Time,
    pub zone: Name,
    pub change: ChangeKind,
    #[serde(flatten)]
    pub diff: Diff,
    /// By `delegation03`.
    pub before: Option<usize>,
    pub after: Option<usize>,
}

impl ZoneChange {
    /// `None` if the records are the same.
    fn between(at: Time, before: Option<&StoredVersion>, after: Option<&StoredVersion>) -> Option<Self> {
        let nothing = before.or(after)?.observed.records.emptied();
        let [old, new] = [before, after].map(|version| version.map_or(&nothing, |it| &it.observed.records));
        let change = match (before, after) {
            (None, _) => ChangeKind::Added,
            (_, None) => ChangeKind::Removed,
            _ => ChangeKind::Changed,
        };
        let is_first_check =
            before.zip(after).is_some_and(|(a, b)| a.source != b.source && b.source == VersionSource::Check);
        let is_same = old.same_records(new) || is_first_check && lacks_only_optional_glue(new, old);
        let [before, after] = [before, after].map(|version| version.and_then(|it| it.observed.size()));
        (!is_same).then(|| Self {
            at,
            zone: new.zone.clone(),
            change,
            diff: Diff::between(old, new),
            before,
            after,
        })
    }
}

/// A server need not send the glue that its file has for a sibling: RFC 9471.
fn lacks_only_optional_glue(sent: &Delegation, in_file: &Delegation) -> bool {
    sent.names().eq(in_file.names())
        && sent.ds().eq(in_file.ds())
        && sent.glue_not_in(in_file).next().is_none()
        && in_file.glue_not_in(sent).all(|(host, _)| !host.is_within(&sent.zone))
}

impl ReadConnection {
    /// The oldest first.
    pub fn changes(
        &self,
        period: &RangeInclusive<Time>,
        is_wanted: impl Fn(&Name) -> bool,
        now: Time,
    ) -> Result<Vec<ZoneChange>, Error> {
        let mut oldest_whole_files = HashMap::new();
        for file in self.imports()?.into_iter().filter(|file| file.is_whole) {
            let oldest = oldest_whole_files.entry(file.parent).or_insert(file.at);
            *oldest = file.at.min(*oldest);
        }
        // A zone is not added by being in the oldest file, or by its first check.
        let is_new = |first: &StoredVersion| {
            let oldest = oldest_whole_files.get(&first.observed.records.parent);
            first.follows_absence
                || first.source == VersionSource::Import && oldest.is_some_and(|&at| at < first.since)
        };
        let mut changes = Vec::new();
        let mut note = |at, before: Option<&StoredVersion>, after: Option<&StoredVersion>| {
            if period.contains(&at) {
                changes.extend(ZoneChange::between(at, before, after));
            }
        };
        self.each_active_since(
            *period.start(),
            |zone| is_wanted(zone).then_some(()),
            |(), stored| {
                let versions = stored.versions(now).0;
                let mut before = None;
                for (index, version) in versions.iter().enumerate() {
                    if index > 0 || is_new(version) {
                        note(version.since, before, Some(version));
                    }
                    before = Some(version);
                    if let Some(VersionEnd::NotDelegated(at)) = version.end {
                        note(at, before.take(), None);
                    }
                }
            },
        )?;
        changes.sort_by_key(|change| change.at);
        Ok(changes)
    }
}
