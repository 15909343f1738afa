//! Tells whether files have changed since they were read.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Changes whenever a file is written or replaced.
#[derive(Clone, Debug, PartialEq)]
struct FileStamp {
    inode: u64,
    bytes: u64,
    changed_seconds: i64,
    changed_nanoseconds: i64,
}

/// The files that a load has read, and the patterns that it has expanded.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FileStamps {
    /// A missing file has no stamp.
    files: Vec<(PathBuf, Option<FileStamp>)>,
    /// Each with the files that it matched.
    patterns: Vec<(String, Vec<PathBuf>)>,
}

impl FileStamps {
    /// To be called before the file is read, so that an edit in between is not missed.
    pub fn record(&mut self, path: &Path) {
        let stamp = path.metadata().ok().map(|file| FileStamp {
            inode: file.ino(),
            bytes: file.len(),
            changed_seconds: file.ctime(),
            changed_nanoseconds: file.ctime_nsec(),
        });
        self.files.push((path.into(), stamp));
    }

    /// The files that `pattern` matches, sorted. Hidden ones are left out, as in a shell.
    pub fn expand(&mut self, pattern: &str) -> Result<Vec<PathBuf>, String> {
        let found = matching_files(pattern);
        self.patterns.push((pattern.into(), found.clone().unwrap_or_default()));
        found
    }

    /// The same files and patterns, as they are now.
    pub fn current(&self) -> Self {
        let mut now = Self::default();
        for (path, _) in &self.files {
            now.record(path);
        }
        for (pattern, _) in &self.patterns {
            now.patterns.push((pattern.clone(), matching_files(pattern).unwrap_or_default()));
        }
        now
    }
}

fn matching_files(pattern: &str) -> Result<Vec<PathBuf>, String> {
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let mut files = Vec::new();
    for path in glob::glob_with(pattern, options).map_err(|error| error.to_string())? {
        let path = path.map_err(|error| error.to_string())?;
        if !path.is_dir() {
            files.push(path);
        }
    }
    Ok(files)
}
