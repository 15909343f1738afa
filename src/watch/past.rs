//! The latest changes of one zone.

use crate::clock::Time;
use crate::keyword::Keyword;
use crate::referral::Aspect;
use crate::state::Change;

const CHANGES_KEPT: usize = 5;
/// Of one change, this many added and as many removed records are logged and kept.
const RECORDS_KEPT: usize = 100;

#[derive(Clone, Debug, Default)]
pub struct Past {
    /// The latest first.
    pub changes: Vec<Change>,
    last: [Option<Time>; Aspect::ALL.len()],
    /// `delegation03` before it last moved.
    pub previous_size: Option<usize>,
}

impl Past {
    pub const NONE: &Self =
        &Self { changes: Vec::new(), last: [None; Aspect::ALL.len()], previous_size: None };

    /// When each aspect last changed.
    pub fn last_changes(&self) -> impl Iterator<Item = (Aspect, Time)> {
        Aspect::all().filter_map(|aspect| Some((aspect, self.last[aspect.index()]?)))
    }

    pub fn last_change(&self, aspect: Aspect) -> Option<Time> {
        self.last[aspect.index()]
    }

    pub fn latest(&self) -> Option<Time> {
        self.last.into_iter().max().flatten()
    }

    /// Returns the change as it is kept.
    pub fn note_change(&mut self, mut change: Change) -> &Change {
        change.diff.aspects().for_each(|aspect| self.last[aspect.index()] = Some(change.at));
        for records in [&mut change.diff.added, &mut change.diff.removed] {
            let more = records.len().saturating_sub(RECORDS_KEPT);
            records.truncate(RECORDS_KEPT);
            records.extend((more > 0).then(|| format!("and {more} more")));
        }
        self.changes.truncate(CHANGES_KEPT - 1);
        self.changes.insert(0, change);
        &self.changes[0]
    }

    pub fn note_move(&mut self, from: usize, at: Option<Time>) {
        (self.previous_size, self.last[Aspect::Size.index()]) = (Some(from), at);
    }
}
