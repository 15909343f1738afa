//! `history export`.

use std::collections::BTreeMap;

use super::CommandError;
use super::args::ExportArgs;
use super::output::Output;
use crate::clock::Time;
use crate::config::Zone;
use crate::metrics::backfill::{self, BackfillWriter, BackfilledFamily, FleetHistory};
use crate::referral::Name;
use crate::store::{ReadConnection, TimelineEntry};

pub fn timeline_of(store: &ReadConnection, zone: &Name) -> Result<Vec<TimelineEntry>, CommandError> {
    let timeline = store.timeline(zone, Time::now())?;
    if timeline.is_empty() {
        return Err(CommandError::Usage(format!("there is no history of {zone} here")));
    }
    Ok(timeline)
}

/// `listed` is sorted by name.
pub fn run(store: &ReadConnection, args: ExportArgs, listed: Option<Vec<Zone>>) -> Result<(), CommandError> {
    let mut named = BTreeMap::new();
    for zone in &args.zones {
        named.insert(zone, timeline_of(store, zone)?);
    }
    let now = Time::now();
    let writer = BackfillWriter {
        step: args.step.as_secs().max(1),
        until: args.until.unwrap_or(now).seconds(),
        labels: BTreeMap::from_iter(args.label).into_iter().collect(),
    };
    let entry_of =
        |zone: &Name| listed.as_ref().and_then(|zones| Some(&zones[Zone::position_in(zones, zone)?]));
    let labels_of = |zone: &Name| entry_of(zone).map_or(&[][..], |entry| &entry.settings.labels);
    let mut output = args.output.as_deref().map_or_else(|| Ok(Output::new()), Output::to_file)?;
    let mut fleet = FleetHistory::default();
    for family in BackfilledFamily::ALL {
        output.print(family.heading())?;
        for (zone, timeline) in &named {
            output.print(writer.zone(family, zone, labels_of(zone), timeline))?;
        }
        if !named.is_empty() {
            continue;
        }
        let mut written = Ok(());
        let wanted = |zone: &Name| (listed.is_none() || entry_of(zone).is_some()).then(|| zone.clone());
        store.each(None, wanted, |zone, stored| {
            let timeline = stored.timeline(now);
            if matches!(family, BackfilledFamily::Size) {
                writer.add_to_fleet(&mut fleet, &timeline);
            }
            if written.is_ok() {
                written = output.print(writer.zone(family, &zone, labels_of(&zone), &timeline));
            }
        })?;
        written?;
    }
    if named.is_empty() {
        output.print(writer.fleet(&fleet))?;
    }
    output.print(backfill::END)
}
