//! Files that have only some of their DNSSEC records.

use super::{SOA, load};
use crate::referral::tests::name;
use crate::referral::{DnssecSent, Method};

const DS: &str = "a DS 1 13 2 1111111111111111111111111111111111111111111111111111111111111111\n";
/// By `ldns-nsec3-hash -t 0`.
const HASH_OF_APEX: &str = "p6gb3qk6sttlnmo4l2g1hvkljet7utf7";

fn signature(owner: &str, kind: &str) -> String {
    format!("{owner} RRSIG {kind} 13 2 60 1 1 1 t. AAAA\n")
}

/// The size by `dnssec` of `a.t`, less 271 bytes of header and question, 15 of the NS record and 11 of OPT.
fn dnssec_bytes(records: &str) -> Result<usize, DnssecSent> {
    let parent = load(format!("{SOA}a NS x.\n{records}")).unwrap();
    let delegation = parent.delegation(parent.cut_at(&name("a.t")).unwrap());
    assert_eq!(delegation.size(Method::Delegation03), Some(271 + 15));
    assert_eq!(delegation.ds().count(), records.matches(" DS 1 ").count());
    delegation.size(Method::Dnssec).map(|bytes| bytes - 271 - 15 - 11).ok_or(delegation.dnssec_sent)
}

#[test]
fn the_ds_records_of_an_unsigned_file_are_kept_and_not_counted() {
    assert_eq!(dnssec_bytes(DS), Ok(0));
}

/// A signature takes 12 + 18 + 3 + 3 bytes here.
#[test]
fn a_signed_file_gives_a_size_only_if_it_has_the_records_of_the_referral() {
    let signed = |records: &[&str]| dnssec_bytes(&(signature("@", "DNSKEY") + &records.concat()));
    let nsec = "a NSEC t. NS RRSIG NSEC\n";
    assert_eq!(signed(&[DS, &signature("a", "DS")]), Ok(48 + 36));
    assert_eq!(signed(&[nsec, &signature("a", "NSEC")]), Ok(12 + 3 + 8 + 36));
    for lacking in [&[DS][..], &[nsec], &[&signature("a", "NSEC")], &["@ NSEC3PARAM 1 0 0 -\n"]] {
        assert_eq!(signed(lacking), Err(DnssecSent::LackingInFile), "{lacking:?}");
    }
    let with_new_type = "a NSEC t. NS RRSIG NSEC DELEG\n";
    assert_eq!(signed(&[with_new_type, &signature("a", "NSEC")]), Err(DnssecSent::ProofListsUnknownType));
}

/// RFC 5155, section 6: only with opt-out may an unsigned delegation have no NSEC3 record.
#[test]
fn a_chain_that_leaves_a_delegation_out_must_opt_out() {
    let chain = |flags| {
        let records = format!("@ NSEC3PARAM 1 0 0 -\n{HASH_OF_APEX} NSEC3 1 {flags} 0 - {HASH_OF_APEX} NS\n");
        dnssec_bytes(&(records + &signature("@", "DNSKEY") + &signature(HASH_OF_APEX, "NSEC3")))
    };
    assert_eq!(chain(1), Ok(33 + 12 + 5 + 21 + 3 + 36));
    assert_eq!(chain(0), Err(DnssecSent::LackingInFile));
}
