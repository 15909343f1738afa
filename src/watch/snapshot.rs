//! Every zone's status at one moment.

use std::sync::Arc;

use super::Status;
use crate::referral::Name;

/// Publishing a status copies its page if a reader still holds that, and nothing otherwise.
/// Taking a snapshot copies one pointer for each page.
const PAGE: usize = 512;

/// Sorted by zone name. Cheap to clone, and never changed under a reader.
#[derive(Clone, Default)]
pub struct Snapshot {
    pages: Vec<Arc<Vec<Arc<Status>>>>,
    pending: usize,
}

impl Snapshot {
    pub fn new(sorted: impl IntoIterator<Item = Arc<Status>>) -> Self {
        let mut statuses = sorted.into_iter().peekable();
        let mut snapshot = Self::default();
        while statuses.peek().is_some() {
            snapshot.pages.push(Arc::new(statuses.by_ref().take(PAGE).collect()));
        }
        snapshot.pending = snapshot.iter().filter(|status| status.last_check.is_none()).count();
        snapshot
    }

    pub fn len(&self) -> usize {
        self.pages.last().map_or(0, |last| (self.pages.len() - 1) * PAGE + last.len())
    }

    /// How many zones were never checked.
    pub fn pending(&self) -> usize {
        self.pending
    }

    pub fn get(&self, index: usize) -> Option<&Arc<Status>> {
        self.pages.get(index / PAGE)?.get(index % PAGE)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<Status>> {
        self.pages.iter().flat_map(|page| page.iter())
    }

    pub fn position(&self, name: &Name) -> Option<usize> {
        let page = self.pages.partition_point(|page| page.last().is_some_and(|last| last.zone.name < *name));
        let offset = self.pages.get(page)?.binary_search_by(|status| status.zone.name.cmp(name)).ok()?;
        Some(page * PAGE + offset)
    }

    pub fn find(&self, name: &Name) -> Option<&Arc<Status>> {
        self.get(self.position(name)?)
    }

    /// Replaces the status at `index` with that of a finished check.
    pub(super) fn publish(&mut self, index: usize, status: Arc<Status>) {
        if let Some(slot) =
            self.pages.get_mut(index / PAGE).and_then(|page| Arc::make_mut(page).get_mut(index % PAGE))
        {
            self.pending -= usize::from(slot.last_check.is_none());
            *slot = status;
        }
    }
}
