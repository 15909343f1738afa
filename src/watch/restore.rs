//! Finds the zones that are new to the list in the store.

use std::sync::{Arc, mpsc};

use super::{Plan, Snapshot, Status};
use crate::referral::Name;
use crate::store::{Error, Saved, Store, Trouble};

/// For more, reading the whole store is quicker.
const MOST_LOOKED_UP: usize = 2000;
const BATCH: usize = 256;

impl Plan {
    /// At the start, when nothing else has the store open.
    pub fn restore_all(&mut self, store: &Store) -> Result<(), Error> {
        match self.restore(store, &Snapshot::default()) {
            Err(error) if error.is_damage() => store.set_aside(&error).and_then(|()| store.write()).map(drop),
            Err(error) if error.may_pass() => {
                tracing::error!(error = error.to_string(), "Cannot read the history; zones start afresh");
                Ok(())
            }
            result => result,
        }
    }

    /// It blocks. On an error, nothing is restored.
    pub(super) fn restore(&mut self, store: &Store, running: &Snapshot) -> Result<(), Error> {
        let mut watched = running.iter().map(|status| &status.zone.name).peekable();
        let is_new = |zone: &crate::config::Zone| {
            while watched.next_if(|&name| *name < zone.name).is_some() {}
            watched.peek() != Some(&&zone.name)
        };
        let is_new: Vec<_> = self.zones.iter().map(is_new).collect();
        let new = self.zones.iter().zip(&is_new).filter(|pair| *pair.1).map(|pair| &pair.0.name);
        let reader = match store.location.read() {
            Err(error) if matches!(error.trouble, Trouble::Missing) => return Ok(()),
            reader => reader?,
        };
        let mut finder = Finder { plan: self, next: 0 };
        let is_few = running.len() > 0 && new.clone().count() <= MOST_LOOKED_UP;
        let selection: Vec<_> = if is_few { new.map(Some).collect() } else { vec![None] };
        let mut restored = self.build_statuses(|take| {
            let mut wanted = |zone: &Name| finder.position(zone).filter(|&index| is_new[index]);
            selection.into_iter().try_for_each(|only| reader.each(only, &mut wanted, &mut *take))
        })?;
        if !is_few {
            reader.schedule(|zone, slot| {
                if let Some(status) = finder.position(&zone).and_then(|index| restored[index].as_mut()) {
                    Arc::make_mut(status).resume_at(slot);
                }
            })?;
        }
        self.restored = restored;
        Ok(())
    }

    /// Builds on a second thread what `read` finds, since the two take about as long.
    fn build_statuses(
        &self,
        read: impl FnOnce(&mut dyn FnMut(usize, Saved)) -> Result<(), Error>,
    ) -> Result<Vec<Option<Arc<Status>>>, Error> {
        let (batches, arrivals) = mpsc::sync_channel::<Vec<(usize, Saved)>>(4);
        let (mut restored, zones) = (vec![None; self.zones.len()], &self.zones);
        let result = std::thread::scope(|scope| {
            scope.spawn(|| {
                for (index, saved) in arrivals.into_iter().flatten() {
                    restored[index] = Some(Arc::new(Status::restored(&zones[index], saved)));
                }
            });
            // The other thread takes all that is sent.
            let (batches, mut batch) = (batches, Vec::new());
            let result = read(&mut |index, saved| {
                batch.push((index, saved));
                if batch.len() == BATCH {
                    let _ = batches.send(std::mem::take(&mut batch));
                }
            });
            let _ = batches.send(batch);
            result
        });
        result.map(|()| restored)
    }
}

/// The store has its zones in nearly the order of the plan, so the next one is tried first.
struct Finder<'a> {
    plan: &'a Plan,
    next: usize,
}

impl Finder<'_> {
    fn position(&mut self, zone: &Name) -> Option<usize> {
        let zones = &self.plan.zones;
        let is_next = zones.get(self.next).is_some_and(|next| next.name == *zone);
        let index =
            if is_next { self.next } else { zones.binary_search_by(|other| other.name.cmp(zone)).ok()? };
        self.next = index + 1;
        Some(index)
    }
}
