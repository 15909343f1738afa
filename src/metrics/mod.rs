//! The body of `/metrics`.
//!
//! Per-zone series are written straight from a snapshot, piece by piece. The `prometheus` crate's
//! vectors would hold every series in memory, and confuse label values that concatenate alike.

pub mod backfill;
mod families;
mod fleet;
mod notable;
mod samples;
#[cfg(test)]
mod tests;

use crate::clock::Time;
use crate::config::Export;
use crate::keyword::Keyword;
use crate::watch::{Cause, Snapshot, Status, Streaks};
use families::{FAMILIES, Source};
use fleet::Fleet;
use notable::Extent;
use samples::Samples;

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";
/// While most checks fail, no alert needs the zones that only fail. So many are not notable then.
const MOST_FAILURES: usize = 10_000;
const PIECE: usize = 60 << 10;

#[derive(Clone, Copy, Default)]
pub struct Circumstances {
    pub export: Export,
    pub streaks: Streaks,
    pub is_sharded: bool,
}

/// The fleet's gauges, and the series of the zones that are exported. It goes through every zone.
pub fn survey(
    snapshot: Snapshot,
    Circumstances { export, streaks, is_sharded }: Circumstances,
    now: Time,
) -> (String, ZoneSeries) {
    let (mut fleet, mut notable) = (Fleet::new(streaks), Vec::new());
    for (index, status) in (0..).zip(snapshot.iter()) {
        fleet.add(status, now);
        if export == Export::Notable {
            notable.extend(notable::extent(status, now).map(|extent| (index, extent)));
        }
    }
    for cause in
        Cause::all().filter(|&cause| fleet.most_checks_fail(cause) && fleet.failing(cause) > MOST_FAILURES)
    {
        let fails_so = |status: &Status| {
            status.failure.as_ref().is_some_and(|failure| Cause::of(failure.reason) == cause)
        };
        notable.retain(|&(index, extent)| {
            extent == Extent::Whole || !snapshot.get(index as usize).is_some_and(|status| fails_so(status))
        });
    }
    // A zone's absence ends its alerts only while the rules know that they see every zone.
    if !is_sharded && snapshot.pending() == 0 && fleet.unsurveyed == 0 {
        notable.retain(|&(_, extent)| extent != Extent::Recovery);
    }
    let only = (export == Export::Notable).then_some(notable);
    (fleet.render(), ZoneSeries { only, ..ZoneSeries::new(snapshot, now) })
}

/// Yields the per-zone series in pieces of about 60 KiB. The format wants each family in one
/// group, so the zones are gone through once for each family.
pub struct ZoneSeries {
    snapshot: Snapshot,
    /// Places in the snapshot.
    only: Option<Vec<(u32, Extent)>>,
    now: Time,
    family: usize,
    zone: usize,
}

impl ZoneSeries {
    pub fn new(snapshot: Snapshot, now: Time) -> Self {
        Self { snapshot, only: None, now, family: 0, zone: 0 }
    }

    fn current(&self) -> Option<(&Status, Extent)> {
        let (index, extent) = match &self.only {
            Some(only) => only.get(self.zone).map(|&(index, extent)| (index as usize, extent))?,
            None => (self.zone, Extent::Whole),
        };
        Some((self.snapshot.get(index)?, extent))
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
            let Some((status, extent)) = self.current() else {
                (self.family, self.zone) = (self.family + 1, 0);
                continue;
            };
            let mut samples = Samples::new(&mut out, family.name, &status.zone);
            match family.source {
                Source::Figures(write) if extent == Extent::Whole => {
                    status.figures_at(self.now).into_iter().for_each(|figures| write(figures, &mut samples))
                }
                Source::Status(write) if status.last_check.is_some() => write(status, &mut samples),
                Source::Figures(_) | Source::Status(_) => {}
            }
            self.zone += 1;
        }
        Some(out).filter(|out| !out.is_empty())
    }
}

/// The two series that every prober gives.
pub fn probe_result(is_success: bool, duration: std::time::Duration) -> String {
    format!(
        "# HELP probe_success Whether the check succeeded.\n# TYPE probe_success gauge\nprobe_success {}\n\
         # HELP probe_duration_seconds How long the probe took.\n# TYPE probe_duration_seconds gauge\nprobe_duration_seconds {}\n",
        u8::from(is_success),
        duration.as_secs_f64()
    )
}
