//! What advice says of EDNS, and of the parent's proof that a zone is unsigned.

use super::advice::{advice, numbered};
use super::{delegation, name};
use crate::referral::{
    Advice, AdviceContext, Delegation, DnssecRecord, DnssecRecordKind, DnssecSent, Measure, Measures, Method,
    Sizes,
};

/// Each host takes 16 bytes in its NS record, and 44 in glue.
fn with_hosts(zone: &str, count: usize) -> Delegation {
    delegation(zone, numbered(('a'..='z').take(count).map(|letter| format!("{letter}.{zone}"))))
}

/// Two NSEC3 records of 35 + 10 + 26 bytes, as with opt-out, each with a signature of `octets`.
pub fn opt_out_proof(parent: &str, octets: u16) -> Vec<DnssecRecord> {
    let mut records = Vec::new();
    for hash in ["0", "1"] {
        let owner = name(format!("{}.{parent}", hash.repeat(32)).trim_end_matches('.'));
        records.push(DnssecRecord::Opaque {
            kind: DnssecRecordKind::Nsec3,
            owner: owner.clone(),
            octets: 26,
        });
        records.push(DnssecRecord::Opaque { kind: DnssecRecordKind::Rrsig, owner, octets });
    }
    records.sort();
    records
}

fn advise(zone: &Delegation) -> Advice {
    advice(zone, &AdviceContext::default())
}

#[test]
fn a_zone_over_512_may_stay_so_unless_it_is_a_tld() {
    let accept = format!("`accept: {{above_512: {}}}`", 271 + 13 * 16 + 44);
    let [kid, tld] = ["kid.test", "tld"].map(|zone| advise(&with_hosts(zone, 13)).first_notes.concat());
    for note in [&kid, &tld] {
        assert!(note.starts_with("Resolvers with EDNS are not affected") && note.contains(&accept), "{note}");
        assert!(note.contains(&format!("at most {}, plus any DNSSEC records", 271 + 13 * 60 + 11)), "{note}");
    }
    let without_addresses = delegation("kid.test", ('a'..='p').map(|letter| format!("{letter}.kid.test")));
    assert!(advise(&without_addresses).first_notes[0].contains("plus any glue of hosts"));
    assert!(kid.contains("whose registry demands it") && kid.contains("may stay"));
    assert!(tld.contains("IANA asks a TLD to keep to 512") && !tld.contains("may stay"));
}

#[test]
fn nothing_is_said_of_edns_unless_every_version_is_known_to_fit() {
    let zone = with_hosts("kid.test", 13);
    let first_notes =
        |measures, largest| Advice::new(&zone, measures, largest, &AdviceContext::default()).first_notes;
    let mut measures = Measures::all();
    let mut largest = Sizes::of(&zone, measures);
    // A cookie may add 28 bytes.
    largest.raise(Method::Dnssec, Some(1232 - 28));
    assert_eq!(first_notes(measures, largest).len(), 1);
    largest.raise(Method::Dnssec, Some(1233 - 28));
    assert!(first_notes(measures, largest).is_empty());
    measures.set(Measure::Dnssec, false);
    assert!(first_notes(measures, Sizes::of(&zone, measures)).is_empty());
    assert!(advise(&Delegation { dnssec_sent: DnssecSent::LackingInFile, ..zone }).first_notes.is_empty());
    assert!(advise(&with_hosts("kid.test", 12)).first_notes.is_empty());
}

#[test]
fn the_parents_proof_is_named_first_where_it_is_the_cause() {
    let with_proof = |hosts, octets| {
        advise(&Delegation { dnssec_records: opt_out_proof("test", octets), ..with_hosts("kid.test", hosts) })
    };
    let (proof, ds) = (2 * (71 + 12 + 280), 48 + 12 + 280);
    let fitting = with_proof(2, 280);
    assert!(fitting.first_notes.is_empty() && fitting.suggestions.is_empty() && fitting.notes.is_empty());

    let over = with_proof(4, 280);
    assert!(over.first_notes[0].ends_with(&format!(
        "from {} to {} bytes, which fits.",
        522 + proof,
        522 + ds
    )));
    assert!(over.suggestions[0].change.starts_with("If the zone is not to be signed: Remove"), "{over:?}");
    assert!(with_proof(4, 2444).first_notes[0].contains("would not be enough. Only the parent's operator"));
}

#[test]
fn signing_is_not_advised_where_the_proof_is_smaller_than_a_ds_record() {
    let with_nsec = |signature| {
        let record = |kind, octets| DnssecRecord::Opaque { kind, owner: name("kid.test"), octets };
        let dnssec_records =
            vec![record(DnssecRecordKind::Nsec, 18), record(DnssecRecordKind::Rrsig, signature)];
        advise(&Delegation { dnssec_records, ..with_hosts("kid.test", 2) })
    };
    assert!(with_nsec(280).notes.is_empty() && with_nsec(280).first_notes.is_empty());
    assert!(with_nsec(2444).first_notes[0].contains("Signing the zone would not be enough"));
}
