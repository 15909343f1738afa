//! Tells whether files have changed since they were read.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Changes whenever a file is written or replaced. `None` if it is missing.
type FileStamp = Option<(u64, u64, i64, i64)>;

/// The files that a load has read, and the patterns that it has expanded.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FileStamps {
    files: Vec<(PathBuf, FileStamp)>,
    patterns: Vec<(String, Vec<PathBuf>)>,
}

impl FileStamps {
    /// To be called before the file is read, so that an edit in between is not missed.
    pub fn record(&mut self, path: &Path) {
        let file = path.metadata().ok();
        self.files
            .push((path.into(), file.map(|file| (file.ino(), file.len(), file.ctime(), file.ctime_nsec()))));
    }

    /// The files that `pattern` matches, sorted. Hidden ones are left out, as in a shell.
    pub fn expand(&mut self, pattern: &str) -> Result<Vec<PathBuf>, String> {
        let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let found = glob::glob_with(pattern, options).map_err(|error| error.to_string());
        let found =
            found.and_then(|paths| paths.collect::<Result<Vec<_>, _>>().map_err(|error| error.to_string()));
        let found = found.map(|paths| paths.into_iter().filter(|path| !path.is_dir()).collect::<Vec<_>>());
        self.patterns.push((pattern.into(), found.clone().unwrap_or_default()));
        found
    }

    /// The same files and patterns, as they are now.
    pub fn current(&self) -> Self {
        let mut now = Self::default();
        self.files.iter().for_each(|file| now.record(&file.0));
        self.patterns.iter().for_each(|pattern| drop(now.expand(&pattern.0)));
        now
    }
}
