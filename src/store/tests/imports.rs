//! What zone files add to the history, and which are refused.

use super::*;

fn zones(numbers: std::ops::Range<usize>) -> String {
    numbers.map(|number| delegation(&format!("z{number}"), 1)).collect()
}

fn refusal(result: Result<usize, Error>) -> Refusal {
    match result.unwrap_err().cause {
        ErrorCause::Refused(refusal) => refusal,
        other => panic!("{other}"),
    }
}

#[test]
fn a_file_that_was_cut_short_is_taken_only_by_force() {
    let store = new_store();
    import(&store, &zones(0..100), 0);
    let refused = refusal(import_with(&store, &zones(0..10), 1, ImportOptions::default()));
    assert!(matches!(refused, Refusal::CutShort { lacking: 90, of: 100, .. }));
    assert_eq!(story_of(&store, "z50.test"), [(day(0), None, 1)]);
    assert_eq!(import_with(&store, &zones(0..10), 1, FORCE).unwrap(), 90);
    assert_eq!(story_of(&store, "z50.test"), [(day(0), Some(day(1)), 1)]);
}

#[test]
fn cut_short_means_to_lack_over_half_of_twenty_or_more() {
    for (neighbour, file, is_refused) in
        [(0..20, 0..10, false), (0..20, 0..9, true), (0..19, 0..1, false), (0..20, 11..40, true)]
    {
        for date in [4, 6] {
            let store = new_store();
            import(&store, &zones(neighbour.clone()), 5);
            let result = import_with(&store, &zones(file.clone()), date, ImportOptions::default());
            assert_eq!(result.is_err(), is_refused, "{file:?} on day {date}, beside {neighbour:?}");
        }
    }
}

#[test]
fn a_second_file_for_one_date_replaces_the_first_only_by_force() {
    let store = new_store();
    import(&store, &(kid(2) + &zones(0..1)), 0);
    let refused = refusal(import_with(&store, &kid(3), 0, ImportOptions::default()));
    assert!(matches!(refused, Refusal::DateTaken { .. }));
    assert_eq!(story(&store), [(day(0), None, 2)]);
    import_with(&store, &kid(3), 0, FORCE).unwrap();
    assert_eq!(story(&store), [(day(0), None, 3)]);
    assert_eq!(story_of(&store, "z0.test"), []);
}

#[test]
fn a_zone_still_ends_when_the_first_file_that_lacked_it_is_replaced() {
    let store = new_store();
    for (text, date) in [(zones(0..1), 2), (zones(0..1), 1), (kid(2), 0)] {
        import(&store, &text, date);
    }
    import_with(&store, &zones(0..2), 1, ImportOptions { only: Some(&[name("z0.test")]), force: true })
        .unwrap();
    assert_eq!(story(&store), [(day(0), Some(day(2)), 2)]);
}

#[test]
fn a_subset_dates_nothing_of_the_zones_that_it_leaves_out() {
    let store = new_store();
    let only = ImportOptions { only: Some(&[name("z0.test")]), force: false };
    import_with(&store, &(kid(3) + &zones(0..1)), 1, only).unwrap();
    assert_eq!(story(&store), []);
    import(&store, &(kid(2) + &zones(0..1)), 0);
    import(&store, &(kid(2) + &zones(0..1)), 2);
    assert_eq!(story(&store), [(day(0), None, 2)]);
}

#[test]
fn a_zone_that_expired_ends_though_the_file_comes_after_its_first_check() {
    let store = new_store();
    log(&store, check(0, day(5)));
    import(&store, &kid(2), 0);
    assert_eq!(story(&store), [(day(0), Some(day(5)), 2)]);
}

#[test]
fn checks_outweigh_later_files_and_continue_earlier_ones() {
    let store = new_store();
    log(&store, check(2, day(5)));
    assert_eq!([import(&store, &kid(2), 3), import(&store, &kid(1), 6)], [1, 0]);
    assert_eq!(story(&store), [(day(3), None, 2)]);
}

#[test]
fn the_date_of_a_file_is_found_in_its_name() {
    let dates = |text| Time::dates_in(text).into_iter().map(Time::date).collect::<Vec<_>>().join(" ");
    for text in [
        "root-2024-05-31.zone",
        "se.20240531.gz",
        "2024053101",
        "v2_2024_05_31T12",
        "db.10.in-addr.2024.05.31",
    ] {
        assert_eq!(dates(text), "2024-05-31", "{text}");
    }
    assert_eq!(["31-05-2024", "20241331", "20240101-20240102"].map(dates), ["", "", "2024-01-01 2024-01-02"]);
    for text in [
        "2024-05-31T0630",
        "se.20240531063000.gz",
        "20240531T063000Z",
        "x_2024-05-31_06-30",
        "2024-05-31T06:30:00Z",
    ] {
        assert_eq!(Time::dates_in(text), ["2024-05-31T06:30:00Z".parse().unwrap()], "{text}");
    }
    for text in ["2024053106", "2024-05-31-9999", "2024-05-31.1.zone"] {
        assert_eq!(Time::dates_in(text), ["2024-05-31".parse().unwrap()], "{text}");
    }
}

#[test]
fn a_first_check_without_the_files_optional_glue_is_no_change() {
    let hosts = "kid NS ns.kid\nkid NS ns.other\n";
    let (own, sibling) = ("ns.kid A 192.0.2.1\n", "ns.other A 192.0.2.2\n");
    let changes_if_sent = |glue: &str| {
        let store = new_store();
        import(&store, &[hosts, own, sibling].concat(), 1);
        log(&store, check_of("kid", &[hosts, glue].concat(), day(2)));
        store.location.read().unwrap().changes(&(day(0)..=now()), |_| true, now()).unwrap().len()
    };
    assert_eq!([own, sibling].map(changes_if_sent), [0, 1]);
}
