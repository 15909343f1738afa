//! Taking in other stores: those of shards, and backups.

use super::*;

fn store_of(checks: impl IntoIterator<Item = CheckResult>) -> Store {
    let store = new_store();
    for check in checks {
        log(&store, check);
    }
    store
}

fn assert_merged_in_both_orders(first: &Store, second: &Store, expected: &[(Time, Option<Time>, usize)]) {
    for order in [[first, second], [second, first]] {
        let all = new_store();
        for other in order {
            merge(&all, other);
        }
        assert_eq!(story(&all), expected);
        assert_eq!(order.map(|other| merge(&all, other)), [0, 0]);
        assert_eq!(story(&all), expected);
    }
}

fn note_scheduled(store: &Store, checked: Time) {
    let row = ScheduleRow { checked, due: None, failures: 0, turn: 0 };
    write(store, |batch| batch.put_schedule([(&name("kid.test"), row)].into_iter()));
}

#[test]
fn a_zone_that_moved_to_another_shard_keeps_its_past() {
    let old =
        store_of([check(1, day(0)), check(2, day(1)), check_of("stays", &delegation("stays", 4), day(1))]);
    write(&old, |batch| batch.note_left(&name("kid.test"), day(1)));
    let new = store_of([CheckResult { is_first: true, ..check(2, day(2)) }, check(3, day(3))]);
    let expected = [(day(0), None, 1), (day(1), None, 2), (day(3), None, 3)];
    assert_merged_in_both_orders(&old, &new, &expected);

    merge_with(&new, &old, ImportOptions { only: Some(&[name("kid.test")]), force: false }).unwrap();
    assert_eq!(story(&new), expected);
    assert_eq!(story_of(&new, "stays.test"), []);
    assert_eq!(merge(&new, &old), 1);
    assert_eq!(story_of(&new, "stays.test"), [(day(1), None, 4)]);
}

#[test]
fn a_zone_that_is_watched_here_does_not_leave_with_another_shards_list() {
    let (new, old) = (store_of([check(2, day(1))]), store_of([check(2, day(0)), check(2, day(2))]));
    note_scheduled(&new, day(1));
    write(&old, |batch| batch.note_left(&name("kid.test"), day(2)));
    merge(&new, &old);
    assert_eq!(story(&new), [(day(0), None, 2)]);
}

#[test]
fn a_check_that_is_only_in_the_schedule_has_the_last_word() {
    let (first, second) = (store_of([check(1, day(0))]), store_of([check(2, day(1))]));
    note_scheduled(&first, day(2));
    assert_merged_in_both_orders(&first, &second, &[(day(0), None, 1), (day(1), None, 2), (day(2), None, 1)]);
}

#[test]
fn a_later_check_that_failed_brings_no_old_version_back() {
    let (failing, other) = (store_of([check(1, day(0))]), store_of([check(2, day(1))]));
    let failure = Some(("timeout".into(), String::new()));
    write(&failing, |batch| {
        batch.put_zone(&name("kid.test"), &ZoneRow { checked: day(2), failure, ..zone_row(day(0)) })
    });
    assert_merged_in_both_orders(&failing, &other, &[(day(0), None, 1), (day(1), None, 2)]);
}

#[test]
fn a_backup_made_under_a_wrong_clock_brings_no_old_version_back() {
    let checks = || [check(1, day(0)), check(2, ahead(day(1)))];
    let store = store_of(checks().into_iter().chain([check(3, day(2))]));
    assert_merged_in_both_orders(&store, &store_of(checks()), &story(&store));
}

#[test]
fn a_shard_whose_clock_was_once_ahead_does_not_come_after_later_ones() {
    let old = store_of([check(1, ahead(day(0))), check(1, day(1)), check(2, day(2))]);
    let new = store_of([check(3, day(3))]);
    assert_merged_in_both_orders(&old, &new, &[(day(1), None, 1), (day(2), None, 2), (day(3), None, 3)]);
}

#[test]
fn checks_without_a_date_stay_before_the_next_of_their_own_store() {
    let old = store_of([check(1, day(0))]);
    let new = store_of([check(2, behind(day(1))), check(3, day(2))]);
    assert_merged_in_both_orders(&old, &new, &[(day(0), None, 1), (day(2), None, 2), (day(2), None, 3)]);
}

#[test]
fn a_store_with_another_file_for_a_date_is_refused_whole() {
    let (store, other) = (new_store(), store_of([check(3, day(5))]));
    import(&store, &kid(1), 1);
    import(&other, &kid(2), 0);
    import(&other, &kid(2), 1);
    let before = all_rows(&store);
    let error = merge_with(&store, &other, ImportOptions::default()).unwrap_err();
    assert!(matches!(error.cause, ErrorCause::Refused(Refusal::DateTaken { .. })));
    assert_eq!(all_rows(&store), before);
    merge_with(&store, &other, FORCE).unwrap();
    assert_eq!(story(&store), [(day(0), None, 2), (day(5), None, 3)]);
}
