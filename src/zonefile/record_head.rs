//! The start of a record: its owner, and the TTL, class and type that follow.

use super::fields::{RecordClass, class, is_ttl, quote_token};
use super::record_types::{self, TypeCode};
use crate::input::without_bom;

/// What stands between a record's owner and its data.
pub struct RecordHead<'a> {
    pub class: RecordClass,
    /// `UNKNOWN` for a type that is newer than this release.
    pub kind: TypeCode,
    pub kind_as_written: &'a [u8],
}

/// Takes the owner off a line that is not indented. `knotc zone-read` prints `[ZONE.]` before it.
pub fn take_owner<'a>(tokens: &mut impl Iterator<Item = &'a [u8]>) -> &'a [u8] {
    match without_bom(tokens.next().unwrap_or_default()) {
        [b'[', .., b'.', b']'] => tokens.next().unwrap_or_default(),
        owner => owner,
    }
}

impl<'a> RecordHead<'a> {
    /// Leaves the data in `tokens`.
    pub fn take(tokens: &mut (impl Iterator<Item = &'a [u8]> + Clone)) -> Result<Self, String> {
        let (class, word) =
            take_up_to_type(tokens).ok_or("this is not a record; expected NAME [TTL] [IN] TYPE DATA")?;
        let kind = match record_types::parse(word) {
            Some(kind) => kind,
            None if may_be_new_type(word, tokens.clone()) => record_types::UNKNOWN,
            None => return Err(not_a_type(word)),
        };
        Ok(Self { class, kind, kind_as_written: word })
    }
}

pub fn not_a_type(word: &[u8]) -> String {
    format!("{} is not a record type; expected NAME [TTL] [IN] TYPE DATA", quote_token(word))
}

#[inline(always)]
fn take_up_to_type<'a>(tokens: &mut impl Iterator<Item = &'a [u8]>) -> Option<(RecordClass, &'a [u8])> {
    let mut record_class = RecordClass::Internet;
    loop {
        let token = tokens.next()?;
        if token == b"IN" || is_ttl(token) {
            continue;
        }
        match class(token) {
            Some(class) => record_class = class,
            None if is_windows_age(token) => {}
            None => return Some((record_class, token)),
        }
    }
}

/// Windows DNS dates a dynamic record with `[AGE:HOURS]` in its files, and with `[Aging:HOURS]` in `dnscmd`.
fn is_windows_age(token: &[u8]) -> bool {
    matches!(token, [b'[', b'A', b'G' | b'g', .., b']'])
}

/// Not if a whole record follows the word: then it is an owner that was indented, or a misspelt class.
fn may_be_new_type<'a>(word: &[u8], mut rest: impl Iterator<Item = &'a [u8]> + Clone) -> bool {
    let has_data = rest.clone().next().is_some();
    let next_type = take_up_to_type(&mut rest).and_then(|(_, word)| record_types::parse(word));
    record_types::is_mnemonic(word) && has_data && !next_type.is_some_and(record_types::bears_on_delegations)
}

/// Whether a line is one that only a zone file has: a directive, or an SOA, NS or PTR record.
pub fn is_zone_file_line(line: &str) -> bool {
    let words = line.split(';').next().unwrap_or_default().split_whitespace();
    let mut tokens = words.map(str::as_bytes);
    let first = take_owner(&mut tokens);
    if ["$ORIGIN", "$TTL", "$INCLUDE", "$GENERATE"].iter().any(|it| first.eq_ignore_ascii_case(it.as_bytes()))
    {
        return true;
    }
    let Ok(head) = RecordHead::take(&mut tokens) else { return false };
    [record_types::SOA, record_types::NS, record_types::PTR].contains(&head.kind)
        && head.class == RecordClass::Internet
        && tokens.next().is_some_and(|data| data.contains(&b'.'))
}
