//! Which zones each list had, to tell when an edit loses most of them.

use std::path::{Path, PathBuf};

use crate::referral::Name;

/// A shorter list may well lose half of its zones.
const MIN_GUARDED_ZONES: usize = 20;

/// Every shard has the whole roll, so that all decide alike. A name takes four bytes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ListMembership(Vec<(PathBuf, Vec<u32>)>);

#[derive(Debug, PartialEq, thiserror::Error)]
#[error(
    "{list} would lose {lost} of {before} zones, so it may be cut short; if that is meant, send SIGHUP or POST /-/reload"
)]
pub struct ListShrankError {
    list: String,
    lost: usize,
    before: usize,
}

impl ListMembership {
    pub(super) fn begin_list(&mut self, path: &Path) {
        self.0.push((path.into(), Vec::new()));
    }

    pub(super) fn add(&mut self, name: &Name) {
        self.0.last_mut().into_iter().for_each(|list| list.1.push(name.stable_hash() as u32));
    }

    pub(super) fn is_last_list_empty(&self) -> bool {
        self.0.last().is_none_or(|list| list.1.is_empty())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(|list| list.1.is_empty())
    }

    fn all(&self) -> Vec<u32> {
        distinct(self.0.iter().flat_map(|list| list.1.iter().copied()).collect())
    }

    /// Holds each list, and all together, against `next`. A zone that moves to another list is not lost.
    pub fn refuse_large_losses(&self, next: &Self) -> Result<(), ListShrankError> {
        let kept = next.all();
        let lists = self.0.iter().map(|(path, names)| (path.display().to_string(), distinct(names.clone())));
        for (list, names) in lists.chain([("the list".into(), self.all())]) {
            let lost = names.iter().filter(|name| kept.binary_search(name).is_err()).count();
            if names.len() >= MIN_GUARDED_ZONES && 2 * lost > names.len() {
                return Err(ListShrankError { list, lost, before: names.len() });
            }
        }
        Ok(())
    }
}

fn distinct(mut names: Vec<u32>) -> Vec<u32> {
    names.sort_unstable();
    names.dedup();
    names
}
