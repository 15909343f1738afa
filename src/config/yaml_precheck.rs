//! Looks at YAML text before the parser does.
//!
//! The parser holds a whole document in memory and takes quadratic time over deep brackets, so
//! those limits must be applied first. A few mistakes also get a better message here than from it.

use crate::input::{ParseError, PlaceInFile};

pub const MAX_DEPTH: usize = 32;
/// The parser needs about 130 bytes for each.
const MAX_VALUES: usize = 16_000_000;

/// Replaces no-break and other wide spaces where they touch YAML's own marks, as in text that was
/// copied from a web page. Those inside a value stay.
pub fn normalize_spaces(text: String) -> String {
    let is_space = |c: char| c != '\n' && c.is_whitespace();
    let is_unicode_space = |c: char| !c.is_ascii() && c.is_whitespace();
    if text.is_ascii() || !text.contains(is_unicode_space) {
        return text;
    }
    let mut normalized = String::with_capacity(text.len());
    let mut rest = text.as_str();
    while let Some(start) = rest.find(is_space) {
        let (before, from_spaces) = rest.split_at(start);
        rest = from_spaces.trim_start_matches(is_space);
        normalized.push_str(before);
        let is_structural = normalized.is_empty()
            || rest.is_empty()
            || normalized.ends_with(['\n', '-', ':', ',', '[', '{'])
            || rest.starts_with(['\n', '#', ',', ']', '}']);
        for space in from_spaces[..from_spaces.len() - rest.len()].chars() {
            normalized.push(if is_structural && is_unicode_space(space) { ' ' } else { space });
        }
    }
    normalized + rest
}

pub fn precheck(text: &str) -> Result<(), ParseError> {
    let mut size = DocumentSize::default();
    for (number, line) in (1..).zip(text.lines()) {
        let at_line = |why| ParseError::new(PlaceInFile::Line(number), why);
        refuse_pasted_characters(line).map_err(at_line)?;
        size.add_line(line).map_err(at_line)?;
    }
    Ok(())
}

fn refuse_pasted_characters(line: &str) -> Result<(), String> {
    if line.trim_start().starts_with("```") {
        return Err("this is a code fence, pasted with the text; remove the lines that start with ```".into());
    }
    let is_forbidden = |c: char| c.is_control() && c != '\t' || matches!(c, '\u{fffe}' | '\u{ffff}');
    if let Some(c) = line.chars().find(|&c| is_forbidden(c)) {
        return Err(format!("it has the control character U+{:04X}; remove it", u32::from(c)));
    }
    Ok(())
}

/// An estimate, from the lines so far.
#[derive(Default)]
struct DocumentSize {
    open_brackets: usize,
    values: usize,
}

impl DocumentSize {
    /// Fails once a limit is passed.
    fn add_line(&mut self, line: &str) -> Result<(), String> {
        let mut open_quote = None;
        let mut is_escaped = false;
        let mut previous = b' ';
        let mut starts_value = true;
        let mut in_anchor_or_tag = false;
        for byte in line.bytes() {
            if open_quote.is_none() {
                match byte {
                    b'#' if previous.is_ascii_whitespace() => break,
                    b'"' | b'\'' if starts_value => open_quote = Some(byte),
                    b'[' | b'{' if starts_value => self.open_brackets += 1,
                    b']' | b'}' => self.open_brackets = self.open_brackets.saturating_sub(1),
                    _ => {}
                }
            } else if is_escaped {
                is_escaped = false;
            } else if byte == b'\\' && open_quote == Some(b'"') {
                is_escaped = true;
            } else if open_quote == Some(byte) {
                open_quote = None;
            }
            if !byte.is_ascii_whitespace() {
                in_anchor_or_tag |= starts_value && matches!(byte, b'&' | b'!');
                if open_quote.is_none() && (starts_value || matches!(byte, b':' | b',')) {
                    self.values += 1;
                }
                starts_value =
                    matches!(byte, b'[' | b'{' | b',' | b':' | b'?') || byte == b'-' && starts_value;
            } else if in_anchor_or_tag {
                // After an anchor or a tag, the value is still to come.
                in_anchor_or_tag = false;
                starts_value = true;
            }
            if self.open_brackets > MAX_DEPTH {
                return Err(too_deep());
            }
            previous = byte;
        }
        if self.values > MAX_VALUES {
            return Err(format!(
                "the file has more than the limit of {MAX_VALUES} keys and values; split it"
            ));
        }
        Ok(())
    }
}

pub fn too_deep() -> String {
    format!("lists and maps are nested deeper than the limit of {MAX_DEPTH}")
}

/// A better message for a syntax error at `line`, if a tab is the likely cause.
pub fn tab_indent_error(text: &str, line: usize) -> Option<ParseError> {
    let is_tabbed = |text: &str| text.trim_start_matches(' ').starts_with('\t');
    let (line, _) =
        (1..).zip(text.lines()).skip(line.saturating_sub(1)).take(2).find(|(_, text)| is_tabbed(text))?;
    Some(ParseError::new(PlaceInFile::Line(line), "it is indented with a tab; YAML needs spaces"))
}

/// The same for a comment as JavaScript has them, at or before `line`.
pub fn slash_comment_error(text: &str, line: usize) -> Option<ParseError> {
    let is_comment = |text: &str| ["//", "/*"].iter().any(|mark| text.trim_start().starts_with(mark));
    let (line, _) = (1..).zip(text.lines()).take(line).find(|(_, text)| is_comment(text))?;
    Some(ParseError::new(PlaceInFile::Line(line), "neither JSON nor YAML has such comments; remove it"))
}
