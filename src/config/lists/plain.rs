//! One name a line, with `#` comments.

use std::io::{BufRead, BufReader, Read};

use super::names::{OnName, has_inner_dot, is_blank, is_heading, parse_name};
use crate::input::{ParseError, PlaceInFile, quote, text};

pub fn read(stream: impl Read, max_bytes: u64, on_name: OnName<'_>) -> Result<(), ParseError> {
    let mut stream = BufReader::new(stream).take(max_bytes);
    let mut heading_check = HeadingCheck::default();
    let mut buffer = Vec::new();
    let mut line = 0;
    while stream.read_until(b'\n', &mut buffer).map_err(ParseError::unreadable)? > 0 {
        let lines = buffer.strip_suffix(b"\n").unwrap_or(&buffer);
        for text in lines.strip_suffix(b"\r").unwrap_or(lines).split(|&byte| byte == b'\r') {
            line += 1;
            let text = text.split(|&byte| byte == b'#').next().unwrap_or_default().trim_ascii();
            if !is_blank(text) {
                heading_check.add(text, line);
                on_name(parse_name(text, line)?, PlaceInFile::Line(line))?;
            }
        }
        buffer.clear();
    }
    if stream.limit() == 0 {
        return Err(text::too_large(max_bytes));
    }
    heading_check.finish()
}

/// A first name such as "zone" may be a heading or a top-level domain. It is taken for a heading if
/// every name after it has several labels. Any other single word among such names may be a section's title.
#[derive(Default)]
struct HeadingCheck {
    /// Its line and its text.
    possible_heading: Option<(usize, String)>,
    first_single_word: Option<(usize, String)>,
    names: usize,
    dotted_names: usize,
}

impl HeadingCheck {
    fn add(&mut self, text: &[u8], line: usize) {
        if self.names == 0 && is_heading(text) && !text.ends_with(b".") {
            self.possible_heading = Some((line, String::from_utf8_lossy(text).into_owned()));
        }
        self.names += 1;
        if has_inner_dot(text) {
            self.dotted_names += 1;
        } else if self.first_single_word.is_none() && !text.contains(&b'.') {
            self.first_single_word = Some((line, String::from_utf8_lossy(text).into_owned()));
        }
    }

    fn finish(self) -> Result<(), ParseError> {
        let are_others_dotted = self.dotted_names > 0 && self.dotted_names + 1 == self.names;
        if let Some((line, word)) = self.possible_heading
            && are_others_dotted
        {
            let word = quote(&word);
            let why =
                format!("{word} looks like a heading; put # before it or, if it is a zone, a dot after it");
            return Err(ParseError::new(PlaceInFile::Line(line), why));
        }
        if let Some((line, word)) = self.first_single_word.filter(|_| 2 * self.dotted_names >= self.names) {
            tracing::warn!(
                line,
                word,
                "A single word in a list is watched as a top-level domain; put # before a title, or a dot after a zone"
            );
        }
        Ok(())
    }
}
