//! The body of `/metrics`.
//!
//! Per-zone series are written straight from a snapshot, piece by piece. The `prometheus` crate's
//! vectors would hold every series in memory, and confuse label values that concatenate alike.

mod families;
mod samples;
#[cfg(test)]
mod tests;

use crate::clock::Time;
use crate::watch::Snapshot;
use families::{FAMILIES, Source};
use samples::Samples;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";
const PIECE: usize = 60 << 10;

/// Yields the per-zone series in pieces of about 60 KiB. The format wants each family in one
/// group, so the zones are gone through once for each family.
pub struct ZoneSeries {
    snapshot: Snapshot,
    now: Time,
    family: usize,
    zone: usize,
}

impl ZoneSeries {
    pub fn new(snapshot: Snapshot, now: Time) -> Self {
        Self { snapshot, now, family: 0, zone: 0 }
    }
}

impl Iterator for ZoneSeries {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        let mut out = String::with_capacity(PIECE + (4 << 10));
        while let Some(family) = FAMILIES.get(self.family).filter(|_| out.len() < PIECE) {
            if self.zone == 0 {
                let kind = if family.name.ends_with("_total") { "counter" } else { "gauge" };
                out.extend([
                    "# HELP ",
                    family.name,
                    " ",
                    family.help,
                    "\n# TYPE ",
                    family.name,
                    " ",
                    kind,
                    "\n",
                ]);
            }
            let Some(status) = self.snapshot.get(self.zone) else {
                (self.family, self.zone) = (self.family + 1, 0);
                continue;
            };
            self.zone += 1;
            let mut samples = Samples::new(&mut out, family.name, &status.zone);
            match family.source {
                Source::Figures(write) => {
                    status.figures_at(self.now).into_iter().for_each(|figures| write(figures, &mut samples))
                }
                Source::Status(write) if status.last_check.is_some() => write(status, &mut samples),
                Source::Status(_) => {}
            }
        }
        Some(out).filter(|out| !out.is_empty())
    }
}
