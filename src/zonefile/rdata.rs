//! Turns the data of the record types that matter into wire form. That of other types is passed over.

use std::net::{Ipv4Addr, Ipv6Addr};

use data_encoding::{BASE32_DNSSEC, BASE64, HEXUPPER_PERMISSIVE};

use super::fields::{name_length, number, push_name, quote_token};
use super::record_types::{self, TypeCode};
use crate::referral::Ds;

/// The fields of an RRSIG record before the signer's name: RFC 4034, section 3.1.
const RRSIG_FIXED_OCTETS: usize = 18;

pub fn push<'a>(
    out: &mut Vec<u8>,
    kind: TypeCode,
    mut tokens: impl Iterator<Item = &'a [u8]> + Clone,
    origin: &[u8],
) -> Result<(), String> {
    use record_types::{A, AAAA, DS, NS, NSEC, NSEC3, NSEC3PARAM, PTR, RRSIG, TXT};
    if !matches!(kind, A | AAAA | DS | NS | NSEC | NSEC3 | NSEC3PARAM | PTR | RRSIG | TXT) {
        return Ok(());
    }
    let start = out.len();
    let mut next = |what: &str| tokens.next().ok_or_else(|| format!("the record ends before its {what}"));
    let first = next("data")?;
    match kind {
        // Quotes are gone by now, so a TXT record may start like this by chance.
        TXT => out.extend(first.iter().take(255)),
        _ if first == b"\\#" => push_generic(out, kind, next("length")?, &mut tokens)?,
        NS | PTR => push_name(out, first, origin)?,
        A => out.extend(field::<Ipv4Addr>(first, "an IPv4 address")?.octets()),
        AAAA => out.extend(field::<Ipv6Addr>(first, "an IPv6 address")?.octets()),
        DS => {
            let fields =
                std::iter::once(first).chain(&mut tokens).map(|token| str::from_utf8(token).unwrap_or("?"));
            out.extend(
                Ds::parse_any_length(fields).map_err(|why| format!("this is not a DS record: {why}"))?,
            );
        }
        RRSIG => {
            out.extend(record_type(first)?.to_be_bytes());
            // Only the length of these fields matters.
            (0..6).try_for_each(|_| next("signer").map(drop))?;
            out.resize(start + RRSIG_FIXED_OCTETS, 0);
            push_name(out, next("signer")?, origin)?;
            let signature = BASE64.decode(&joined(&mut tokens)).ok().filter(|octets| !octets.is_empty());
            out.extend(signature.ok_or("its signature is not base64")?);
        }
        NSEC => {
            push_name(out, first, origin)?;
            push_type_bitmap(out, &mut tokens)?;
        }
        _ => {
            out.push(field(first, "a hash algorithm")?);
            out.push(field(next("flags")?, "a number of flags")?);
            out.extend(field::<u16>(next("iterations")?, "a number of iterations")?.to_be_bytes());
            let salt = Some(next("salt")?).filter(|&salt| salt != b"-").unwrap_or_default();
            push_with_length(out, HEXUPPER_PERMISSIVE.decode(salt).ok())
                .ok_or("its salt is not hexadecimal")?;
            if kind == NSEC3 {
                push_with_length(out, BASE32_DNSSEC.decode(next("hash")?).ok())
                    .ok_or("its hash is not base32")?;
                push_type_bitmap(out, &mut tokens)?;
            }
        }
    }
    match tokens.next() {
        _ if out.len() - start > usize::from(u16::MAX) => Err("its data is longer than 65535 octets".into()),
        Some(more) if kind != TXT => {
            Err(format!("{} follows the end of the record; a comment starts with ;", quote_token(more)))
        }
        _ => Ok(()),
    }
}

pub fn record_type(token: &[u8]) -> Result<TypeCode, String> {
    record_types::parse(token).ok_or_else(|| {
        format!("{} is not a known record type; a new one is written as TYPE123", quote_token(token))
    })
}

fn field<T: std::str::FromStr>(token: &[u8], what: &str) -> Result<T, String> {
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
            name_length(&data) == Some(data.len())
        }
        record_types::RRSIG => data.len() > RRSIG_FIXED_OCTETS,
        record_types::NSEC => name_length(&data).is_some(),
        _ => data.len() > 4,
    };
    if !is_well_formed || number(length) != Some(data.len()) {
        return Err(format!("its {} octets are not what its length or its type needs", data.len()));
    }
    out.extend(data);
    Ok(())
}

/// RFC 4034, section 4.1.2.
fn push_type_bitmap<'a>(out: &mut Vec<u8>, tokens: impl Iterator<Item = &'a [u8]>) -> Result<(), String> {
    let mut kinds =
        tokens.map(|token| record_type(token).map(TypeCode::to_be_bytes)).collect::<Result<Vec<_>, _>>()?;
    kinds.sort_unstable();
    for window in kinds.chunk_by(|a, b| a[0] == b[0]) {
        let mut bits = [0u8; 32];
        window.iter().for_each(|[_, low]| bits[usize::from(low / 8)] |= 0x80 >> (low % 8));
        let [number, last] = window[window.len() - 1];
        out.extend([number, last / 8 + 1]);
        out.extend(&bits[..=usize::from(last / 8)]);
    }
    Ok(())
}
