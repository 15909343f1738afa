//! What NSEC and NSEC3 records say about the NS records of a name. They are read, not validated.

use super::{Reply, ReplyRecord, ReplyRecordData};
use crate::referral::{DnssecRecordKind, Name, Nsec3Parameters};

impl Reply {
    /// Whether a reply without data shows that its zone has no NS records at `name`.
    pub fn proves_no_ns(&self, name: &Name) -> bool {
        let mut nsec = self.authorities.iter().filter_map(|record| match &record.data {
            ReplyRecordData::Denial(DnssecRecordKind::Nsec, data) => Some((&record.owner, data)),
            _ => None,
        });
        let has_nsec = nsec.clone().next().is_some();
        let lacks_ns = match nsec.find(|(owner, _)| *owner == name) {
            Some((_, data)) => after_name(data).is_some_and(|types| !has_ns(types)),
            // Every cut has an NSEC record of its own. With NSEC3, opt-out lets it have none.
            None => {
                has_nsec
                    || self
                        .authorities
                        .iter()
                        .filter_map(|one| nsec3_types(one, name))
                        .any(|types| !has_ns(types))
            }
        };
        self.answers.is_empty() && lacks_ns
    }
}

/// RFC 4034, section 4.1.2: NS is bit 2 of window 0.
fn has_ns(types: &[u8]) -> bool {
    matches!(types, [0, _, first, ..] if first & 0x20 != 0)
}

fn after_name(mut data: &[u8]) -> Option<&[u8]> {
    loop {
        let (label, rest) = counted(data)?;
        if label.is_empty() {
            return Some(rest);
        }
        data = rest;
    }
}

/// Splits off a field that starts with its length.
fn counted(data: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&length, rest) = data.split_first()?;
    rest.split_at_checked(length.into())
}

/// The type bitmap of an NSEC3 record that matches `name`: RFC 5155, section 3.2.
fn nsec3_types<'a>(record: &'a ReplyRecord, name: &Name) -> Option<&'a [u8]> {
    let ReplyRecordData::Denial(DnssecRecordKind::Nsec3, data) = &record.data else { return None };
    let (&[algorithm, _flags, high, low], rest) = data.split_first_chunk()?;
    let (salt, rest) = counted(rest)?;
    let parameters = Nsec3Parameters::new(algorithm, u16::from_be_bytes([high, low]), salt)?;
    let is_match = Nsec3Parameters::hash_in(record.owner.labels().next()?)? == parameters.hash(name.wire());
    is_match.then_some(counted(rest)?.1)
}
