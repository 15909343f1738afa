//! What a signed parent's proof that a zone has no DS record adds to the referral.

use crate::referral::{Delegation, EDNS_LIMIT, Method, PlannedChange};

/// Key tag, algorithm and digest type, then a SHA-256 digest: RFC 4034, section 5.1, and RFC 4509.
const DS_OCTETS: usize = 4 + 32;

/// Sizes by `dnssec`.
pub(super) struct ProofOfNoDs {
    today: usize,
    /// Without the NSEC or NSEC3 records and their signatures.
    without_proof: usize,
    /// With one DS record and its signatures in their place.
    signed: usize,
}

impl ProofOfNoDs {
    /// `None` unless the referral has such a proof.
    pub fn of(today: &Delegation) -> Option<Self> {
        let has_proof = today.dnssec_records.iter().any(|record| record.denial_owner().is_some());
        if !has_proof || today.ds().next().is_some() {
            return None;
        }
        let mut without_proof = today.clone();
        without_proof.dnssec_records.retain(|record| record.signed_host().is_some());
        let signing = PlannedChange { add_ds: vec![vec![0; DS_OCTETS]], ..PlannedChange::default() };
        Some(Self {
            today: today.size(Method::Dnssec)?,
            without_proof: without_proof.size(Method::Dnssec)?,
            signed: signing.apply(today).size(Method::Dnssec)?,
        })
    }

    fn breaks_the_limit(&self) -> bool {
        self.without_proof <= EDNS_LIMIT && self.today > EDNS_LIMIT
    }

    pub fn signing_is_enough(&self) -> bool {
        self.breaks_the_limit() && self.signed <= EDNS_LIMIT
    }

    /// `None` unless the proof is what breaks the limit.
    pub fn note(&self) -> Option<String> {
        let Self { today, without_proof, signed } = *self;
        let cure = if self.signing_is_enough() {
            format!(
                "A DS record and its signatures would take {}, so signing the zone would shrink the referral \
                 with DNSSEC from {today} to {signed} bytes, which fits.",
                signed.saturating_sub(without_proof)
            )
        } else {
            "Signing the zone would not be enough. Only the parent's operator can make the signatures shorter.".into()
        };
        self.breaks_the_limit().then(|| {
            format!(
                "The parent's proof that the zone is unsigned (NSEC or NSEC3 records and their signatures) takes \
                 {} bytes, and is what puts the referral over {EDNS_LIMIT}. {cure}",
                today.saturating_sub(without_proof)
            )
        })
    }
}
