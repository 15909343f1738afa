//! What differs between two versions of a delegation, in words.

use std::collections::BTreeSet;

use super::{Delegation, Family};

/// The fields of a DS record: RFC 4034, section 5.1.
pub(crate) struct Ds<'a> {
    pub key_tag: u16,
    pub algorithm: u8,
    pub digest_type: u8,
    digest: &'a [u8],
}

impl<'a> Ds<'a> {
    pub fn read(data: &'a [u8]) -> Option<Self> {
        let (&[high, low, algorithm, digest_type], digest) = data.split_first_chunk()?;
        Some(Self { key_tag: u16::from_be_bytes([high, low]), algorithm, digest_type, digest })
    }

    /// The record as in a zone file.
    pub fn describe(data: &[u8]) -> String {
        let hex = |octets| data_encoding::HEXUPPER.encode(octets);
        match Ds::read(data) {
            Some(ds) => format!("DS {} {} {} {}", ds.key_tag, ds.algorithm, ds.digest_type, hex(ds.digest)),
            None => format!("DS \\# {} {}", data.len(), hex(data)),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub(crate) struct Diff {
    pub added: Vec<String>,
    pub removed: Vec<String>,
}

impl Diff {
    /// The NS, glue and DS records that only one of the two has.
    pub fn between(before: &Delegation, after: &Delegation) -> Self {
        let only_in = |one: &Delegation, other: &Delegation| {
            let other_ds: BTreeSet<_> = other.ds().collect();
            let ns = one.names().filter(|name| other.host(name).is_none()).map(|name| format!("NS {name}"));
            let glue = one.glue_not_in(other).map(|(name, address)| describe_glue(name, address));
            let ds = one.ds().filter(|data| !other_ds.contains(data)).map(Ds::describe);
            ns.chain(glue).chain(ds).collect()
        };
        Self { added: only_in(after, before), removed: only_in(before, after) }
    }
}

pub(crate) fn describe_glue(host: &super::Name, address: std::net::IpAddr) -> String {
    format!("{host} {} {address}", Family::of(address).record_type())
}
