//! A daemon that stops while an import has the store locked leaves its results in a small store beside it.
//! The next one merges that.

use std::path::PathBuf;

use super::open::remove_database;
use super::{Error, ErrorCause, ImportOptions, Store, StorePath, WriteConnection};
use crate::clock::Time;

const ENDING: &str = ".unwritten-";

impl Store {
    pub fn write_aside(&self) -> Result<WriteConnection, Error> {
        let name = format!("{ENDING}{}", Time::now().since_epoch().as_millis());
        let location = StorePath::of_file(&self.location.with_ending(&name));
        let create = || {
            let (connection, _) = location.connect_to_write()?;
            location.create_tables(&connection)?;
            Ok::<_, ErrorCause>(connection)
        };
        Ok(WriteConnection::new(create().map_err(|cause| location.error(cause))?, location))
    }

    /// The oldest first.
    pub fn files_set_aside(&self) -> Vec<PathBuf> {
        let start = glob::Pattern::escape(&self.location.with_ending(ENDING).to_string_lossy());
        glob::glob(&format!("{start}*[0-9]")).into_iter().flatten().flatten().collect()
    }

    pub(super) fn take_in_what_was_set_aside(&self, connection: &mut WriteConnection) -> Result<(), Error> {
        for file in self.files_set_aside() {
            let merged = StorePath::of_file(&file).read().and_then(|aside| {
                connection.batch(|batch| batch.merge(&aside, ImportOptions::default(), Time::now()))
            });
            match merged {
                Ok(_) => remove_database(&file).map_err(|error| self.location.error(error))?,
                Err(error) if error.may_pass() => return Err(error),
                Err(error) => tracing::warn!(%error, "Results that were set aside cannot be merged"),
            }
        }
        Ok(())
    }
}
