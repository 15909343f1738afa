//! Users' files: opening them however they were saved, saying what is wrong in them, and noticing edits.

mod compression;
mod error;
mod field_limit;
mod file_stamps;
#[cfg(test)]
mod tests;
pub mod text;
mod zstd;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

pub use compression::COMPRESSED_ENDINGS;
use compression::Compression;
pub use error::{FileError, ParseError, PlaceInFile, quote, suggest};
pub use field_limit::{FieldLimit, MAX_FIELD_BYTES};
pub use file_stamps::FileStamps;

/// Of what is held whole: UTF-16 text, and standard input that is kept.
const MAX_BYTES_IN_MEMORY: u64 = 1024 * text::MIB;
const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";
/// How much [`TextStream::head`] shows.
const HEAD_BYTES: u64 = 64 << 10;

/// A file's name as a user gave it, where `-` is standard input.
#[derive(Clone, Debug)]
pub enum Input {
    File(PathBuf),
    /// Can be opened once.
    Stdin,
    /// Kept when it is first read, so that a reload finds it again.
    KeptStdin(Arc<OnceLock<Arc<[u8]>>>),
}

impl From<PathBuf> for Input {
    fn from(path: PathBuf) -> Self {
        if path == Path::new("-") { Self::Stdin } else { Self::File(path) }
    }
}

impl Input {
    pub fn reopenable(self) -> Self {
        if matches!(self, Self::Stdin) { Self::KeptStdin(Arc::default()) } else { self }
    }

    /// For messages.
    pub fn name(&self) -> &Path {
        match self {
            Self::File(path) => path,
            Self::Stdin | Self::KeptStdin(_) => Path::new("standard input"),
        }
    }

    pub fn error(&self, error: ParseError) -> FileError {
        FileError::new(self.name(), error)
    }

    /// The bytes as they are stored.
    pub fn raw(&self) -> Result<Box<dyn Read + Send>, ParseError> {
        Ok(match self {
            Self::File(path) => Box::new(File::open(path).map_err(ParseError::unreadable)?),
            Self::Stdin => Box::new(io::stdin()),
            Self::KeptStdin(kept) => {
                let bytes = match kept.get() {
                    Some(bytes) => bytes.clone(),
                    None => text::read_up_to(io::stdin(), MAX_BYTES_IN_MEMORY)?.into(),
                };
                Box::new(Cursor::new(kept.get_or_init(|| bytes).clone()))
            }
        })
    }

    pub fn open(&self) -> Result<TextStream, FileError> {
        self.raw().and_then(TextStream::new).map_err(|error| self.error(error))
    }
}

/// A file's text: unpacked, with no byte-order mark, and in UTF-8 or some other superset of ASCII.
pub struct TextStream(io::Chain<Cursor<Vec<u8>>, BufReader<Box<dyn Read + Send>>>);

impl TextStream {
    pub fn new(raw: impl Read + Send + 'static) -> Result<Self, ParseError> {
        let mut stream = Self::with_head(Box::new(raw))?;
        if let Some(outer) = Compression::of(stream.head()) {
            stream = Self::with_head(outer.unpack(stream))?;
            if let Some(inner) = Compression::of(stream.head()) {
                let why = format!(
                    "is compressed twice, with {inner} and then {outer}; unpack it first with \"{outer} -d\""
                );
                return Err(ParseError::new(PlaceInFile::File, why));
            }
        }
        if let Some(advice) = compression::advice_on_format(stream.head()) {
            return Err(ParseError::new(PlaceInFile::File, advice));
        }
        if text::is_utf16_or_32(stream.head()) {
            let text = text::decode(text::read_up_to(stream, MAX_BYTES_IN_MEMORY)?)?;
            return Self::with_head(Box::new(Cursor::new(text)));
        }
        if stream.head().starts_with(UTF8_BOM) {
            let (head, _) = stream.0.get_mut();
            head.get_mut().drain(..UTF8_BOM.len());
        }
        Ok(stream)
    }

    fn with_head(mut raw: Box<dyn Read + Send>) -> Result<Self, ParseError> {
        let mut head = Vec::new();
        raw.by_ref().take(HEAD_BYTES).read_to_end(&mut head).map_err(ParseError::unreadable)?;
        Ok(Self(Cursor::new(head).chain(BufReader::with_capacity(HEAD_BYTES as usize, raw))))
    }

    /// The start of the text.
    pub fn head(&self) -> &[u8] {
        let (head, _) = self.0.get_ref();
        head.get_ref()
    }
}

impl Read for TextStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl BufRead for TextStream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.fill_buf()
    }

    fn consume(&mut self, bytes: usize) {
        self.0.consume(bytes);
    }
}

/// Joined files have a byte-order mark at the start of each.
pub fn without_bom(line: &[u8]) -> &[u8] {
    line.strip_prefix(UTF8_BOM).unwrap_or(line)
}
