//! Turns the data of the record types that matter into wire form. That of other types is passed over.

use std::net::{Ipv4Addr, Ipv6Addr};

use data_encoding::{BASE32_DNSSEC, BASE64, HEXUPPER_PERMISSIVE};

use super::fields::{number, quote_token};
use super::names::NameReader;
use super::record_head::not_a_type;
use super::record_types::{self, TypeCode};
use crate::referral::{Ds, Name, RRSIG_FIXED_OCTETS};

#[derive(PartialEq)]
pub enum DataLength {
    Exact,
    /// The length of an NSEC or NSEC3 record depends on the number of each type that it lists.
    ListsUnknownType,
}

pub fn push<'a>(
    out: &mut Vec<u8>,
    kind: TypeCode,
    mut tokens: impl Iterator<Item = &'a [u8]> + Clone,
    names: &mut NameReader,
) -> Result<DataLength, String> {
    use record_types::{A, AAAA, DS, NS, NSEC, NSEC3, NSEC3PARAM, PTR, RRSIG, TXT};
    if !matches!(kind, A | AAAA | DS | NS | NSEC | NSEC3 | NSEC3PARAM | PTR | RRSIG | TXT) {
        return Ok(DataLength::Exact);
    }
    let start = out.len();
    let mut length = DataLength::Exact;
    let first = next_field(&mut tokens, "data")?;
    match kind {
        // Quotes are gone by now, so a TXT record may start like the generic form by chance.
        TXT => out.extend(first.iter().take(255)),
        _ if first == b"\\#" => push_generic(out, kind, next_field(&mut tokens, "length")?, &mut tokens)?,
        NS | PTR => names.push(out, first)?,
        A => out.extend(parse_field::<Ipv4Addr>(first, "an IPv4 address")?.octets()),
        AAAA => out.extend(parse_field::<Ipv6Addr>(first, "an IPv6 address")?.octets()),
        DS => push_ds(out, std::iter::once(first).chain(&mut tokens))?,
        RRSIG => push_rrsig(out, first, &mut tokens, names)?,
        NSEC => {
            names.push(out, first)?;
            length = push_type_bitmap(out, &mut tokens)?;
        }
        NSEC3 => {
            push_nsec3_parameters(out, first, &mut tokens)?;
            let hash = BASE32_DNSSEC.decode(next_field(&mut tokens, "hash")?);
            push_with_length(out, hash.ok()).ok_or("its hash is not base32")?;
            length = push_type_bitmap(out, &mut tokens)?;
        }
        _ => push_nsec3_parameters(out, first, &mut tokens)?,
    }
    if out.len() - start > usize::from(u16::MAX) {
        return Err("its data is longer than 65535 octets".into());
    }
    if kind != TXT
        && let Some(more) = tokens.next()
    {
        return Err(format!("{} follows the end of the record; a comment starts with ;", quote_token(more)));
    }
    Ok(length)
}

fn next_field<'a>(tokens: &mut impl Iterator<Item = &'a [u8]>, what: &str) -> Result<&'a [u8], String> {
    tokens.next().ok_or_else(|| format!("the record ends before its {what}"))
}

fn push_ds<'a>(out: &mut Vec<u8>, tokens: impl Iterator<Item = &'a [u8]>) -> Result<(), String> {
    let fields = tokens.map(|token| str::from_utf8(token).unwrap_or("?"));
    out.extend(Ds::parse_any_length(fields).map_err(|why| format!("this is not a DS record: {why}"))?);
    Ok(())
}

/// RFC 4034, section 3.2.
fn push_rrsig<'a>(
    out: &mut Vec<u8>,
    type_covered: &[u8],
    tokens: &mut impl Iterator<Item = &'a [u8]>,
    names: &mut NameReader,
) -> Result<(), String> {
    let start = out.len();
    out.extend(record_type(type_covered)?.to_be_bytes());
    // Of the six fields from the algorithm to the key tag, only the length matters.
    for _ in 0..6 {
        next_field(tokens, "signer")?;
    }
    out.resize(start + RRSIG_FIXED_OCTETS, 0);
    names.push(out, next_field(tokens, "signer")?)?;
    let signature = BASE64.decode(&joined(tokens)).unwrap_or_default();
    if signature.is_empty() {
        return Err("its signature is not base64".into());
    }
    out.extend(signature);
    Ok(())
}

