//! Each page of a store is overwritten in turn. SQLite's `dbstat` tells what lies in or below it.

use super::*;

const PAGE_SIZE: usize = 4096;

struct Page {
    number: usize,
    table: String,
    /// That of a page below this one begins with it.
    path: String,
    kind: String,
    cells: usize,
}

fn pages_of(store: &Store) -> Vec<Page> {
    let db = Connection::open(store.location.path()).unwrap();
    let mut query = db.prepare("SELECT pageno, name, path, pagetype, ncell FROM dbstat").unwrap();
    let page = |row: &rusqlite::Row<'_>| {
        let (number, table, path, kind, cells): (u32, _, _, _, u32) = row.try_into()?;
        Ok(Page { number: number as usize, table, path, kind, cells: cells as usize })
    };
    query.query_map([], page).unwrap().map(Result::unwrap).collect()
}

fn rows_in_or_below(pages: &[Page], number: usize, table: &str) -> usize {
    let Some(damaged) = pages.iter().find(|page| page.number == number) else { return 0 };
    // The pages of `sqlite_schema` tell where all others are.
    let top = if damaged.table == "sqlite_schema" { "/" } else { &damaged.path };
    if damaged.table != table && damaged.table != "sqlite_schema" {
        return 0;
    }
    if damaged.kind == "overflow" {
        return 1;
    }
    // Only a table without rowid has rows in its inner pages.
    let has_rows = |page: &&Page| page.kind == "leaf" || table != "schedule";
    let below = pages.iter().filter(|page| page.table == table && page.path.starts_with(top));
    below.filter(has_rows).map(|page| page.cells).sum()
}

fn damage_each_page(whole: &[u8]) {
    let (_folder, original) = store_with_file(whole);
    let pages = pages_of(&original);
    original.write().unwrap().verify().unwrap();
    let expected = all_rows(&original);
    for number in 1..=whole.len() / PAGE_SIZE {
        for filler in [0x00, 0xff] {
            let case = format!("page {number} filled with {filler:#x}");
            let mut bytes = whole.to_vec();
            bytes[(number - 1) * PAGE_SIZE..][..PAGE_SIZE].fill(filler);
            let (folder, store) = store_with_file(&bytes);
            let error = store.write().and_then(|connection| connection.verify()).expect_err(&case);
            assert!(error.is_damage(), "{case}: {error}");
            store.recover(&error).expect(&case);
            assert_eq!(store.take_recovery_count(), 1);
            store.write().unwrap().verify().expect(&case);
            for (table, rows) in all_rows(&store) {
                assert!(rows.is_subset(&expected[table]), "{case}: {table} has a row that it never had");
                let (lost, allowed) =
                    (expected[table].len() - rows.len(), rows_in_or_below(&pages, number, table));
                assert!(
                    lost <= allowed,
                    "{case}: {table} lost {lost} rows, and {allowed} were in or below it"
                );
            }
            let mut files = std::fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().path());
            assert!(
                files.any(|path| path.to_string_lossy().contains(".damaged-")),
                "{case}: it was not kept"
            );
        }
    }
}

#[test]
fn damage_to_a_page_is_found_and_costs_only_its_rows() {
    let (_folder, store) = store_with_file(&[]);
    let labels: Vec<_> = (0..70).map(|number| format!("z{number:02}-{}", "x".repeat(40))).collect();
    // The rows of every tenth zone are too long for a page to hold them alone.
    let records =
        |index: usize, more: usize| delegation(&labels[index], more + if index % 10 == 3 { 20 } else { 1 });
    import(&store, &(0..labels.len()).map(|index| records(index, 0)).collect::<String>(), 0);
    write(&store, |batch| {
        for (index, label) in labels.iter().enumerate() {
            log_in(batch, check_of(label, &records(index, 1), day(1)))?;
        }
        let zones: Vec<_> = labels.iter().map(|label| name(&format!("{label}.test"))).collect();
        batch.put_schedule(
            zones.iter().map(|zone| (zone, ScheduleRow { checked: day(2), due: None, failures: 0, turn: 0 })),
        )
    });
    let pages = pages_of(&store);
    for (table, kind) in
        [("versions", "overflow"), ("versions", "internal"), ("zones", "internal"), ("schedule", "internal")]
    {
        assert!(
            pages.iter().any(|page| page.table == table && page.kind == kind),
            "{table} has no {kind} page"
        );
    }
    damage_each_page(&std::fs::read(store.location.path()).unwrap());
}

/// SQLite reads such rows on its way to any other.
#[test]
fn damage_to_the_end_of_a_long_row_in_an_inner_page_costs_only_that_row() {
    let (_folder, store) = store_with_file(&[]);
    let labels = (0..12).map(|number| format!("z{number:02}-{}", "x".repeat(40)));
    import(&store, &labels.map(|label| delegation(&label, 100)).collect::<String>(), 0);
    assert!(
        pages_of(&store).iter().any(|page| page.kind == "overflow" && page.path.matches('/').count() == 1)
    );
    damage_each_page(&std::fs::read(store.location.path()).unwrap());
}

#[test]
fn damage_to_a_page_of_schema_1_is_found_and_costs_only_its_rows() {
    damage_each_page(SCHEMA_1);
}
