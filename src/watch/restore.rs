//! Finds the zones that are new to the list in the store.

use std::sync::{Arc, mpsc};

use super::{Snapshot, WatchList, ZoneStatus};
use crate::clock::Time;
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
        store.location.check_write_access()?;
        if !store.files_set_aside().is_empty() {
            // That merges them. If it fails, the writer tries again and tells why.
            let _ = store.write();
        }
        let mut result = self.restore(store, &Snapshot::default());
        if let Err(error) = &result
            && error.is_damage()
        {
            result = store.recover(error).and_then(|()| self.restore(store, &Snapshot::default()));
        }
        match result {
            Err(error) if error.may_pass() => {
                tracing::error!(error = error.to_string(), "Cannot read the history; zones start afresh");
                Ok(())
            }
            result => result,
        }
    }

    /// It blocks. On an error, nothing is restored.
    pub(super) fn restore(&mut self, store: &Store, running: &Snapshot) -> Result<(), Error> {
        let is_start = running.len() == 0;
        let is_new = which_are_new(&self.zones, running);
        let new_count = is_new.iter().filter(|&&is_new| is_new).count();
        if new_count == 0 && !is_start {
            return Ok(());
        }
        let reader = match store.location.read() {
            Err(error) if matches!(error.cause, ErrorCause::Missing) => return Ok(()),
            reader => reader?,
        };
        let now = Time::now();
        if is_start || new_count > MOST_LOOKED_UP {
            (self.restored, self.left_while_stopped) = read_whole_store(&reader, &self.zones, &is_new, now)?;
        } else {
            self.restored = look_up_each(&reader, &self.zones, &is_new, now)?;
        }
        if !is_start {
            // That it left the list a moment ago may be still unwritten.
            for status in self.restored.iter_mut().flatten() {
                Arc::make_mut(status).is_store_out_of_date = true;
            }
        }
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

fn look_up_each(
    reader: &ReadConnection,
    zones: &[Zone],
    is_new: &[bool],
    now: Time,
) -> Result<RestoredZones, Error> {
    let mut restored = vec![None; zones.len()];
    for (index, zone) in zones.iter().enumerate().filter(|&(index, _)| is_new[index]) {
        let take = |(), stored| restored[index] = Some(Arc::new(ZoneStatus::restored(zone, stored, now)));
        reader.each(Some(&zone.name), |_| Some(()), take)?;
    }
    Ok(restored)
}

/// Also returns when each zone was last seen that the store has as listed, and that is not among `zones`.
/// It builds the statuses on a second thread, since that takes about as long as reading.
fn read_whole_store(
    reader: &ReadConnection,
    zones: &[Zone],
    is_new: &[bool],
    now: Time,
) -> Result<(RestoredZones, Vec<(Name, Time)>), Error> {
    let mut restored = vec![None; zones.len()];
    let mut finder = ZoneFinder { zones, next: 0 };
    let mut other_names = Vec::new();
    let (sender, batches) = mpsc::sync_channel::<Vec<(usize, StoredZone)>>(4);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for (index, stored) in batches.into_iter().flatten() {
                restored[index] = Some(Arc::new(ZoneStatus::restored(&zones[index], stored, now)));
            }
        });
        let index_if_wanted = |name: &Name| {
            let index = finder.position(name);
            if index.is_none() {
                other_names.push(name.clone());
            }
            index.filter(|&index| is_new[index])
        };
        read_in_batches(reader, index_if_wanted, sender)
    })?;
    let mut unlisted = reader.rows_still_listed(other_names)?;
    reader.schedule(|name, row| match finder.position(&name) {
        Some(index) => {
            if let Some(status) = &mut restored[index] {
                Arc::make_mut(status).restore_schedule(row, now);
            }
        }
        None => {
            if let Some(zone_row) = unlisted.get_mut(&name) {
                zone_row.advance_to(&row);
            }
        }
    })?;
    Ok((restored, unlisted.into_iter().map(|(name, row)| (name, row.last_seen())).collect()))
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
