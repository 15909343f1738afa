//! The names of a zone file: from text to wire form, and the parts of that form.

use super::fields::{number, quote_token};
use crate::referral::{MAX_LABEL, MAX_NAME};

/// No valid name is longer in UTF-8.
const MAX_UNICODE_BYTES: usize = 4 * MAX_NAME;

/// By byte: whether it is the same in text and in lower-case wire form.
const STAYS_AS_IT_IS: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte.is_ascii() {
        table[byte as usize] = !matches!(byte, b'.' | b'\\' | b'A'..=b'Z');
        byte += 1;
    }
    table
};

/// Reads the names at one place in a file.
#[derive(Default)]
pub struct NameReader {
    /// In wire form, and empty if it is not known.
    pub origin: Vec<u8>,
    /// `dig` and `kdig` may print an `xn--` label in Unicode. To a server, such text is just octets.
    pub reads_unicode_as_idn: bool,
    /// The last name that was not ASCII and was read as octets.
    pub read_as_octets: Option<Vec<u8>>,
}

impl NameReader {
    pub fn push(&mut self, out: &mut Vec<u8>, token: &[u8]) -> Result<(), String> {
        let start = out.len();
        if push_plain_name(out, token, &self.origin).is_some() {
            return Ok(());
        }
        out.truncate(start);
        if token.is_ascii() {
            return push_name(out, token, &self.origin);
        }
        let refuse = |why: &str| format!("{} is not a domain name: {why}", quote_token(token));
        if has_no_break_space(token) {
            return Err(refuse("it has a no-break space"));
        }
        if self.reads_unicode_as_idn {
            let ascii = ascii_form(token)
                .ok_or_else(|| refuse("it is too long or not UTF-8; transfer with +noidnout"))?;
            return push_name(out, &ascii, &self.origin);
        }
        self.read_as_octets = Some(token.to_vec());
        push_name(out, token, &self.origin)
    }

    /// Reads `token` as if it had its final dot.
    pub fn absolute(&mut self, token: &[u8]) -> Result<Vec<u8>, String> {
        let origin = std::mem::replace(&mut self.origin, vec![0]);
        let mut name = Vec::new();
        let result = self.push(&mut name, token);
        self.origin = origin;
        result.map(|()| name)
    }
}

/// Gives each label that is not ASCII its `xn--` form. It maps no character, so that it undoes just what
/// `dig` did: RFC 5891, section 5.5.
pub fn ascii_form(name: &[u8]) -> Option<Vec<u8>> {
    let text = str::from_utf8(name).ok().filter(|text| text.len() <= MAX_UNICODE_BYTES)?;
    let mut labels = Vec::new();
    for label in text.split('.') {
        if label.is_ascii() {
            labels.push(label.to_owned());
        } else {
            labels.push(format!("xn--{}", idna::punycode::encode_str(label)?));
        }
    }
    Some(labels.join(".").into_bytes())
}

/// Does what [`push_name`] does, but quicker, for a valid name in ASCII with no escape. That is nearly every name of
/// a large file. `None` for any other, and then what it has appended is of no use.
fn push_plain_name(out: &mut Vec<u8>, token: &[u8], origin: &[u8]) -> Option<()> {
    let (labels, end) = token.strip_suffix(b".").map_or((token, origin), |labels| (labels, &[0]));
    if token == b"@" || end.is_empty() || 1 + labels.len() + end.len() > MAX_NAME {
        return None;
    }
    let start = out.len();
    out.push(0);
    out.extend_from_slice(labels);
    let name = &mut out[start..];
    // Each dot becomes the length of the label after it.
    let mut length_at = 0;
    for (at, &byte) in labels.iter().enumerate() {
        if STAYS_AS_IT_IS[usize::from(byte)] {
            continue;
        }
        match byte {
            b'.' => {
                name[length_at] = label_length(at - length_at).ok()?;
                length_at = at + 1;
            }
            b'A'..=b'Z' => name[at + 1] = byte.to_ascii_lowercase(),
            _ => return None,
        }
    }
    name[length_at] = label_length(labels.len() - length_at).ok()?;
    out.extend_from_slice(end);
    Some(())
}

/// Appends a name in lower-case wire form. `origin` is in that form too, and empty if it is not known.
fn push_name(out: &mut Vec<u8>, token: &[u8], origin: &[u8]) -> Result<(), String> {
    let start = out.len();
    let refuse = |why: &str| format!("{} is not a domain name: {why}", quote_token(token));
    let is_absolute = match token {
        b"." => true,
        b"@" => false,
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
pub fn has_no_break_space(token: &[u8]) -> bool {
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
fn push_labels(out: &mut Vec<u8>, mut token: &[u8]) -> Result<bool, &'static str> {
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
