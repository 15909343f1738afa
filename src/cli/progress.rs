//! Progress bars. They are drawn on standard error, and only if that is a terminal.

use std::io::IsTerminal;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::CommandError;
use crate::input::{FileStamps, Input, TextStream};
use crate::referral::Name;
use crate::zonefile::{Includes, ParentZone, ZoneFile};

fn styled(bar: ProgressBar, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}

pub fn bar(length: u64, doing: &'static str) -> ProgressBar {
    styled(ProgressBar::new(length), "{msg} {wide_bar} {percent}%, {eta} left").with_message(doing)
}

pub fn over_zones(count: usize) -> ProgressBar {
    styled(ProgressBar::new(count as u64), "{wide_bar} {pos}/{len} zones, {eta} left")
}

/// Hidden if it would be drawn among the lines of standard output.
pub fn bar_beside_output(length: u64, doing: &'static str) -> ProgressBar {
    if std::io::stdout().is_terminal() { ProgressBar::hidden() } else { bar(length, doing) }
}

pub fn load_parent(input: &Input, origin: Option<Name>) -> Result<ParentZone, CommandError> {
    let bar = match input.name().metadata() {
        Ok(file) if matches!(input, Input::File(_)) && file.is_file() => bar(file.len(), "reading"),
        _ => styled(ProgressBar::no_length(), "reading {bytes}"),
    };
    let text = input
        .raw()
        .and_then(|raw| TextStream::new(bar.wrap_read(raw)))
        .map_err(|problem| input.error(problem))?;
    Ok(ParentZone::load(ZoneFile {
        path: input.name(),
        text,
        origin,
        includes: Includes::Followed(&mut FileStamps::default()),
    })?)
}
