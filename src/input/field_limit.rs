//! Refuses an endless line or field of a list while it is being unpacked, before it has taken much memory.

use std::io::{self, Read};

pub const MAX_FIELD_BYTES: usize = 1 << 20;

pub struct FieldLimit<R> {
    input: R,
    what: &'static str,
    /// The bytes that end what is limited, outside quotes.
    ends: &'static [u8],
    /// A quote opens only after one of these.
    before_quote: &'static [u8],
    /// The last byte that was no space.
    previous: u8,
    is_quoted: bool,
    /// In YAML, whose comments may have any quotes.
    has_comments: bool,
    is_comment: bool,
    bytes: usize,
    line: usize,
    first_line: usize,
}

impl<R> FieldLimit<R> {
    pub fn of_lines(input: R) -> Self {
        Self::new(input, "line", b"\r\n", b"")
    }

    /// Of CSV.
    pub fn of_rows(input: R) -> Self {
        Self::new(input, "row", b"\r\n", b"\r\n,;\t|\"")
    }

    /// Of JSON or YAML, in which one line may be the whole file.
    pub fn of_values(input: R) -> Self {
        Self { has_comments: true, ..Self::new(input, "value", b"\r\n,", b"\r\n,:[{-") }
    }

    fn new(input: R, what: &'static str, ends: &'static [u8], before_quote: &'static [u8]) -> Self {
        Self {
            input,
            what,
            ends,
            before_quote,
            previous: b'\n',
            is_quoted: false,
            has_comments: false,
            is_comment: false,
            bytes: 0,
            line: 1,
            first_line: 1,
        }
    }
}

impl<R: Read> Read for FieldLimit<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = buffer.len().min(MAX_FIELD_BYTES);
        let length = self.input.read(&mut buffer[..wanted])?;
        for &byte in &buffer[..length] {
            self.bytes += 1;
            self.line += usize::from(byte == b'\n');
            if self.bytes > MAX_FIELD_BYTES {
                let hint = if self.is_quoted { "; is a quote left open?" } else { "" };
                let (what, line) = (self.what, self.first_line);
                let why =
                    format!("the {what} that starts on line {line} is longer than the limit of 1 MiB{hint}");
                return Err(io::Error::new(io::ErrorKind::InvalidData, why));
            }
            self.is_comment =
                byte != b'\n' && (self.is_comment || self.has_comments && byte == b'#' && !self.is_quoted);
            if byte == b'"' && !self.is_comment {
                self.is_quoted = !self.is_quoted && self.before_quote.contains(&self.previous);
            } else if byte <= b',' && !self.is_quoted && self.ends.contains(&byte) {
                (self.bytes, self.first_line) = (0, self.line);
            }
            if byte != b' ' {
                self.previous = byte;
            }
        }
        Ok(length)
    }
}
