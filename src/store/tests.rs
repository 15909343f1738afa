use std::io::Cursor;
use std::path::Path;
use std::time::Duration;

use proptest::prelude::*;

use super::{CheckResult, Error, ErrorCause, ImportOptions, Observed, Store};
use crate::clock::Time;
use crate::input::TextStream;
use crate::referral::tests::name;
use crate::referral::{Measure, Measures, Sizes};
use crate::zonefile::{Includes, ParentZone, ZoneFile};

fn day(number: usize) -> Time {
    // From the start of 2026.
    Time::after_epoch(Duration::from_secs(1_767_225_600 + 86_400 * number as u64))
}

/// With no host, `kid.test` is not delegated.
fn file(hosts: usize) -> ParentZone {
    let records: String = (0..hosts).map(|n| format!("kid NS n{n:02}.kid\n")).collect();
    let text = TextStream::new(Cursor::new(records + "@ SOA a b 1 1 1 1 1")).unwrap();
    ParentZone::load(ZoneFile {
        path: Path::new("db"),
        text,
        origin: Some(name("test")),
        includes: Includes::Refused,
    })
    .unwrap()
}

fn import(store: &Store, hosts: usize, on: usize) -> usize {
    // Every other file is imported with a list.
    let listed = [name("kid.test")];
    let only = on.is_multiple_of(2).then_some(&listed[..]);
    let options = ImportOptions { only, force: false };
    store.write().unwrap().batch(|batch| batch.import(&file(hosts), day(on), options)).unwrap().changed
}

/// When each version began and ended, and its hosts.
fn story(store: &Store) -> Vec<(Time, Option<Time>, usize)> {
    let (versions, _) = store.location.read().unwrap().zone(&name("kid.test")).unwrap().versions(day(99));
    versions
        .iter()
        .map(|version| (version.since, version.ended(), version.observed.records.hosts.len()))
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn files_give_the_same_history_in_any_order_and_however_often(
        hosts in prop::collection::vec(0..3usize, 7),
        order in Just((0..7).collect::<Vec<usize>>()).prop_shuffle(),
    ) {
        let store = Store::in_memory().unwrap();
        for &on in &order {
            import(&store, hosts[on], on);
        }
        let starts: Vec<_> = (0..7).filter(|&on| on == 0 || hosts[on] != hosts[on - 1]).collect();
        let end = |on| starts.iter().find(|&&next| next > on).filter(|&&next| hosts[next] == 0).map(|&next| day(next));
        let expected: Vec<_> = starts.iter().filter(|&&on| hosts[on] > 0).map(|&on| (day(on), end(on), hosts[on])).collect();
        prop_assert_eq!(story(&store), expected.clone());
        prop_assert_eq!(order.iter().map(|&on| import(&store, hosts[on], on)).sum::<usize>(), 0);
        prop_assert_eq!(story(&store), expected);
    }
}

#[test]
fn checks_outweigh_later_files_and_continue_earlier_ones() {
    let store = Store::in_memory().unwrap();
    let checked = |hosts, on| {
        let file = file(hosts);
        let records = file.delegation(file.cuts().next().unwrap());
        let measures: Measures =
            [Measure::Delegation03, Measure::Type1, Measure::Type2, Measure::RequiredGlue, Measure::Full]
                .into_iter()
                .collect();
        let observed = Observed { sizes: Sizes::of(&records, measures), uncertain_bytes: 0, records };
        let check = CheckResult { at: day(on), is_change: true, is_first: false, measures, observed };
        store.write().unwrap().batch(|batch| batch.log_check(check)).unwrap();
    };
    checked(2, 5);
    assert_eq!([import(&store, 2, 3), import(&store, 1, 6)], [1, 0]);
    // The clock has gone back.
    checked(3, 4);
    assert_eq!(story(&store), [(day(3), None, 2), (day(5), None, 3)]);
}

#[test]
fn a_newer_or_foreign_file_is_refused_and_left_as_it_is() {
    for (spoil, is_newer) in [("PRAGMA user_version = 3", true), ("PRAGMA application_id = 7", false)] {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::lock(folder.path()).unwrap();
        import(&store, 2, 0);
        rusqlite::Connection::open(store.location.path()).unwrap().execute_batch(spoil).unwrap();
        let before = std::fs::read(store.location.path()).unwrap();
        for Error { cause, .. } in [store.write().err().unwrap(), store.location.read().err().unwrap()] {
            assert!(if is_newer {
                matches!(cause, ErrorCause::Newer(3))
            } else {
                matches!(cause, ErrorCause::Foreign)
            });
        }
        assert!(std::fs::read(store.location.path()).unwrap() == before);
        assert!(matches!(Store::lock(folder.path()).err().unwrap().cause, ErrorCause::InUse));
    }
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
}
