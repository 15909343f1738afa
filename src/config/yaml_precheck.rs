//! Looks at YAML text before the parser does.
//!
//! The parser holds a whole document in memory and takes quadratic time over deep brackets, so
//! those limits must be applied first. A few slips also get a better message here than from it.

use crate::input::{ParseError, PlaceInFile};

pub const MAX_DEPTH: usize = 32;
/// The parser needs about 130 bytes for each.
const MAX_VALUES: usize = 16_000_000;

/// Replaces no-break and other wide spaces where they touch YAML's own marks, as in text that was
/// copied from a web page. Those inside a value stay.
pub fn normalize_spaces(text: String) -> String {
    let is_space = |c: char| c != '\n' && c.is_whitespace();
    let is_odd = |c: char| !c.is_ascii() && c.is_whitespace();
    if text.is_ascii() || !text.contains(is_odd) {
        return text;
    }
    let (mut mended, mut rest) = (String::with_capacity(text.len()), text.as_str());
    while let Some(start) = rest.find(is_space) {
        let (before, run) = rest.split_at(start);
        rest = run.trim_start_matches(is_space);
        mended.push_str(before);
        let is_structural = mended.is_empty()
            || rest.is_empty()
            || mended.ends_with(['\n', '-', ':', ',', '[', '{'])
            || rest.starts_with(['\n', '#', ',', ']', '}']);
        mended.extend(
            run[..run.len() - rest.len()].chars().map(|c| if is_structural && is_odd(c) { ' ' } else { c }),
        );
    }
    mended + rest
}

pub fn precheck(text: &str) -> Result<(), ParseError> {
    let (mut depth, mut values) = (0usize, 0usize);
    for (number, line) in (1..).zip(text.lines()) {
        let refuse = |message: String| Err(ParseError::new(PlaceInFile::Line(number), message));
        if line.trim_start().starts_with("```") {
            return refuse(
                "this is a code fence, pasted with the text; remove the lines that start with ```".into(),
            );
        }
        if let Some(c) =
            line.chars().find(|&c| c.is_control() && c != '\t' || matches!(c, '\u{fffe}' | '\u{ffff}'))
        {
            return refuse(format!("it has the control character U+{:04X}; remove it", u32::from(c)));
        }
        let (mut quote, mut last, mut starts_value) = (None, b' ', true);
        let mut in_anchor_or_tag = false;
        for byte in line.bytes() {
            match byte {
                _ if quote.is_some() => quote = quote.filter(|&quote| quote != byte),
                b'#' if last.is_ascii_whitespace() => break,
                b'"' | b'\'' if starts_value => quote = Some(byte),
                b'[' | b'{' if starts_value => depth += 1,
                b']' | b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            if !byte.is_ascii_whitespace() {
                in_anchor_or_tag |= starts_value && matches!(byte, b'&' | b'!');
                values += usize::from(quote.is_none() && (starts_value || matches!(byte, b':' | b',')));
                starts_value =
                    matches!(byte, b'[' | b'{' | b',' | b':' | b'?') || byte == b'-' && starts_value;
            } else if std::mem::take(&mut in_anchor_or_tag) {
                // After an anchor or a tag, the value is still to come.
                starts_value = true;
            }
            if depth > MAX_DEPTH {
                return refuse(too_deep());
            }
            last = byte;
        }
        if values > MAX_VALUES {
            return refuse(format!(
                "the file has more than the limit of {MAX_VALUES} keys and values; split it"
            ));
        }
    }
    Ok(())
}

pub fn too_deep() -> String {
    format!("lists and maps are nested deeper than the limit of {MAX_DEPTH}")
}

/// A better message for a syntax error at `line`, if a tab is the likely cause.
pub fn tab_indent_error(text: &str, line: usize) -> Option<ParseError> {
    let is_tabbed = |text: &str| text.trim_start_matches(' ').starts_with('\t');
    let (line, _) =
        (1..).zip(text.lines()).skip(line.saturating_sub(1)).take(2).find(|line| is_tabbed(line.1))?;
    Some(ParseError::new(PlaceInFile::Line(line), "it is indented with a tab; YAML needs spaces"))
}
