//! A few made-up years for the demo's zones.

use std::io::Cursor;
use std::path::Path;
use std::time::Duration;

use super::{DemoZone, GROWING_HOST_COUNTS, children};
use crate::clock::Time;
use crate::input::TextStream;
use crate::store::Store;
use crate::zonefile::{Includes, ParentZone, ZoneFile};

const OLDEST_DAYS_AGO: u64 = 1100;
/// So many days ago, a zone came to have the first so many of its servers. Each ends with all of today's.
const HOST_COUNTS: &[(&str, &[(u64, usize)])] = &[
    ("growing.example", &[(OLDEST_DAYS_AGO, 2), (930, 3), (700, 4), (455, 7), (420, 5), (80, 6)]),
    ("almost.example", &[(OLDEST_DAYS_AGO, 6), (810, 8), (300, 9), (20, 10)]),
    ("two-providers.example", &[(OLDEST_DAYS_AGO, 4), (160, 8)]),
    ("crowded.example", &[(OLDEST_DAYS_AGO, 5), (990, 12), (610, 20), (240, 26)]),
    ("signed.example", &[(OLDEST_DAYS_AGO, 2), (540, 4)]),
];

/// A store in memory, with one zone file imported for each day on which something happened.
pub fn history() -> std::io::Result<Store> {
    import().map_err(std::io::Error::other)
}

fn import() -> Result<Store, Box<dyn std::error::Error + Send + Sync>> {
    let store = Store::in_memory()?;
    let today = Time::now().seconds() / 86_400;
    let days: std::collections::BTreeSet<_> =
        HOST_COUNTS.iter().flat_map(|story| story.1).map(|step| step.0).collect();
    let mut writer = store.write()?;
    for &ago in days.iter().rev() {
        let text = TextStream::new(Cursor::new(zone_file(ago))).map_err(|problem| problem.message)?;
        let file = ParentZone::load(ZoneFile {
            path: Path::new("demo"),
            text,
            origin: None,
            includes: Includes::Refused,
        })?;
        let at = Time::after_epoch(Duration::from_secs(today.saturating_sub(ago) * 86_400));
        writer.batch(|batch| batch.import(&file, at, None))?;
    }
    Ok(store)
}

fn zone_file(ago: u64) -> String {
    let records = |mut child: DemoZone| {
        let story = HOST_COUNTS.iter().find(|story| story.0 == child.zone);
        story
            .and_then(|story| story.1.iter().rfind(|step| step.0 >= ago))
            .inspect(|step| child.hosts.truncate(step.1));
        // What the demo's server makes of a DS record of 36 octets.
        let ds = child.is_signed.then(|| format!("{} DS 514 2 2 {}\n", child.zone, "02".repeat(32)));
        child.records() + &ds.unwrap_or_default()
    };
    let all: String = children(GROWING_HOST_COUNTS.into_iter().max().unwrap_or(0), false)
        .into_iter()
        .map(records)
        .collect();
    format!("$ORIGIN .\nexample SOA a.nic.example admin.example 1 1h 1h 1w 1h\n{all}")
}
