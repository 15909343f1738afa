//! Users' files: opening them however they were saved, saying what is wrong in them, and noticing edits.

mod error;
mod stamps;
pub mod text;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

pub use error::{Error, NodeId, Place, Problem, quote, suggest};
pub use stamps::FileStamps;

/// UTF-16 is turned into UTF-8 in memory.
const LARGEST_UTF16: u64 = 1024 * text::MIB;
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";
const GZIP_MARK: &[u8] = b"\x1f\x8b";
/// How much [`Stream::head`] shows.
const HEAD: u64 = 64 << 10;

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

    pub fn error(&self, problem: Problem) -> Error {
        Error::new(self.name(), problem)
    }

    /// The bytes as they are stored.
    pub fn raw(&self) -> Result<Box<dyn Read + Send>, Problem> {
        Ok(match self {
            Self::File(path) => Box::new(File::open(path).map_err(Problem::unreadable)?),
            Self::Stdin => Box::new(io::stdin()),
            Self::KeptStdin(kept) => {
                let bytes = match kept.get() {
                    Some(bytes) => bytes.clone(),
                    None => text::read_up_to(io::stdin(), LARGEST_UTF16)?.into(),
                };
                Box::new(Cursor::new(kept.get_or_init(|| bytes).clone()))
            }
        })
    }

    pub fn open(&self) -> Result<Stream, Error> {
        self.raw().and_then(Stream::new).map_err(|problem| self.error(problem))
    }
}

/// A file's text: unzipped, with no byte-order mark, and in UTF-8 or some other superset of ASCII.
pub struct Stream(io::Chain<Cursor<Vec<u8>>, BufReader<Box<dyn Read + Send>>>);

impl Stream {
    pub fn new(raw: impl Read + Send + 'static) -> Result<Self, Problem> {
        let mut stream = Self::peeking(Box::new(raw))?;
        if stream.head().starts_with(GZIP_MARK) {
            stream = Self::peeking(Box::new(flate2::bufread::MultiGzDecoder::new(stream)))?;
        }
        if text::is_wide(stream.head()) {
            let text = text::decode(text::read_up_to(stream, LARGEST_UTF16)?)?;
            return Self::peeking(Box::new(Cursor::new(text)));
        }
        if stream.head().starts_with(UTF8_MARK) {
            stream.0.get_mut().0.get_mut().drain(..UTF8_MARK.len());
        }
        Ok(stream)
    }

    fn peeking(mut raw: Box<dyn Read + Send>) -> Result<Self, Problem> {
        let mut head = Vec::new();
        raw.by_ref().take(HEAD).read_to_end(&mut head).map_err(Problem::unreadable)?;
        Ok(Self(Cursor::new(head).chain(BufReader::with_capacity(HEAD as usize, raw))))
    }

    /// The start of the text.
    pub fn head(&self) -> &[u8] {
        self.0.get_ref().0.get_ref()
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl BufRead for Stream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.fill_buf()
    }

    fn consume(&mut self, bytes: usize) {
        self.0.consume(bytes);
    }
}

/// Joined files have a mark at the start of each.
pub fn without_mark(line: &[u8]) -> &[u8] {
    line.strip_prefix(UTF8_MARK).unwrap_or(line)
}
