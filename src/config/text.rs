//! Turns a file into text, however an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::error::{Place, Problem};

pub const MIB: u64 = 1 << 20;

pub fn read(path: &Path, limit: u64) -> Result<String, Problem> {
    let unreadable = |error| Problem::new(Place::File, format!("cannot be read: {error}"));
    let too_large = || Problem::new(Place::File, format!("is larger than the limit of {} MiB", limit / MIB));
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    if size > limit {
        return Err(too_large());
    }
    // A pipe or a device has no size to go by.
    let mut bytes = Vec::with_capacity(size as usize + 1);
    if file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > limit {
        return Err(too_large());
    }
    decode(bytes)
}

/// UTF-8 or UTF-16, with or without a byte-order mark. Every line end becomes `\n`.
pub fn decode(bytes: Vec<u8>) -> Result<String, Problem> {
    let mut text = match bytes.as_slice() {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(Problem::new(Place::Line(1), "the file is in UTF-32; save it as UTF-8"));
        }
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
            let message = format!(
                "byte 0x{:02X} is not UTF-8, so the file may be in a Windows code page; save it as UTF-8",
                rest.first().unwrap_or(&0)
            );
            Problem::new(line_after(&String::from_utf8_lossy(valid)), message)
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

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Problem> {
    let broken =
        |before: &str| Problem::new(line_after(before), "the UTF-16 text is damaged; save the file as UTF-8");
    let (pairs, rest) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for c in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(c.map_err(|_| broken(&text))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(broken(&text)) }
}

fn line_after(text: &str) -> Place {
    Place::Line(1 + text.matches('\n').count())
}
