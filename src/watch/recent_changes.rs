//! The latest changes of one zone.

use crate::clock::Time;
use crate::keyword::Keyword;
use crate::referral::ChangedPart;
use crate::state::Change;
use crate::store::SizeMove;

const CHANGES_KEPT: usize = 5;
/// Of one change, this many added and as many removed records are logged and kept.
const RECORDS_KEPT: usize = 100;

#[derive(Clone, Debug, Default)]
pub struct RecentChanges {
    /// The latest first.
    pub changes: Vec<Change>,
    last: [Option<Time>; ChangedPart::ALL.len()],
    /// `delegation03` before it last moved.
    pub previous_size: Option<usize>,
}

impl RecentChanges {
    pub const NONE: &Self =
        &Self { changes: Vec::new(), last: [None; ChangedPart::ALL.len()], previous_size: None };

    /// When each part last changed.
    pub fn last_changes(&self) -> impl Iterator<Item = (ChangedPart, Time)> {
        ChangedPart::all().filter_map(|part| Some((part, self.last[part.index()]?)))
    }

    pub fn last_change(&self, part: ChangedPart) -> Option<Time> {
        self.last[part.index()]
    }

    pub fn latest(&self) -> Option<Time> {
        self.last.into_iter().max().flatten()
    }

    /// Returns the change as it is kept.
    pub fn note_change(&mut self, mut change: Change) -> &Change {
        for part in change.diff.changed_parts() {
            self.last[part.index()] = Some(change.at);
        }
        for records in [&mut change.diff.added, &mut change.diff.removed] {
            if records.len() > RECORDS_KEPT {
                let more = records.len() - RECORDS_KEPT;
                records.truncate(RECORDS_KEPT);
                records.push(format!("and {more} more"));
            }
        }
        self.changes.truncate(CHANGES_KEPT - 1);
        self.changes.insert(0, change);
        &self.changes[0]
    }

    pub fn note_move(&mut self, moved: SizeMove) {
        self.previous_size = Some(moved.from);
        self.last[ChangedPart::Size.index()] = moved.at;
    }

    /// For a clock that was ahead, and has been set right.
    pub fn forget_dates_after(&mut self, now: Time) {
        self.last = self.last.map(|at| at.filter(|&at| at <= now));
        for change in &mut self.changes {
            change.at = change.at.min(now);
        }
    }
}
