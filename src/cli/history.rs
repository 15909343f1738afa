//! The `history` commands.

use std::path::PathBuf;

use super::args::HistoryCommand;
use super::output::Output;
use super::{CommandError, Exit, history_export, history_import};
use crate::config::{ConfigFiles, Zone, ZoneOrder};
use crate::present::history;
use crate::referral::Name;
use crate::store::{ReadConnection, StorePath};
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
        HistoryCommand::Import(args) => history_import::run(folder()?, &args, listed(files, shard)?),
        HistoryCommand::Export(args) if args.demo => {
            let (store, zones) = (
                crate::demo::history().map_err(CommandError::Demo)?,
                crate::demo::zones().map_err(CommandError::Demo)?,
            );
            history_export::run(&store.location.read()?, args, Some(zones))
        }
        HistoryCommand::Export(args) => {
            history_export::run(&StorePath::in_folder(folder()?).read()?, args, listed(files, shard)?)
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

fn show(store: &ReadConnection, zone: &Name, json: bool) -> Result<(), CommandError> {
    let timeline = history_export::timeline_of(store, zone)?;
    let mut output = Output::new();
    if json {
        output.json_line(&history::HistoryJson::new(zone, &timeline))?;
    } else {
        output.text(|text| text.section(&history::section(zone, &timeline)))?;
    }
    output.flush()
}
