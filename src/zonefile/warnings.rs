//! What a zone file has that is read, but may not be what its author meant.

use std::path::Path;

use super::fields::quote_token;
use super::names::ascii_form;

/// A file with more is hardly a zone file.
const MAX_UNKNOWN_TYPES: usize = 20;

/// Each is logged once for a zone.
#[derive(Default)]
pub struct Warnings {
    unknown_types: Vec<Vec<u8>>,
    has_told_of_unicode: bool,
}

impl Warnings {
    pub fn unknown_type(&mut self, word: &[u8], path: &Path, line: usize) -> Result<(), String> {
        if self.unknown_types.iter().any(|known| known.eq_ignore_ascii_case(word)) {
            return Ok(());
        }
        let kind = quote_token(word);
        if self.unknown_types.len() == MAX_UNKNOWN_TYPES {
            return Err(format!(
                "{kind} is not a record type, and nor were {MAX_UNKNOWN_TYPES} words before it"
            ));
        }
        self.unknown_types.push(word.to_vec());
        tracing::warn!(file = %path.display(), line, "the record type {kind} is not known, so its records are passed over");
        Ok(())
    }

    pub fn name_read_as_octets(&mut self, name: &[u8], path: &Path, line: usize) {
        if std::mem::replace(&mut self.has_told_of_unicode, true) {
            return;
        }
        let ascii = ascii_form(name).map_or("its xn-- form".into(), |ascii| quote_token(&ascii));
        tracing::warn!(
            file = %path.display(),
            line,
            "names that are not ASCII are read as octets, as a server reads them; for an internationalized name, write {ascii}"
        );
    }
}
