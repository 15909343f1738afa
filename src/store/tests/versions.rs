//! Which sizes a version has, and what counts as a change or a move.

use super::*;

fn sizes(store: &Store, method: Method) -> Vec<(Time, Option<usize>)> {
    let versions = versions_of(store, "kid.test");
    versions.iter().map(|version| (version.since, version.observed.sizes.get(method))).collect()
}

fn has_change_or_move(store: &Store) -> bool {
    versions_of(store, "kid.test")
        .iter()
        .any(|version| version.is_dated_change || version.size_move.is_some())
}

/// A DS record, and its signature of `bytes`.
fn signed_kid(bytes: usize) -> String {
    let (digest, signature) = ("1".repeat(64), data_encoding::BASE64.encode(&vec![1; bytes]));
    let signed = |owner, covered| {
        format!("{owner} RRSIG {covered} 8 2 60 20300101000000 20200101000000 1 test. {signature}\n")
    };
    kid(2) + &format!("kid DS 1 13 2 {digest}\n") + &signed("kid", "DS") + &signed("@", "DNSKEY")
}

/// RFC 4034: the DS record, an RRSIG by `test` and the OPT record come on top.
fn signed_bytes(signature: usize) -> usize {
    bytes_with(2) + (12 + 4 + 32) + (12 + 18 + 6 + signature) + 11
}

#[test]
fn a_new_dnssec_size_begins_a_version_and_is_no_change() {
    let store = new_store();
    for (date, bytes) in [(0, 689), (1, 689), (2, 497), (3, 497)] {
        log(&store, with_size(check(2, day(date)), Measure::Dnssec, Method::Dnssec, bytes));
    }
    assert_eq!(sizes(&store, Method::Dnssec), [(day(0), Some(689)), (day(2), Some(497))]);
    assert!(!has_change_or_move(&store));
}

#[test]
fn files_show_the_step_from_rsa_to_ecdsa() {
    let store = new_store();
    import(&store, &signed_kid(64), 1);
    import(&store, &signed_kid(256), 0);
    assert_eq!(
        sizes(&store, Method::Dnssec),
        [(day(0), Some(signed_bytes(256))), (day(1), Some(signed_bytes(64)))]
    );
    assert!(!has_change_or_move(&store));
}

#[test]
fn an_unsigned_file_leaves_the_size_of_a_signed_one() {
    let store = new_store();
    import(&store, &signed_kid(64), 0);
    import(&store, &format!("{}kid DS 1 13 2 {}\n", kid(2), "1".repeat(64)), 1);
    assert_eq!(sizes(&store, Method::Dnssec), [(day(0), Some(signed_bytes(64))), (day(1), None)]);
    assert!(!has_change_or_move(&store));
}

#[test]
fn what_a_check_observed_is_not_dated_to_an_old_file() {
    let store = new_store();
    import(&store, &kid(2), 0);
    log(&store, with_size(check(2, day(9)), Measure::Observed, Method::Observed, 300));
    assert_eq!(sizes(&store, Method::Observed), [(day(0), None), (day(9), Some(300))]);
    assert!(!has_change_or_move(&store));
}

#[test]
fn a_check_outweighs_what_a_file_assumed_of_a_host_and_that_is_no_move() {
    let records = "kid NS n00.kid\nn00.kid AAAA ::1\nkid NS a.example.\n";
    let assumed = bytes_with(1) + 12 + 11;
    // With no IPv6 address for the host outside, the AAAA record of the other one counts.
    for found in [assumed, assumed + 28] {
        let store = new_store();
        import(&store, records, 0);
        log(
            &store,
            with_size(check_of("kid", records, day(9)), Measure::Delegation03, Method::Delegation03, found),
        );
        assert_eq!(sizes(&store, Method::Delegation03), [(day(0), Some(assumed)), (day(9), Some(found))]);
        let versions = versions_of(&store, "kid.test");
        assert_eq!([0, 1].map(|index| versions[index].observed.uncertain_bytes), [28, 0]);
        assert!(!has_change_or_move(&store));
    }
}

#[test]
fn a_failed_lookup_is_no_move_even_if_it_is_the_first() {
    let store = new_store();
    log(&store, with_failed_lookup(check(2, day(0))));
    log(&store, check(2, day(1)));
    log(&store, with_failed_lookup(check(2, day(2))));
    log(&store, check(2, day(3)));
    assert_eq!(sizes(&store, Method::Delegation03), [(day(0), None), (day(1), Some(bytes_with(2)))]);
    assert!(!has_change_or_move(&store));
}

#[test]
fn a_new_parent_is_no_change_and_no_move() {
    let store = new_store();
    log(&store, check(2, day(0)));
    let mut elsewhere = CheckResult { is_first: true, ..check(3, day(1)) };
    elsewhere.observed.records.parent = name(".");
    log(&store, elsewhere);
    assert_eq!(story(&store), [(day(0), None, 2), (day(1), None, 3)]);
    assert!(!has_change_or_move(&store));
}

#[test]
fn other_records_are_a_change_and_a_move() {
    let store = new_store();
    log(&store, check(2, day(0)));
    log(&store, CheckResult { is_change: true, ..check(3, day(1)) });
    let last = versions_of(&store, "kid.test").pop().unwrap();
    assert!(last.is_dated_change);
    assert_eq!(last.size_move, Some(SizeMove { from: bytes_with(2), at: Some(day(1)) }));
}

#[test]
fn the_version_of_a_zone_that_left_the_list_ends_when_it_was_last_seen() {
    let store = new_store();
    log(&store, check(2, day(0)));
    write(&store, |batch| batch.note_left(&name("kid.test"), day(4)));
    assert_eq!(versions_of(&store, "kid.test")[0].end, Some(VersionEnd::LeftTheList(day(4))));
}
