//! `history export`.

use std::collections::BTreeMap;

use super::CommandError;
use super::args::ExportArgs;
use super::history::ZoneScope;
use super::output::Output;
use crate::clock::Time;
use crate::metrics::backfill::{self, BackfillWriter, BackfilledFamily, BackfilledZone, FleetHistory};
use crate::referral::{Measure, Name};
use crate::store::{ReadConnection, TimelineEntry};

/// A larger export is announced.
const QUIET_BYTES: u64 = 50_000_000;

pub fn timeline_of(store: &ReadConnection, zone: &Name) -> Result<Vec<TimelineEntry>, CommandError> {
    let timeline = store.timeline(zone, Time::now())?;
    if timeline.is_empty() {
        return Err(CommandError::Usage(format!("there is no history of {zone} here")));
    }
    Ok(timeline)
}

pub fn run(store: &ReadConnection, args: ExportArgs, scope: &ZoneScope) -> Result<(), CommandError> {
    let mut named = BTreeMap::new();
    for zone in &args.zones {
        named.insert(zone, timeline_of(store, zone)?);
    }
    let now = Time::now();
    let writer = BackfillWriter {
        step: args.step.as_secs().max(1),
        until: args.until.unwrap_or(now).seconds(),
        labels: BTreeMap::from_iter(args.label).into_iter().collect(),
        // A zone that is named is wanted, notable or not.
        export: if named.is_empty() { scope.config.export } else { Default::default() },
    };
    let each_zone = |take: &mut dyn FnMut(BackfilledZone<'_>)| {
        let mut give = |name: &Name, timeline: &[TimelineEntry]| {
            let settings = scope.entry(name).map_or(&scope.config.defaults, |entry| &entry.settings);
            take(BackfilledZone { name, settings, timeline });
        };
        if named.is_empty() {
            let wanted = |zone: &Name| scope.holds(zone).then(|| zone.clone());
            return store.each(None, wanted, |zone, stored| give(&zone, &stored.timeline(now)));
        }
        named.iter().for_each(|(zone, timeline)| give(zone, timeline));
        Ok(())
    };
    let (mut fleet, mut bytes) = (FleetHistory::default(), 0);
    each_zone(&mut |zone| {
        if zone.settings.measures.contains(Measure::Delegation03) {
            writer.add_to_fleet(&mut fleet, zone.timeline);
        }
        bytes += BackfilledFamily::ALL.map(|family| writer.bytes_of(family, &zone)).iter().sum::<u64>();
    })?;
    if bytes > QUIET_BYTES {
        tracing::warn!(
            "The export will take about {} MB; for less, raise --step, or give a config with \"measure\" and \"export: notable\"",
            bytes / 1_000_000
        );
    }
    let mut output = args.output.as_deref().map_or_else(|| Ok(Output::new()), Output::to_file)?;
    for family in BackfilledFamily::ALL {
        let mut written = output.write(family.heading());
        each_zone(&mut |zone| {
            if written.is_ok() {
                written = output.write(writer.zone(family, &zone));
            }
        })?;
        written?;
    }
    if named.is_empty() {
        output.write(writer.fleet(&fleet))?;
    }
    output.print(backfill::END)
}
