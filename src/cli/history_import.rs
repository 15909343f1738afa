//! `history import`: zone files and other stores. If one is bad, none is taken.

use std::path::{Path, PathBuf};

use super::args::ImportArgs;
use super::output::Output;
use super::{CommandError, progress};
use crate::clock::Time;
use crate::config::Zone;
use crate::input::Input;
use crate::present::words::counted;
use crate::printable::printable;
use crate::store::{self, ErrorCause, ImportCounts, ImportOptions, LastImport, Store, StorePath};

pub fn run(folder: &Path, args: &ImportArgs, listed: Option<Vec<Zone>>) -> Result<(), CommandError> {
    let (stores, zone_files): (Vec<_>, Vec<_>) =
        args.files.iter().partition(|path| StorePath::is_database(path));
    let mut dated_files = Vec::new();
    for path in zone_files {
        dated_files.push((date_of(path, args.at)?, path));
    }
    dated_files.sort();
    dated_files.dedup();
    let only: Option<Vec<_>> = listed.map(|zones| zones.into_iter().map(|zone| zone.name).collect());
    let options = ImportOptions { only: only.as_deref(), force: args.force };
    let load = |path: &PathBuf| progress::load_parent(&Input::from(path.clone()), args.origin.clone());
    // The store is not locked while a pipe may keep this waiting, nor while the first file is read.
    let mut loaded = Vec::new();
    for (index, (_, path)) in dated_files.iter().enumerate() {
        loaded.push((index == 0 || !path.is_file()).then(|| load(path)).transpose()?);
    }
    let report = Store::write_beside_daemon(folder)?.batch(|transaction| {
        let mut report = String::new();
        for path in stores {
            let counts = transaction
                .merge(&StorePath::of_file(path).read()?, options, Time::now())
                .map_err(|error| blame(path, error))?;
            report += &format!(
                "{}: {}, {} with more history.\n",
                shown(path),
                counted(counts.zones, "zone"),
                counts.changed
            );
        }
        let mut last = LastImport::default();
        for ((at, path), loaded) in dated_files.into_iter().zip(loaded) {
            let parent = loaded.map_or_else(|| load(path), Ok)?;
            let counts =
                transaction.import(&parent, at, options, &mut last).map_err(|error| blame(path, error))?;
            report += &report_line(path, at, &counts);
        }
        Ok::<_, CommandError>(report)
    })?;
    Output::new().print(report)
}

fn report_line(path: &Path, at: Time, counts: &ImportCounts) -> String {
    if let Some((earlier, later)) = counts.serial_goes_back {
        let file = path.display();
        tracing::warn!(%file, earlier, later, "The serial goes back between this file and its neighbour; is its date right?");
    }
    let mut line = format!(
        "{}: {}, {}, {} new or changed",
        shown(path),
        at.date_or_time(),
        counted(counts.zones, "zone"),
        counts.changed
    );
    if counts.passed_over > 0 {
        line += &format!(", {} passed over since checks had begun by then", counts.passed_over);
    }
    if let Some(why) = counts.why_no_dnssec {
        line += &format!(". Some have no size by dnssec, since {why}");
    }
    line + ".\n"
}

/// A refusal is about the file that is imported, and any other error about the store.
fn blame(path: &Path, error: store::Error) -> CommandError {
    match error.cause {
        ErrorCause::Refused(refusal) => CommandError::Usage(format!("{}: {refusal}", path.display())),
        _ => error.into(),
    }
}

fn shown(path: &Path) -> String {
    printable(&path.display().to_string())
}

fn date_of(path: &Path, given: Option<Time>) -> Result<Time, CommandError> {
    let refuse = |why: &str| Err(CommandError::Usage(format!("{}: {why}", path.display())));
    let in_name = Time::dates_in(&path.file_name().unwrap_or_default().to_string_lossy());
    match (given, &in_name[..]) {
        (Some(at), _) | (None, &[at]) if at.is_ahead_of(Time::now()) => refuse("its date is in the future"),
        (Some(at), _) | (None, &[at]) => Ok(at),
        (None, _) if path.is_dir() => refuse("it is a folder; name its zone files, or its history.sqlite3"),
        (None, _) if !path.exists() && path != Path::new("-") => refuse("there is no such file"),
        (None, []) => refuse("its name has no date such as 2024-05-31 or 20240531; give --at DATE"),
        (None, _) => refuse("its name has several dates; give --at DATE"),
    }
}
