//! Why the store cannot be used.

use std::io;
use std::path::PathBuf;

use rusqlite::ErrorCode;

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct Error {
    pub(super) path: PathBuf,
    pub cause: ErrorCause,
}

#[derive(Debug, thiserror::Error)]
pub enum ErrorCause {
    #[error("there is no history here yet; give the --storage.path of the daemon, or import a zone file")]
    Missing,
    #[error(
        "another process, such as a running daemon, is using this folder. Give each daemon a --storage.path of its own"
    )]
    InUse,
    #[error("a daemon of an older release is using this folder; upgrade it first")]
    OlderDaemon,
    #[error(
        "this process runs as user {user}, and lacks the permission to read and write {}, which belongs to user {owner}. \
         Mend the owner with chown {user}, or the mode with chmod u+rw",
        path.display()
    )]
    NoAccess { path: PathBuf, owner: u32, user: u32 },
    #[error(transparent)]
    Refused(#[from] super::Refusal),
    #[error("a newer release wrote it (schema {0}; this one knows {known}). Upgrade, or use another --storage.path", known = super::open::SCHEMA)]
    Newer(i64),
    #[error("it is some other program's database; use another --storage.path")]
    Foreign,
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("it was deleted or replaced while in use")]
    Gone,
    #[error(transparent)]
    Sqlite(rusqlite::Error),
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl From<rusqlite::Error> for ErrorCause {
    fn from(error: rusqlite::Error) -> Self {
        use rusqlite::Error::{
            FromSqlConversionFailure, IntegralValueOutOfRange, InvalidColumnType, SqlInputError, Utf8Error,
        };
        // Our own statements fail to compile only if the file's tables are not as its number says.
        let is_unreadable = matches!(
            error,
            FromSqlConversionFailure(..)
                | IntegralValueOutOfRange(..)
                | InvalidColumnType(..)
                | Utf8Error(..)
                | SqlInputError { .. }
        );
        let is_corrupt = matches!(
            error.sqlite_error_code(),
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown)
        );
        if is_unreadable || is_corrupt { Self::Damaged(error.to_string()) } else { Self::Sqlite(error) }
    }
}

impl Error {
    pub fn is_damage(&self) -> bool {
        matches!(self.cause, ErrorCause::Damaged(_))
    }

    /// Whether it may end by itself, as a full disk does, so that it is no reason not to start.
    pub fn may_pass(&self) -> bool {
        let passing = [ErrorCode::DiskFull, ErrorCode::SystemIoFailure, ErrorCode::DatabaseBusy];
        let is_disk_full =
            matches!(&self.cause, ErrorCause::Io(error) if error.kind() == io::ErrorKind::StorageFull);
        is_disk_full || self.sqlite_code().is_some_and(|code| passing.contains(&code))
    }

    /// Whether another process, such as an import, is writing.
    pub fn is_busy(&self) -> bool {
        self.sqlite_code() == Some(ErrorCode::DatabaseBusy)
    }

    fn sqlite_code(&self) -> Option<ErrorCode> {
        if let ErrorCause::Sqlite(error) = &self.cause { error.sqlite_error_code() } else { None }
    }
}
