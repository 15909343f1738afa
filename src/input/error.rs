//! Errors that name the file, the line and the cause.

use crate::printable::printable;
use std::fmt;
use std::path::{Path, PathBuf};

/// What is wrong in a text and where, from code that does not know the file's name.
#[derive(Debug)]
pub struct ParseError {
    pub at: PlaceInFile,
    pub message: String,
}

#[derive(Clone, Copy, Debug)]
pub enum PlaceInFile {
    File,
    Line(usize),
}

impl ParseError {
    pub fn new(at: PlaceInFile, message: impl Into<String>) -> Self {
        Self { at, message: message.into() }
    }

    pub fn unreadable(error: std::io::Error) -> Self {
        Self::new(PlaceInFile::File, format!("cannot be read: {error}"))
    }
}

/// A [`ParseError`] with its file and line, as the user sees it.
#[derive(Debug, thiserror::Error)]
pub struct FileError {
    file: PathBuf,
    line: Option<usize>,
    message: String,
}

impl FileError {
    pub fn new(file: &Path, error: ParseError) -> Self {
        let line = match error.at {
            PlaceInFile::Line(line) => Some(line),
            PlaceInFile::File => None,
        };
        Self { file: file.into(), line, message: error.message }
    }

    pub fn followed_by(self, sentence: &str) -> Self {
        Self { message: format!("{}. {sentence}", self.message), ..self }
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(", line {line}")).unwrap_or_default();
        f.write_str(&printable(&format!("{}{line}: {}", self.file.display(), self.message)))
    }
}

/// A user's text for a message: in quotes, escaped, and cut if long.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The end of a message about a word that is none of `known`.
pub fn suggest(word: &str, known: &[&str]) -> String {
    let word: String = word.to_lowercase().chars().take(80).collect();
    let scored = known.iter().map(|known| (strsim::jaro_winkler(&word, &known.to_lowercase()), known));
    match scored.max_by(|(a, _), (b, _)| a.total_cmp(b)) {
        Some((score, nearest)) if score > 0.8 => format!("did you mean \"{nearest}\"?"),
        _ => format!("write one of: {}", known.join(", ")),
    }
}
