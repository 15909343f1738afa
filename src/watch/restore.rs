//! Finds the zones that are new to the list in the store.

use std::sync::{Arc, mpsc};

use super::{Snapshot, WatchList, ZoneStatus};
use crate::config::Zone;
use crate::referral::Name;
use crate::store::{Error, ErrorCause, ReadConnection, Store, StoredZone};

/// For more, reading the whole store is quicker.
const MOST_LOOKED_UP: usize = 2000;
const BATCH: usize = 256;

type RestoredZones = Vec<Option<Arc<ZoneStatus>>>;

impl WatchList {
    /// At the start, when nothing else has the store open.
    pub fn restore_all(&mut self, store: &Store) -> Result<(), Error> {
        match self.restore(store, &Snapshot::default()) {
            Err(error) if error.is_damage() => store.set_aside(&error),
            Err(error) if error.may_pass() => {
                tracing::error!(error = error.to_string(), "Cannot read the history; zones start afresh");
                Ok(())
            }
            result => result,
        }
    }

    /// It blocks. On an error, nothing is restored.
    pub(super) fn restore(&mut self, store: &Store, running: &Snapshot) -> Result<(), Error> {
        let is_new = which_are_new(&self.zones, running);
        let new_count = is_new.iter().filter(|&&is_new| is_new).count();
        if new_count == 0 {
            return Ok(());
        }
        let reader = match store.location.read() {
            Err(error) if matches!(error.cause, ErrorCause::Missing) => return Ok(()),
            reader => reader?,
        };
        let is_start = running.len() == 0;
        self.restored = if is_start || new_count > MOST_LOOKED_UP {
            read_whole_store(&reader, &self.zones, &is_new)?
        } else {
            look_up_each(&reader, &self.zones, &is_new)?
        };
        Ok(())
    }
}

fn which_are_new(zones: &[Zone], running: &Snapshot) -> Vec<bool> {
    let mut watched = running.iter().map(|status| &status.zone.name).peekable();
    let mut is_new = Vec::with_capacity(zones.len());
    for zone in zones {
        while watched.next_if(|&name| *name < zone.name).is_some() {}
        is_new.push(watched.peek() != Some(&&zone.name));
    }
    is_new
}

fn look_up_each(reader: &ReadConnection, zones: &[Zone], is_new: &[bool]) -> Result<RestoredZones, Error> {
    let mut restored = vec![None; zones.len()];
    for (index, zone) in zones.iter().enumerate().filter(|&(index, _)| is_new[index]) {
        let take = |(), stored| restored[index] = Some(Arc::new(ZoneStatus::restored(zone, stored)));
        reader.each(Some(&zone.name), |_| Some(()), take)?;
    }
    Ok(restored)
}

/// Builds the statuses on a second thread, since that takes about as long as reading.
fn read_whole_store(
    reader: &ReadConnection,
    zones: &[Zone],
    is_new: &[bool],
) -> Result<RestoredZones, Error> {
    let mut restored = vec![None; zones.len()];
    let mut finder = ZoneFinder { zones, next: 0 };
    let (sender, batches) = mpsc::sync_channel::<Vec<(usize, StoredZone)>>(4);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for (index, stored) in batches.into_iter().flatten() {
                restored[index] = Some(Arc::new(ZoneStatus::restored(&zones[index], stored)));
            }
        });
        read_in_batches(reader, |name| finder.position(name).filter(|&index| is_new[index]), sender)
    })?;
    reader.schedule(|name, row| {
        if let Some(index) = finder.position(&name)
            && let Some(status) = &mut restored[index]
        {
            Arc::make_mut(status).restore_schedule(row);
        }
    })?;
    Ok(restored)
}

/// Sending cannot fail: the other thread takes batches until `sender` is dropped.
fn read_in_batches(
    reader: &ReadConnection,
    index_if_wanted: impl FnMut(&Name) -> Option<usize>,
    sender: mpsc::SyncSender<Vec<(usize, StoredZone)>>,
) -> Result<(), Error> {
    let mut batch = Vec::new();
    reader.each(None, index_if_wanted, |index, stored| {
        batch.push((index, stored));
        if batch.len() == BATCH {
            let _ = sender.send(std::mem::take(&mut batch));
        }
    })?;
    let _ = sender.send(batch);
    Ok(())
}

/// The store has its zones in nearly the order of the list, so the next one is tried first.
struct ZoneFinder<'a> {
    zones: &'a [Zone],
    next: usize,
}

impl ZoneFinder<'_> {
    fn position(&mut self, name: &Name) -> Option<usize> {
        let is_next = self.zones.get(self.next).is_some_and(|next| next.name == *name);
        let index = if is_next { self.next } else { Zone::position_in(self.zones, name)? };
        self.next = index + 1;
        Some(index)
    }
}
