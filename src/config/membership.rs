//! Which zones each list had, to tell when an edit loses most of them.

use std::path::{Path, PathBuf};

use crate::referral::Name;

/// A shorter list may well lose half of its zones.
const MIN_GUARDED_ZONES: usize = 20;

/// Every shard has all names, so that all decide alike. A name takes four bytes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ListMembership {
    lists: Vec<ListMembers>,
}

#[derive(Clone, Debug, PartialEq)]
struct ListMembers {
    path: PathBuf,
    name_hashes: Vec<u32>,
}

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
        self.lists.push(ListMembers { path: path.into(), name_hashes: Vec::new() });
    }

    pub(super) fn add(&mut self, name: &Name) {
        if let Some(list) = self.lists.last_mut() {
            list.name_hashes.push(name.stable_hash() as u32);
        }
    }

    pub(super) fn is_last_list_empty(&self) -> bool {
        self.lists.last().is_none_or(|list| list.name_hashes.is_empty())
    }

    pub fn is_empty(&self) -> bool {
        self.lists.iter().all(|list| list.name_hashes.is_empty())
    }

    fn all(&self) -> Vec<u32> {
        distinct(self.lists.iter().flat_map(|list| list.name_hashes.iter().copied()).collect())
    }

    /// Compares each list, and all together, with `next`. A zone that moves to another list is not lost.
    pub fn refuse_large_losses(&self, next: &Self) -> Result<(), ListShrankError> {
        let kept = next.all();
        for list in &self.lists {
            refuse_loss_of_most(&list.path.to_string_lossy(), &distinct(list.name_hashes.clone()), &kept)?;
        }
        refuse_loss_of_most("the list", &self.all(), &kept)
    }
}

/// `kept` is sorted.
fn refuse_loss_of_most(list: &str, before: &[u32], kept: &[u32]) -> Result<(), ListShrankError> {
    let lost = before.iter().filter(|name| kept.binary_search(name).is_err()).count();
    if before.len() >= MIN_GUARDED_ZONES && 2 * lost > before.len() {
        return Err(ListShrankError { list: list.into(), lost, before: before.len() });
    }
    Ok(())
}

fn distinct(mut names: Vec<u32>) -> Vec<u32> {
    names.sort_unstable();
    names.dedup();
    names
}
