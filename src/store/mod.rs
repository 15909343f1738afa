//! The history store: one SQLite file, with the tables of `schema.sql`.
//!
//! That schema is a promise. A change to it raises `SCHEMA`, and comes with a migration and a new
//! file in `tests/fixtures`.

mod error;
mod import;
mod read;
mod rows;
#[cfg(test)]
mod tests;
mod write;

use std::fs::{File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

use crate::clock::Time;
pub use error::{Error, ErrorCause};
pub use read::{ReadConnection, StoredZone};
pub use rows::{ScheduleRow, StoredVersion, TimelineEntry, VersionSource, ZoneRow, timeline};
pub use write::{Transaction, WriteConnection};

const FILE: &str = "history.sqlite3";
const SCHEMA: i64 = 1;
/// "DNSR".
const APPLICATION: i64 = 0x444e_5352;
/// For another connection to let go.
const BUSY_TIMEOUT: Duration = Duration::from_secs(2);

/// Where a store is. Anyone may read it.
#[derive(Clone)]
pub struct StorePath(PathBuf);

/// A store that no other process writes to.
pub struct Store {
    pub location: StorePath,
    _access: ExclusiveAccess,
}

enum ExclusiveAccess {
    /// The system lets go of the lock when the process ends, however it ends.
    Folder { _locked: File },
    /// A database in memory lasts as long as some connection to it.
    Memory { _open: parking_lot::Mutex<Connection> },
}

impl StorePath {
    pub fn in_folder(folder: &Path) -> Self {
        // With `./` before it, SQLite takes no folder's name for a URI.
        let is_like_a_uri = folder.as_os_str().as_encoded_bytes().starts_with(b"file:");
        let folder = if is_like_a_uri { &Path::new(".").join(folder) } else { folder };
        Self(folder.join(FILE))
    }

    fn error(&self, cause: impl Into<ErrorCause>) -> Error {
        Error { path: self.0.clone(), cause: cause.into() }
    }

    fn is_in_memory(&self) -> bool {
        self.0.as_os_str().as_encoded_bytes().starts_with(b"file:")
    }

    fn beside(&self, ending: &str) -> PathBuf {
        let mut path = self.0.clone().into_os_string();
        path.push(ending);
        path.into()
    }

    /// Changes if the file is deleted or replaced.
    fn identity(&self) -> Option<u64> {
        self.0.metadata().ok().map(|file| file.ino())
    }

    pub fn read(&self) -> Result<ReadConnection, Error> {
        if !self.is_in_memory() && !self.0.try_exists().map_err(|error| self.error(error))? {
            return Err(self.error(ErrorCause::Missing));
        }
        let flags = OpenFlags::default() - OpenFlags::SQLITE_OPEN_CREATE;
        let has_log = || self.beside("-wal").metadata().is_ok_and(|log| log.len() > 0);
        let opened = match connect(&self.0, flags) {
            // Even reading takes two more files, which a full or read-only disk cannot make.
            Err(ErrorCause::Sqlite(_)) if !has_log() => {
                let path = percent_encoding::percent_encode(
                    self.0.as_os_str().as_encoded_bytes(),
                    percent_encoding::NON_ALPHANUMERIC,
                );
                connect(Path::new(&format!("file:{path}?immutable=1")), flags)
            }
            opened => opened,
        };
        match opened.map_err(|cause| self.error(cause))? {
            (connection, FileContents::Ours) => Ok(ReadConnection::new(connection, self.clone())),
            (_, FileContents::Nothing) => Err(self.error(ErrorCause::Missing)),
        }
    }
}

enum FileContents {
    Nothing,
    Ours,
}

/// It writes nothing, so a file that is refused stays as it is.
fn connect(path: &Path, flags: OpenFlags) -> Result<(Connection, FileContents), ErrorCause> {
    let connection = Connection::open_with_flags(path, flags)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    let query = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version";
    match connection.query_row(query, [], |row| <(i64, i64, i64)>::try_from(row))? {
        (0, 0, 0) => Ok((connection, FileContents::Nothing)),
        (APPLICATION, SCHEMA, _) => Ok((connection, FileContents::Ours)),
        (APPLICATION, newer, _) if newer > SCHEMA => Err(ErrorCause::Newer(newer)),
        _ => Err(ErrorCause::Foreign),
    }
}

impl Store {
    /// Makes the folder if need be.
    pub fn lock(folder: &Path) -> Result<Self, Error> {
        let location = StorePath::in_folder(folder);
        let locked = std::fs::create_dir_all(folder)
            .and_then(|()| File::open(folder))
            .map_err(|error| location.error(error))?;
        match locked.try_lock() {
            Ok(()) => Ok(Self { location, _access: ExclusiveAccess::Folder { _locked: locked } }),
            Err(TryLockError::WouldBlock) => Err(location.error(ErrorCause::InUse)),
            Err(TryLockError::Error(error)) => Err(location.error(error)),
        }
    }

    /// It leaves nothing behind.
    pub fn in_memory() -> Result<Self, Error> {
        let location = StorePath(format!("file:/{}?vfs=memdb", rand::random::<u64>()).into());
        let (open, _) = connect(&location.0, OpenFlags::default()).map_err(|cause| location.error(cause))?;
        Ok(Self { location, _access: ExclusiveAccess::Memory { _open: open.into() } })
    }

    pub fn write(&self) -> Result<WriteConnection, Error> {
        let open = || -> Result<_, ErrorCause> {
            let (connection, contents) = connect(&self.location.0, OpenFlags::default())?;
            if connection.is_readonly(rusqlite::MAIN_DB)? {
                return Err(std::io::Error::from(std::io::ErrorKind::PermissionDenied).into());
            }
            connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")?;
            if let FileContents::Nothing = contents {
                let tables = include_str!("schema.sql");
                connection.execute_batch(&format!("BEGIN; {tables} PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {SCHEMA}; COMMIT;"))?;
                self.give_to_the_folders_owner();
            }
            Ok(connection)
        };
        let connection = open().map_err(|cause| self.location.error(cause))?;
        Ok(WriteConnection::new(connection, self.location.clone()))
    }

    /// So that an import by root does not lock the service out. For anyone else it fails, and need not work.
    fn give_to_the_folders_owner(&self) {
        if let Some(folder) = self
            .location
            .0
            .parent()
            .and_then(|folder| folder.metadata().ok())
            .filter(|_| !self.location.is_in_memory())
        {
            let _ = std::os::unix::fs::lchown(&self.location.0, Some(folder.uid()), None);
        }
    }

    /// Renames a damaged file, so that a new one can be begun. All connections must be closed.
    pub fn set_aside(&self, why: &Error) -> Result<(), Error> {
        let ending = format!(".damaged-{}", Time::now().since_epoch().as_millis());
        for part in ["-wal", "-shm", ""] {
            match std::fs::rename(
                self.location.beside(part),
                self.location.beside(&format!("{ending}{part}")),
            ) {
                Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                    return Err(self.location.error(error));
                }
                _ => {}
            }
        }
        tracing::error!(
            error = why.to_string(),
            kept_as = %self.location.beside(&ending).display(),
            "THE HISTORY STORE IS DAMAGED. It was set aside and a new one begun; restore a backup to get the history back"
        );
        Ok(())
    }
}