/// The fields that NSEC3 and NSEC3PARAM share: RFC 5155, section 4.3.
fn push_nsec3_parameters<'a>(
    out: &mut Vec<u8>,
    algorithm: &[u8],
    tokens: &mut impl Iterator<Item = &'a [u8]>,
) -> Result<(), String> {
    out.push(parse_field(algorithm, "a hash algorithm")?);
    out.push(parse_field(next_field(tokens, "flags")?, "a number of flags")?);
    out.extend(
        parse_field::<u16>(next_field(tokens, "iterations")?, "a number of iterations")?.to_be_bytes(),
    );
    let salt = match next_field(tokens, "salt")? {
        b"-" => &[],
        salt => salt,
    };
    push_with_length(out, HEXUPPER_PERMISSIVE.decode(salt).ok()).ok_or("its salt is not hexadecimal")?;
    Ok(())
}

fn record_type(token: &[u8]) -> Result<TypeCode, String> {
    match record_types::parse(token) {
        Some(kind) => Ok(kind),
        None if record_types::is_mnemonic(token) => Ok(record_types::UNKNOWN),
        None => Err(not_a_type(token)),
    }
}

fn parse_field<T: std::str::FromStr>(token: &[u8], what: &str) -> Result<T, String> {
    number(token).ok_or_else(|| format!("{} is not {what}", quote_token(token)))
}

fn joined<'a>(tokens: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    tokens.collect::<Vec<_>>().concat()
}

fn push_with_length(out: &mut Vec<u8>, octets: Option<Vec<u8>>) -> Option<()> {
    let octets = octets?;
    out.push(octets.len().try_into().ok()?);
    out.extend(octets);
    Some(())
}

/// RFC 3597, section 5.
fn push_generic<'a>(
    out: &mut Vec<u8>,
    kind: TypeCode,
    length: &[u8],
    tokens: impl Iterator<Item = &'a [u8]>,
) -> Result<(), String> {
    let mut data = HEXUPPER_PERMISSIVE.decode(&joined(tokens)).map_err(|_| "its data is not hexadecimal")?;
    let is_well_formed = match kind {
        record_types::A => data.len() == 4,
        record_types::AAAA => data.len() == 16,
        record_types::NS | record_types::PTR => {
            data.make_ascii_lowercase();
            Name::wire_length(&data) == Some(data.len())
        }
        record_types::RRSIG => data.len() > RRSIG_FIXED_OCTETS,
        record_types::NSEC => Name::wire_length(&data).is_some(),
        _ => data.len() > 4,
    };
    if !is_well_formed || number(length) != Some(data.len()) {
        return Err(format!("its {} octets are not what its length or its type needs", data.len()));
    }
    out.extend(data);
    Ok(())
}

/// RFC 4034, section 4.1.2.
fn push_type_bitmap<'a>(
    out: &mut Vec<u8>,
    tokens: impl Iterator<Item = &'a [u8]>,
) -> Result<DataLength, String> {
    let mut length = DataLength::Exact;
    let mut kinds = Vec::new();
    for token in tokens {
        match record_types::parse(token) {
            Some(kind) => kinds.push(kind.to_be_bytes()),
            None if record_types::is_mnemonic(token) => length = DataLength::ListsUnknownType,
            None => return Err(not_a_type(token)),
        }
    }
    kinds.sort_unstable();
    for window in kinds.chunk_by(|a, b| a[0] == b[0]) {
        let mut bits = [0u8; 32];
        for [_, low] in window {
            bits[usize::from(low / 8)] |= 0x80 >> (low % 8);
        }
        let [number, last] = window[window.len() - 1];
        out.extend([number, last / 8 + 1]);
        out.extend(&bits[..=usize::from(last / 8)]);
    }
    Ok(length)
}
