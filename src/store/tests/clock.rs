//! Checks that were made while the clock was wrong.

use super::*;

fn change(hosts: usize, at: Time) -> CheckResult {
    CheckResult { is_change: true, ..check(hosts, at) }
}

#[test]
fn a_change_under_a_wrong_clock_has_no_time_and_is_shown_no_later_than_now_or_the_next_check() {
    for wrong in [ahead, behind] {
        let store = new_store();
        log(&store, check(1, day(0)));
        log(&store, change(2, wrong(day(1))));
        assert_eq!(story(&store), [(day(0), None, 1), (now(), None, 2)]);
        log(&store, check(2, day(2)));
        log(&store, change(3, day(3)));
        assert_eq!(story(&store), [(day(0), None, 1), (day(2), None, 2), (day(3), None, 3)]);
        let versions = versions_of(&store, "kid.test");
        let times =
            [1, 2].map(|index| (versions[index].is_dated_change, versions[index].size_move.unwrap().at));
        assert_eq!(times, [(false, None), (true, Some(day(3)))]);
    }
}

#[test]
fn versions_keep_their_order_when_the_clock_goes_back() {
    let store = new_store();
    log(&store, check(2, day(5)));
    log(&store, change(3, day(4)));
    assert_eq!(story(&store), [(day(5), None, 2), (day(5), None, 3)]);
}

#[test]
fn a_clock_that_is_behind_moves_no_date() {
    let store = new_store();
    log(&store, check(1, day(0)));
    log(&store, change(2, day(1)));
    log(&store, check(2, behind(day(2))));
    let (versions, _) =
        store.location.read().unwrap().zone(&name("kid.test")).unwrap().versions(behind(day(2)));
    assert_eq!(versions.iter().map(|version| version.since).collect::<Vec<_>>(), [day(0), day(1)]);
    assert_eq!(story(&store), [(day(0), None, 1), (day(1), None, 2)]);
}

#[test]
fn a_failed_lookup_adds_no_version_when_the_clock_is_right_again() {
    let store = new_store();
    log(&store, check(2, ahead(day(0))));
    log(&store, with_failed_lookup(check(2, day(1))));
    assert_eq!(story(&store), [(day(1), None, 2)]);
}

#[test]
fn a_zone_does_not_leave_the_list_in_the_future() {
    let store = new_store();
    log(&store, check(2, day(0)));
    write(&store, |batch| batch.note_left(&name("kid.test"), ahead(day(1))));
    assert_eq!(story(&store), [(day(0), Some(now()), 2)]);
}
