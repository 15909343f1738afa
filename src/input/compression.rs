//! Tells compressed files and archives by their first bytes, and unpacks those that can be streamed.

use std::io::{self, BufRead, ErrorKind, Read};

use super::text::MIB;
use super::zstd::ZstdReader;
use crate::keyword::keywords;

/// How much earlier text a decoder may be asked to keep. `xz -9` needs half, `zstd --ultra -22` all.
const MAX_WINDOW_BYTES: u64 = 128 * MIB;
/// xz's limit counts its decoder's own tables too.
const MAX_XZ_KIB: u32 = ((MAX_WINDOW_BYTES + MIB) >> 10) as u32;
/// Of files in each [`Compression`].
pub const COMPRESSED_ENDINGS: [&str; 5] = [".gz", ".xz", ".zst", ".zstd", ".bz2"];

keywords! {
    /// Each word is also the name of the format's tool.
    pub enum Compression {
        Gzip = "gzip",
        Xz = "xz",
        Zstd = "zstd",
        Bzip2 = "bzip2",
    }
}

impl Compression {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // The second is a skippable frame, which pzstd writes first.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..] if starts_like_a_bzip2_block(rest) => {
                Some(Self::Bzip2)
            }
            _ => None,
        }
    }

    /// Reads all the streams that are joined in `input`.
    pub fn unpack(self, input: impl BufRead + Send + 'static) -> Box<dyn Read + Send> {
        let decoder: Box<dyn Read + Send> = match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(WholeReads(input), true, MAX_XZ_KIB)),
            Self::Zstd => Box::new(ZstdReader::new(input, MAX_WINDOW_BYTES)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
        };
        Box::new(Unpacked { compression: self, decoder })
    }

    fn explain(self, error: io::Error) -> io::Error {
        let why = match error.kind() {
            _ if error.raw_os_error().is_some() => return error,
            ErrorKind::OutOfMemory => format!(
                "its {self} window is larger than the limit of {} MiB; unpack it first with \"{self} -d\"",
                MAX_WINDOW_BYTES / MIB
            ),
            _ => format!("its {self} data is damaged or cut short ({error})"),
        };
        io::Error::new(ErrorKind::InvalidData, why)
    }
}

/// A name may start with "BZh9" too, so the mark of a block, or of the stream's end, must follow.
fn starts_like_a_bzip2_block(bytes: &[u8]) -> bool {
    [b"1AY&SY", b"\x17\x72\x45\x38\x50\x90"].iter().any(|mark| mark.iter().zip(bytes).all(|(a, b)| a == b))
}

/// A decoder whose errors name the format.
struct Unpacked {
    compression: Compression,
    decoder: Box<dyn Read + Send>,
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| self.compression.explain(error))
    }
}

/// Fills each buffer if it can. The xz decoder takes a short read between two streams for damage.
struct WholeReads<R>(R);

impl<R: Read> Read for WholeReads<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.0.read(&mut buffer[filled..])? {
                0 => break,
                bytes => filled += bytes,
            }
        }
        Ok(filled)
    }
}

/// What to do with a file that starts so, if it is in a format that is known but not read.
pub fn advice_on_format(head: &[u8]) -> Option<&'static str> {
    let has = |mark: &[u8]| head.windows(mark.len()).any(|bytes| bytes == mark);
    let is_spreadsheet =
        || has(b"[Content_Types].xml") || has(b"xl/worksheets/") || has(b"opendocument.spreadsheet");
    let is_tar = matches!(head.get(257..265), Some(b"ustar\x0000" | b"ustar  \0"));
    Some(match head {
        [b'P', b'K', 3, 4, ..] if is_spreadsheet() => {
            "looks like an .xlsx or .ods spreadsheet; save it as CSV"
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "looks like an .xls spreadsheet; save it as CSV",
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => "is a zip archive; unpack it first with \"unzip\"",
        [b'7', b'z', 0xbc, 0xaf, ..] => "is a 7z archive; unpack it first with \"7z x\"",
        [4, 0x22, 0x4d, 0x18, ..] | [2, 0x21, 0x4c, 0x18, ..] => {
            "is compressed with lz4; unpack it first with \"lz4 -d\""
        }
        [0, 0, 0, 2, 0, 0, 0, 0 | 1, ..] => {
            "is in BIND's raw format; turn it into text first with \"named-compilezone -f raw\""
        }
        _ if is_tar => "is a tar archive; unpack it first with \"tar -xf\"",
        _ => return None,
    })
}
