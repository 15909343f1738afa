//! The fields that every record has, but for its names: TTLs and classes.

use std::str::FromStr;

pub fn quote_token(token: &[u8]) -> String {
    crate::input::quote(&String::from_utf8_lossy(token))
}

pub fn number<T: FromStr>(token: &[u8]) -> Option<T> {
    str::from_utf8(token).ok()?.parse().ok()
}

/// Seconds, or BIND's form such as `1w2d`.
pub fn is_ttl(token: &[u8]) -> bool {
    token.first().is_some_and(u8::is_ascii_digit)
        && token.iter().all(|byte| byte.is_ascii_digit() || b"smhdwSMHDW".contains(byte))
}

#[derive(Clone, Copy, PartialEq)]
pub enum RecordClass {
    Internet,
    Other,
}

#[inline]
pub fn class(token: &[u8]) -> Option<RecordClass> {
    let is = |name: &[u8]| token.eq_ignore_ascii_case(name);
    let is_numbered = || token.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"CLASS"));
    // The first letter rules out most tokens at once.
    match token.first()?.to_ascii_uppercase() {
        b'I' | b'C' if is(b"IN") || is(b"CLASS1") => Some(RecordClass::Internet),
        // cli53 gives Route 53's aliases a class of their own.
        b'A' if is(b"AWS") => Some(RecordClass::Internet),
        b'A' | b'C' | b'H' if is(b"ANY") || is(b"CH") || is(b"CHAOS") || is(b"HS") => {
            Some(RecordClass::Other)
        }
        b'C' if is_numbered() => Some(RecordClass::Other),
        _ => None,
    }
}
