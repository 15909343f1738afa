//! What a referral would be if the parent signed with other keys.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{Delegation, DnssecRecord, DnssecRecordKind, DnssecSent, Family, Host, Name, algorithm};
use crate::keyword::Keyword;

/// The fields of an RRSIG record before the signer's name: RFC 4034, section 3.1.
pub(crate) const RRSIG_FIXED_OCTETS: usize = 18;
/// RFC 3110, section 3, and RFC 5702, section 2.
const RSA_BITS: RangeInclusive<usize> = 512..=4096;
const USUAL_RSA_BITS: usize = 2048;

/// A key that signs the parent's records, written `ALGORITHM[/BITS]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ParentKey {
    algorithm: u8,
    /// Only RSA has a choice.
    rsa_bits: Option<usize>,
    signature_octets: usize,
}

impl FromStr for ParentKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, bits) = text.split_once('/').map_or((text, None), |(name, bits)| (name, Some(bits)));
        let bits =
            bits.map(str::parse::<usize>).transpose().map_err(|_| "BITS is not a number, such as 2048")?;
        let unknown = "the length of its signatures is not known; write one such as RSASHA256/2048, \
                       ECDSAP256SHA256, ED25519 or 18";
        let algorithm = algorithm::number(name).ok_or(unknown)?;
        if algorithm::is_rsa(algorithm) {
            let bits = bits.unwrap_or(USUAL_RSA_BITS);
            if !RSA_BITS.contains(&bits) {
                return Err("an RSA key has 512 to 4096 bits".into());
            }
            return Ok(Self { algorithm, rsa_bits: Some(bits), signature_octets: bits.div_ceil(8) });
        }
        let fixed = algorithm::fixed_size(algorithm).ok_or(unknown)?;
        if bits.is_some_and(|bits| !fixed.key_bits.contains(&bits)) {
            return Err("this algorithm has keys of one size; leave /BITS out".into());
        }
        Ok(Self { algorithm, rsa_bits: None, signature_octets: fixed.signature_octets })
    }
}

impl fmt::Display for ParentKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(algorithm::name(self.algorithm).unwrap_or_default())?;
        self.rsa_bits.map_or(Ok(()), |bits| write!(f, "/{bits}"))
    }
}

impl Delegation {
    /// Gives each signed record set one signature by each of `keys`, in place of those that it has. The parent
    /// signs the addresses of a host only if they are its own data, and not glue below a cut.
    pub(crate) fn sign_with(&mut self, keys: &[ParentKey], is_own_data: impl Fn(&Host) -> bool) {
        let mut signed_sets: Vec<(DnssecRecordKind, Name)> = Vec::new();
        if self.ds().next().is_some() {
            signed_sets.push((DnssecRecordKind::Rrsig, self.zone.clone()));
            self.dnssec_sent = DnssecSent::AsListed;
        }
        for owner in self.dnssec_records.iter().filter_map(DnssecRecord::denial_owner) {
            signed_sets.push((DnssecRecordKind::Rrsig, owner.clone()));
        }
        if signed_sets.is_empty() && self.dnssec_sent.why_unknown().is_none() {
            self.dnssec_sent = DnssecSent::ProofNeverSeen;
        }
        for host in self.hosts.iter().filter(|host| !host.glue().is_empty() && is_own_data(host)) {
            for _ in Family::all().filter(|&family| host.has(family)) {
                signed_sets.push((DnssecRecordKind::GlueRrsig, host.name.clone()));
            }
        }
        self.dnssec_records.retain(|record| !record.is_signature());
        for (kind, owner) in signed_sets {
            for key in keys {
                let octets = (RRSIG_FIXED_OCTETS + self.parent.octets() + key.signature_octets) as u16;
                self.dnssec_records.push(DnssecRecord::Opaque { kind, owner: owner.clone(), octets });
            }
        }
        self.dnssec_records.sort_unstable();
    }

    /// The same for a referral that a server sent, whose signatures show which hosts are the parent's own.
    pub(crate) fn signed_with(&self, keys: &[ParentKey]) -> Self {
        let signed_hosts: Vec<_> = self.dnssec_records.iter().filter_map(DnssecRecord::signed_host).collect();
        let mut signed = self.clone();
        signed.sign_with(keys, |host| signed_hosts.contains(&&host.name));
        signed
    }
}
