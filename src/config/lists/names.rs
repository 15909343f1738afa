//! What plain lists and CSV files have in common: names, blanks and headings in lines or cells.

use crate::config::values::warn_of_octal;
use crate::input::{ParseError, PlaceInFile, quote, text};
use crate::referral::Name;

/// Is given each name, and where it stands.
pub type OnName<'a> = &'a mut dyn FnMut(Name, PlaceInFile) -> Result<(), ParseError>;

/// The name that a line or a cell holds.
pub fn parse_name(bytes: &[u8], line: usize) -> Result<Name, ParseError> {
    let refuse = |why: String| ParseError::new(PlaceInFile::Line(line), why);
    let text =
        str::from_utf8(bytes).map_err(|error| refuse(text::not_utf8(&bytes[error.valid_up_to()..])))?;
    warn_of_octal(text);
    text.parse().map_err(|error| refuse(format!("{} is not a domain name: {error}", quote(text.trim()))))
}

pub fn is_blank(bytes: &[u8]) -> bool {
    let is_space = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}' | '\u{1a}');
    !bytes.first().is_some_and(u8::is_ascii_alphanumeric)
        && str::from_utf8(bytes).is_ok_and(|text| text.chars().all(is_space))
}

/// Whether text may be the heading above a column of names.
pub fn is_heading(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes).to_lowercase();
    let words = ["domain", "domaine", "domini", "domein", "zone", "name", "fqdn", "host"];
    !has_inner_dot(bytes) && words.iter().any(|word| text.contains(word))
}

pub fn has_inner_dot(bytes: &[u8]) -> bool {
    bytes.windows(2).any(|pair| pair[0] == b'.' && (pair[1].is_ascii_alphabetic() || !pair[1].is_ascii()))
}
