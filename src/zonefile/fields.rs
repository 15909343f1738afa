//! The fields that every record has: names, TTLs and classes.

use std::str::FromStr;

use crate::referral::{MAX_LABEL, MAX_NAME};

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

pub fn class(token: &[u8]) -> Option<RecordClass> {
    let is = |name: &[u8]| token.eq_ignore_ascii_case(name);
    let is_numbered = || token.get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"CLASS"));
    // The first letter rules out most tokens at once.
    match token.first()?.to_ascii_uppercase() {
        b'I' | b'C' if is(b"IN") || is(b"CLASS1") => Some(RecordClass::Internet),
        b'A' | b'C' | b'H' if is(b"ANY") || is(b"CH") || is(b"CHAOS") || is(b"HS") => {
            Some(RecordClass::Other)
        }
        b'C' if is_numbered() => Some(RecordClass::Other),
        _ => None,
    }
}

/// Whether a token may stand between the owner and the type of a record of the class IN.
pub fn is_ttl_or_class_in(token: &[u8]) -> bool {
    is_ttl(token) || class(token) == Some(RecordClass::Internet)
}

/// Appends a name in lower-case wire form. `origin` is in that form too, and empty if it is not known.
pub fn push_name(out: &mut Vec<u8>, token: &[u8], origin: &[u8]) -> Result<(), String> {
    let start = out.len();
    let refuse = |why: &str| format!("{} is not a domain name: {why}", quote_token(token));
    let is_absolute = match token {
        b"." => true,
        b"@" => false,
        _ if !token.is_ascii() && has_no_break_space(token) => return Err(refuse("it has a no-break space")),
        _ if token.contains(&b'\\') => push_escaped_labels(out, token).map_err(refuse)?,
        _ => push_labels(out, token).map_err(refuse)?,
    };
    match (is_absolute, origin) {
        (true, _) => out.push(0),
        (false, []) => {
            return Err(format!(
                "{} is relative, and the zone's name is not known yet; put $ORIGIN before it, or give the origin",
                quote_token(token)
            ));
        }
        (false, _) => out.extend_from_slice(origin),
    }
    if out.len() - start > MAX_NAME {
        return Err(refuse("it is longer than 255 octets"));
    }
    // Length octets are at most 63, below every letter.
    out[start..].make_ascii_lowercase();
    Ok(())
}

/// Text that is copied from a web page has these in place of spaces.
fn has_no_break_space(token: &[u8]) -> bool {
    token.windows(2).any(|pair| pair == "\u{a0}".as_bytes())
}

fn label_length(octets: usize) -> Result<u8, &'static str> {
    match octets {
        0 => Err("it has an empty label"),
        1..=MAX_LABEL => Ok(octets as u8),
        _ => Err("it has a label of over 63 octets"),
    }
}

/// Returns whether the name ends in a dot.
fn push_labels(out: &mut Vec<u8>, token: &[u8]) -> Result<bool, &'static str> {
    let (text, is_absolute) = token.strip_suffix(b".").map_or((token, false), |text| (text, true));
    let mut head = out.len();
    out.push(0);
    out.extend_from_slice(text);
    for label in text.split(|&byte| byte == b'.') {
        out[head] = label_length(label.len())?;
        head += 1 + label.len();
    }
    Ok(is_absolute)
}

fn push_escaped_labels(out: &mut Vec<u8>, mut token: &[u8]) -> Result<bool, &'static str> {
    let mut label = Vec::new();
    loop {
        let (octet, rest) = match token {
            [] | [b'.', ..] => {
                out.push(label_length(label.len())?);
                out.append(&mut label);
                if token.len() <= 1 {
                    return Ok(!token.is_empty());
                }
                token = &token[1..];
                continue;
            }
            [b'\\', b'0'..=b'9', ..] => {
                let digits = token.get(1..4).and_then(number);
                (digits.ok_or("an escape needs three decimal digits, up to 255")?, &token[4..])
            }
            [b'\\'] => return Err("it ends in a backslash"),
            [b'\\', octet, rest @ ..] | [octet, rest @ ..] => (*octet, rest),
        };
        label.push(octet);
        token = rest;
    }
}

/// A name in wire form less its first label. `None` for the root.
pub fn parent_of(name: &[u8]) -> Option<&[u8]> {
    name.get(1 + usize::from(*name.first().filter(|&&length| length > 0)?)..)
}

/// A name in wire form and its ancestors, with the root.
pub fn ancestry(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(Some(name), |name| parent_of(name))
}

pub fn first_label(name: &[u8]) -> &[u8] {
    name.first().and_then(|&length| name.get(1..=usize::from(length))).unwrap_or_default()
}
