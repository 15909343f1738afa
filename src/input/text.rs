//! Turns a file into text, however an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::error::{ParseError, PlaceInFile};

pub const MIB: u64 = 1 << 20;

pub fn read(path: &Path, limit: u64) -> Result<String, ParseError> {
    let file = File::open(path).map_err(ParseError::unreadable)?;
    let size = file.metadata().map_err(ParseError::unreadable)?.len();
    if size > limit {
        return Err(too_large(limit));
    }
    // A pipe or a device has no size to go by.
    decode(read_into(Vec::with_capacity(size as usize + 1), file, limit)?)
}

pub fn read_up_to(input: impl Read, limit: u64) -> Result<Vec<u8>, ParseError> {
    read_into(Vec::new(), input, limit)
}

/// Left to itself, `read_to_end` would allocate twice the limit for the one byte past it.
fn read_into(mut bytes: Vec<u8>, mut input: impl Read, limit: u64) -> Result<Vec<u8>, ParseError> {
    let mut goal = (bytes.capacity() as u64).max(8 << 10);
    while bytes.len() as u64 <= limit {
        let end = if goal < limit { goal } else { limit + 1 };
        let wanted = end - bytes.len() as u64;
        bytes.try_reserve_exact(wanted as usize).map_err(|error| ParseError::unreadable(error.into()))?;
        let length = input.by_ref().take(wanted).read_to_end(&mut bytes).map_err(ParseError::unreadable)?;
        if (length as u64) < wanted {
            return Ok(bytes);
        }
        goal *= 2;
    }
    Err(too_large(limit))
}

pub fn too_large(limit: u64) -> ParseError {
    ParseError::new(PlaceInFile::File, format!("is larger than the limit of {} MiB", limit / MIB))
}

/// The message about the first of `bytes`.
pub fn not_utf8(bytes: &[u8]) -> String {
    let byte = bytes.first().unwrap_or(&0);
    format!("byte 0x{byte:02X} is not UTF-8, so the file may be in a Windows code page; save it as UTF-8")
}

/// Whether a file that starts so is in UTF-16 or UTF-32.
pub(super) fn is_utf16_or_32(head: &[u8]) -> bool {
    matches!(
        head,
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, 0, 0xfe, 0xff, ..] | [1..=0x7f, 0, ..] | [0, 1..=0x7f, ..]
    )
}

/// UTF-8 or UTF-16, with or without a byte-order mark. Every line end becomes `\n`.
pub fn decode(bytes: Vec<u8>) -> Result<String, ParseError> {
    let mut text = match bytes.as_slice() {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(ParseError::new(PlaceInFile::Line(1), "the file is in UTF-32; save it as UTF-8"));
        }
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
            ParseError::new(line_after(&String::from_utf8_lossy(valid)), not_utf8(rest))
        })?,
    };
    // Joined files have a mark at the start of each.
    for (from, to) in [("\u{feff}", ""), ("\r\n", "\n"), ("\r", "\n")] {
        if text.contains(from) {
            text = text.replace(from, to);
        }
    }
    Ok(text)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, ParseError> {
    let broken = |before: &str| {
        ParseError::new(line_after(before), "the UTF-16 text is damaged; save the file as UTF-8")
    };
    let (pairs, rest) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for c in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(c.map_err(|_| broken(&text))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(broken(&text)) }
}

fn line_after(text: &str) -> PlaceInFile {
    PlaceInFile::Line(1 + text.matches('\n').count())
}
