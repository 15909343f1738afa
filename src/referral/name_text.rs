//! Reads names as people type them.

use std::net::IpAddr;
use std::str::FromStr;

use super::Name;
use super::name::{is_plain, starts_a_path};

/// Longer than any valid name, even one that is all escapes or decomposed Unicode.
const MAX_TEXT: usize = 2048;

/// Why a text is not a domain name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes it")]
pub enum NameError {
    #[error("it is empty; write a name such as example.com")]
    Empty,
    #[error("it has an empty label; remove the leading or doubled dot")]
    EmptyLabel,
    #[error("it has a label of {octets} octets; a label has at most 63")]
    LabelTooLong { octets: usize },
    #[error("it is too long; a name has at most 255 octets")]
    TooLong,
    #[error("it is a URL; write only the domain name, such as example.com")]
    Url,
    #[error("it is an e-mail address; write only the domain after the @")]
    Email,
    #[error("it is an IP address or network; write a name, such as 2.0.192.in-addr.arpa for a reverse zone")]
    Address,
    #[error("it contains {0:?}; write one name, with letters, digits, '-', '_' and '/'")]
    Character(char),
    #[error("it has a bad escape; write \\DDD with three decimal (not octal) digits, up to 255")]
    Escape,
    #[error("it is not a valid internationalized name; write it in its xn-- form")]
    Idna,
}

impl FromStr for Name {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        if let Some(name) = parse_plain_ascii(text.as_bytes()) {
            return Ok(name);
        }
        let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
        refuse_lookalikes(text)?;
        // The full stops of RFC 3490, section 3.1.
        let is_dot = |c| matches!(c, '.' | '。' | '．' | '｡');
        let text = text.strip_suffix(is_dot).unwrap_or(text);
        if text.is_empty() {
            return Ok(Self::root());
        }
        let labels = text.split(is_dot).map(read_label).collect::<Result<Vec<_>, _>>()?;
        for (index, label) in text.split(is_dot).map(str::as_bytes).enumerate() {
            if (0..label.len()).any(|at| label[at] == b'/' && starts_a_path(label, at, index, labels.len())) {
                return Err(NameError::Url);
            }
        }
        Self::from_labels(labels.iter().map(Vec::as_slice))
    }
}

impl Name {
    /// Reads a name that may be copied from our own output. There `192.0.2.1` is a name: NS records
    /// that hold an address by mistake do exist.
    pub(crate) fn from_shown(text: &str) -> Result<Self, NameError> {
        match text.parse() {
            Err(NameError::Address) => format!("{}.", text.trim()).parse().map_err(|_| NameError::Address),
            other => other,
        }
    }

    /// What `text` would be if its escapes were octal, if they look so: each stands for punctuation
    /// that way, and one stands in decimal for something that nobody would escape or use.
    pub(crate) fn reading_as_octal(text: &str) -> Option<Self> {
        let (start, escapes) = text.split_once('\\')?;
        let mut in_decimal = start.to_owned();
        let mut is_unlikely = false;
        for piece in escapes.split('\\') {
            let (digits, rest) = piece.split_at_checked(3)?;
            let octet = u8::from_str_radix(digits, 8).ok().filter(|octet| octet.is_ascii_punctuation())?;
            is_unlikely |=
                digits.parse().is_ok_and(|read: u8| read.is_ascii_alphanumeric() || !read.is_ascii());
            in_decimal += &format!("\\{octet:03}{rest}");
        }
        if is_unlikely { in_decimal.parse().ok() } else { None }
    }
}

/// The fast path, for long lists.
fn parse_plain_ascii(text: &[u8]) -> Option<Name> {
    // Without a branch for each octet, which the processor would often guess wrong.
    let is_ordinary =
        |octet: u8| octet.is_ascii_alphanumeric() | (octet == b'-') | (octet == b'_') | (octet == b'.');
    let are_all_ordinary = text.iter().fold(true, |so_far, &octet| so_far & is_ordinary(octet));
    let labels = text.strip_suffix(b".").unwrap_or(text).split(|&octet| octet == b'.');
    if are_all_ordinary && text.iter().any(u8::is_ascii_alphabetic) {
        Name::from_labels(labels).ok()
    } else {
        None
    }
}

fn refuse_lookalikes(text: &str) -> Result<(), NameError> {
    let address =
        text.split_once('/').filter(|(_, bits)| bits.parse::<u8>().is_ok()).map_or(text, |net| net.0);
    match text {
        "" => Err(NameError::Empty),
        _ if text.len() > MAX_TEXT => Err(NameError::TooLong),
        _ if text.contains("://") => Err(NameError::Url),
        _ if text.contains('@') => Err(NameError::Email),
        _ if address.parse::<IpAddr>().is_ok() => Err(NameError::Address),
        _ => Ok(()),
    }
}

fn read_label(text: &str) -> Result<Vec<u8>, NameError> {
    if text.is_ascii() {
        return unescape(text);
    }
    if let Some(c) = text.chars().find(|&c| c.is_whitespace() || c == '\\') {
        return Err(NameError::Character(c));
    }
    let ascii = idna::domain_to_ascii(text).map_err(|_| NameError::Idna)?;
    match ascii.bytes().find(|&octet| !is_plain(octet)) {
        Some(octet) => Err(NameError::Character(char::from(octet))),
        None => Ok(ascii.into_bytes()),
    }
}

/// `\DDD` is decimal: RFC 1035, section 5.1.
fn unescape(text: &str) -> Result<Vec<u8>, NameError> {
    let mut label = Vec::with_capacity(text.len());
    let mut octets = text.bytes();
    while let Some(octet) = octets.next() {
        if octet == b'\\' {
            let mut value = 0;
            for _ in 0..3 {
                let digit = octets.next().and_then(|digit| char::from(digit).to_digit(10));
                value = value * 10 + digit.ok_or(NameError::Escape)?;
            }
            label.push(u8::try_from(value).map_err(|_| NameError::Escape)?);
        } else if is_plain(octet) {
            label.push(octet);
        } else {
            return Err(NameError::Character(char::from(octet)));
        }
    }
    Ok(label)
}
