//! Finds the zones that are new to the list in the store.

use std::sync::Arc;

use super::{Plan, Snapshot, Status};
use crate::referral::Name;
use crate::store::{Error, Store, Trouble};

/// For more, reading the whole store is quicker.
const MOST_LOOKED_UP: usize = 2000;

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
        let mut restored = vec![None; self.zones.len()];
        let mut finder = Finder { plan: self, next: 0 };
        let mut read = |only| {
            let wanted = |zone: &Name| finder.position(zone).filter(|&index| is_new[index]);
            reader.each(only, wanted, |index, saved| {
                restored[index] = Some(Arc::new(Status::restored(&self.zones[index], saved)))
            })
        };
        if running.len() > 0 && new.clone().count() <= MOST_LOOKED_UP {
            new.map(Some).try_for_each(read)?;
        } else {
            read(None)?;
            reader.schedule(|zone, slot| {
                let status = finder.position(&zone).and_then(|index| restored[index].as_mut());
                status
                    .into_iter()
                    .zip([slot])
                    .for_each(|(status, slot)| Arc::make_mut(status).resume_at(slot));
            })?;
        }
        self.restored = restored;
        Ok(())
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
