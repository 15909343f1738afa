//! Cuts a zone file into entries, and those into tokens. It holds one buffer of the file at a time.

use std::io::Read;
use std::ops::Range;

use super::byte_places::{BLOCK, places};
use crate::input::{ParseError, PlaceInFile};

/// No entry may be longer. A record's data has at most 64 KiB.
const BUFFER_BYTES: usize = 512 << 10;

/// One record or directive, or a line with no token.
pub struct ZoneFileEntry<'a> {
    text: &'a [u8],
    tokens: &'a [Range<usize>],
    pub line: usize,
}

impl<'a> ZoneFileEntry<'a> {
    /// Whether it has the owner of the record before it.
    pub fn is_indented(&self) -> bool {
        matches!(self.text.first(), Some(b' ' | b'\t'))
    }

    /// The whole line, if it is empty or has only a comment.
    pub fn comment(&self) -> Option<&'a [u8]> {
        self.tokens.is_empty().then_some(self.text)
    }

    /// Quoted ones come without their quotes. Escapes are still in them.
    pub fn tokens(&self) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        let text = self.text;
        self.tokens.iter().map(move |token| &text[token.clone()])
    }
}

pub struct Lexer<R> {
    input: R,
    buffer: Vec<u8>,
    /// The part of the buffer that is still to be scanned.
    unread: Range<usize>,
    is_at_end: bool,
    line: usize,
    tokens: Vec<Range<usize>>,
}

impl<R: Read> Lexer<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            buffer: vec![0; BUFFER_BYTES],
            unread: 0..0,
            is_at_end: false,
            line: 1,
            tokens: Vec::new(),
        }
    }

    pub fn next(&mut self) -> Result<Option<ZoneFileEntry<'_>>, ParseError> {
        while !(self.is_at_end && self.unread.is_empty()) {
            let start = self.unread.start;
            let line = self.line;
            let at_line = |why| ParseError::new(PlaceInFile::Line(line), why);
            let text = &self.buffer[self.unread.clone()];
            let scanned = match scan_plain_line(text, &mut self.tokens) {
                Some(length) => Some(length),
                None => scan(text, self.is_at_end, &mut self.tokens).map_err(at_line)?,
            };
            let Some(length) = scanned else {
                self.refill()?;
                continue;
            };
            self.unread.start += length.bytes;
            self.line += length.lines;
            let text = &self.buffer[start..self.unread.start];
            return Ok(Some(ZoneFileEntry { text, tokens: &self.tokens, line }));
        }
        Ok(None)
    }

    fn refill(&mut self) -> Result<(), ParseError> {
        if self.unread.len() == BUFFER_BYTES {
            let why = format!(
                "this record is longer than the limit of {} KiB; is a bracket left open?",
                BUFFER_BYTES >> 10
            );
            return Err(ParseError::new(PlaceInFile::Line(self.line), why));
        }
        self.buffer.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        while self.unread.end < BUFFER_BYTES && !self.is_at_end {
            let bytes =
                self.input.read(&mut self.buffer[self.unread.end..]).map_err(ParseError::unreadable)?;
            self.unread.end += bytes;
            self.is_at_end = bytes == 0;
        }
        Ok(())
    }
}

/// The entry that `text` starts with.
pub fn first_entry<'a>(
    text: &'a [u8],
    tokens: &'a mut Vec<Range<usize>>,
) -> Result<ZoneFileEntry<'a>, &'static str> {
    scan(text, true, tokens)?;
    Ok(ZoneFileEntry { text, tokens, line: 1 })
}

struct EntryLength {
    bytes: usize,
    lines: usize,
}

/// Does what [`scan`] does, but quicker, for a line of only words and blanks. `None` for any other.
fn scan_plain_line(text: &[u8], tokens: &mut Vec<Range<usize>>) -> Option<EntryLength> {
    tokens.clear();
    let mut word_start = 0;
    for (index, bytes) in text.as_chunks().0.iter().enumerate() {
        for place in places(bytes, may_end_a_word) {
            let at = BLOCK * index + place;
            if at > word_start {
                tokens.push(word_start..at);
            }
            word_start = at + 1;
            match bytes[place] {
                b' ' | b'\t' => {}
                b'\n' => return Some(EntryLength { bytes: at + 1, lines: 1 }),
                _ => return None,
            }
        }
    }
    None
}

/// Finds the tokens of the first entry. `None` if it goes on past `text`.
fn scan(
    text: &[u8],
    is_end_of_file: bool,
    tokens: &mut Vec<Range<usize>>,
) -> Result<Option<EntryLength>, &'static str> {
    tokens.clear();
    let mut at = 0;
    let mut lines = 0;
    let mut open_brackets = 0usize;
    while let Some(&byte) = text.get(at) {
        at += 1;
        match byte {
            b' ' | b'\t' => {}
            b'\r' if text.get(at).is_none_or(|&next| next == b'\n') => {}
            b'\n' | b'\r' if open_brackets == 0 => {
                return Ok(Some(EntryLength { bytes: at, lines: lines + 1 }));
            }
            b'\n' | b'\r' => lines += 1,
            b'(' => open_brackets += 1,
            b')' => {
                open_brackets =
                    open_brackets.checked_sub(1).ok_or("a bracket is closed that was not opened")?
            }
            b';' => at += text[at..].iter().take_while(|&&byte| !is_line_end(byte)).count(),
            b'"' => match closing_quote(text, at) {
                Some(end) if text[end] == b'"' => {
                    tokens.push(at..end);
                    at = end + 1;
                }
                None if !is_end_of_file => return Ok(None),
                _ => return Err("a quote is left open at the end of a line"),
            },
            0 => return Err("this is not text"),
            // Form feeds, and the end mark of DOS.
            0x0c | 0x1a => {}
            _ if byte < b' ' => {
                return Err("it has a control character, as in a terminal's colour codes; remove that");
            }
            _ => {
                let end = end_of_word(text, at - 1);
                tokens.push(at - 1..end);
                at = end;
            }
        }
    }
    match (is_end_of_file, open_brackets) {
        (false, _) => Ok(None),
        (true, 0) => Ok(Some(EntryLength { bytes: text.len(), lines })),
        (true, _) => Err("a bracket is left open at the end of the file"),
    }
}

fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Where quoted text stops: at a quote, or at the end of its line.
fn closing_quote(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        match *text.get(at)? {
            b'\\' => at += 2,
            byte if byte == b'"' || is_line_end(byte) => return Some(at),
            _ => at += 1,
        }
    }
}

fn end_of_word(text: &[u8], mut at: usize) -> usize {
    loop {
        at += ordinary_bytes(&text[at..]);
        match text.get(at) {
            None | Some(..=b' ' | b';' | b'(' | b')' | b'"') => return at,
            Some(b'\\') if text.get(at + 1).is_some_and(|&next| !is_line_end(next)) => at += 2,
            Some(_) => at += 1,
        }
    }
}

/// How many leading bytes surely end no word.
fn ordinary_bytes(text: &[u8]) -> usize {
    let mut count = 0;
    for bytes in text.as_chunks().0 {
        if let Some(place) = places(bytes, may_end_a_word).next() {
            return count + place;
        }
        count += BLOCK;
    }
    count
}

/// With `|` there is no branch, so the compiler can test many bytes at once.
fn may_end_a_word(byte: u8) -> bool {
    (byte <= b')') | (byte == b';') | (byte == b'\\')
}
