//! The `history` commands.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::args::{ExportArgs, HistoryCommand, ImportArgs};
use super::output::Output;
use super::{CommandError, Exit, progress};
use crate::clock::Time;
use crate::config::{ConfigFiles, Zone, ZoneOrder};
use crate::input::Input;
use crate::metrics::backfill::{self, BackfillWriter, BackfilledFamily, FleetHistory};
use crate::present::history;
use crate::printable::printable;
use crate::referral::Name;
use crate::store::{ReadConnection, Store, StorePath, TimelineEntry, timeline};
use crate::watch::Shard;

pub fn run(
    command: HistoryCommand,
    folder: Option<PathBuf>,
    files: ConfigFiles,
    shard: Shard,
) -> Result<Exit, CommandError> {
    let folder = || {
        folder
            .as_deref()
            .ok_or_else(|| CommandError::Usage("give --storage.path, the folder of the history".into()))
    };
    match command {
        HistoryCommand::Show { zone, json } => show(&StorePath::in_folder(folder()?).read()?, &zone, json),
        HistoryCommand::Import(args) => import(folder()?, &args, listed(files, shard)?),
        HistoryCommand::Export(args) if args.demo => {
            let (store, zones) = (
                crate::demo::history().map_err(CommandError::Demo)?,
                crate::demo::zones().map_err(CommandError::Demo)?,
            );
            export(&store.location.read()?, args, Some(zones))
        }
        HistoryCommand::Export(args) => {
            export(&StorePath::in_folder(folder()?).read()?, args, listed(files, shard)?)
        }
    }
    .map(|()| Exit::Ok)
}

/// Sorted by name. `None` without a config or a list.
fn listed(files: ConfigFiles, shard: Shard) -> Result<Option<Vec<Zone>>, CommandError> {
    if files.config.is_none() && files.lists.is_empty() {
        return if shard.count() > 1 {
            Err(CommandError::Usage("--shard needs --config.file or --zones-from".into()))
        } else {
            Ok(None)
        };
    }
    let zones = ConfigFiles { order: ZoneOrder::ByName, ..files }.load_all()?.zones;
    Ok(Some(zones.into_iter().filter(|zone| shard.holds(&zone.name)).collect()))
}

fn spans_of(reader: &ReadConnection, zone: &Name) -> Result<Vec<TimelineEntry>, CommandError> {
    let spans = timeline(reader.versions(zone)?);
    if spans.is_empty() {
        Err(CommandError::Usage(format!("there is no history of {zone} here")))
    } else {
        Ok(spans)
    }
}

fn show(reader: &ReadConnection, zone: &Name, json: bool) -> Result<(), CommandError> {
    let (spans, mut output) = (spans_of(reader, zone)?, Output::new());
    if json {
        output.json_line(&history::HistoryJson::new(zone, &spans))?;
    } else {
        output.text(|text| text.section(&history::section(zone, &spans)))?;
    }
    output.flush()
}

fn import(folder: &Path, args: &ImportArgs, listed: Option<Vec<Zone>>) -> Result<(), CommandError> {
    let mut files = args
        .files
        .iter()
        .map(|path| Ok((date_of(path, args.at)?, path)))
        .collect::<Result<Vec<_>, CommandError>>()?;
    files.sort();
    files.dedup();
    let only: Option<Vec<_>> = listed.map(|zones| zones.into_iter().map(|zone| zone.name).collect());
    let store = Store::lock(folder)?;
    let (mut seen, mut report) = (HashSet::new(), String::new());
    store.write()?.batch(|batch| {
        files.iter().try_for_each(|&(at, path)| {
            let parent = progress::load_parent(&Input::from(path.clone()), args.origin.clone())?;
            if !seen.insert((parent.name.clone(), at)) {
                return Err(CommandError::Usage(format!(
                    "{}: another file of {} has the same date; import them one by one with --at",
                    path.display(),
                    parent.name
                )));
            }
            let imported = batch.import(&parent, at, only.as_deref())?;
            let watched = Some(imported.passed_over)
                .filter(|&zones| zones > 0)
                .map(|zones| format!(", {zones} passed over since checks had begun by then"));
            let name = printable(&path.display().to_string());
            report += &format!(
                "{name}: {}, {} zones, {} new or changed{}.\n",
                at.date(),
                imported.zones,
                imported.changed,
                watched.unwrap_or_default()
            );
            Ok(())
        })
    })?;
    Output::new().print(report)
}

fn date_of(path: &Path, given: Option<Time>) -> Result<Time, CommandError> {
    let refuse = |why: &str| Err(CommandError::Usage(format!("{}: {why}", path.display())));
    let in_name = Time::dates_in(&path.file_name().unwrap_or_default().to_string_lossy());
    match (given, &in_name[..]) {
        (Some(at), _) | (None, &[at]) if at > Time::now() => refuse("its date is in the future"),
        (Some(at), _) | (None, &[at]) => Ok(at),
        (None, []) => refuse("its name has no date such as 2024-05-31 or 20240531; give --at DATE"),
        (None, _) => refuse("its name has several dates; give --at DATE"),
    }
}

fn export(
    reader: &ReadConnection,
    mut args: ExportArgs,
    listed: Option<Vec<Zone>>,
) -> Result<(), CommandError> {
    args.zones.sort();
    args.zones.dedup();
    args.zones.iter().try_for_each(|zone| spans_of(reader, zone).map(drop))?;
    let labels = args.label.into_iter().collect::<std::collections::BTreeMap<_, _>>().into_iter().collect();
    let backfill = BackfillWriter {
        step: args.step.as_secs().max(1),
        until: args.until.unwrap_or_else(Time::now).seconds(),
        labels,
    };
    let mut output = args.output.as_deref().map_or_else(|| Ok(Output::new()), Output::to_file)?;
    let wanted = |zone: &Name| {
        let entry = listed.as_ref().and_then(|zones| Some(&zones[Zone::position_in(zones, zone)?]));
        let is_wanted = entry.is_some() || listed.is_none() || !args.zones.is_empty();
        is_wanted.then(|| (zone.clone(), entry.map_or(&[][..], |entry| &entry.settings.labels)))
    };
    let selection: Vec<_> =
        if args.zones.is_empty() { vec![None] } else { args.zones.iter().map(Some).collect() };
    let (mut fleet, mut written) = (FleetHistory::default(), Ok(()));
    for series in BackfilledFamily::ALL {
        output.print(series.heading())?;
        for &only in &selection {
            reader.each(only, wanted, |(zone, labels), saved| {
                let spans = timeline(saved.versions);
                if matches!(series, BackfilledFamily::Size) {
                    backfill.add_to_fleet(&mut fleet, &spans);
                }
                if written.is_ok() {
                    written = output.print(backfill.zone(series, &zone, labels, &spans));
                }
            })?;
        }
    }
    written?;
    if args.zones.is_empty() {
        output.print(backfill.fleet(&fleet))?;
    }
    output.print(backfill::END)
}
