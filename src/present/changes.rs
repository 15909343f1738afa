//! `history changes`, for people and for spreadsheets.

use super::csv::{self, maybe};
use super::explain::{Block, Section};
use super::table::Cell;
use super::text::TextRenderer;
use super::words::counted;
use crate::store::{ChangeKind, ZoneChange};

pub fn totals(changes: &[ZoneChange]) -> Cell {
    let [added, changed, removed] = [ChangeKind::Added, ChangeKind::Changed, ChangeKind::Removed]
        .map(|kind| changes.iter().filter(|it| it.change == kind).count());
    Cell::plain(format!(
        "{}: {added} added, {changed} changed, {removed} removed.",
        counted(changes.len(), "change")
    ))
}

/// `changes` are of one day.
pub fn draw_day(text: &mut TextRenderer, changes: &[ZoneChange]) {
    let block = |change: &ZoneChange| {
        let size = match (change.before, change.after) {
            (Some(before), Some(after)) if before != after => format!(", from {before} to {after} bytes"),
            (before, after) => maybe(after.or(before).map(|bytes| format!(", {bytes} bytes"))),
        };
        Block::Change(
            format!("{}: {} {}{size}.", change.at.date_or_time(), change.zone, change.change),
            change.diff.clone(),
        )
    };
    text.section(&Section::new(
        maybe(changes.first().map(|first| first.at.date())),
        changes.iter().map(block),
    ));
}

pub fn csv_header() -> String {
    csv::row(["at", "zone", "change", "before", "after", "added", "removed"])
}

pub fn csv_row(change: &ZoneChange) -> String {
    csv::row([
        change.at.to_string(),
        change.zone.to_string(),
        change.change.to_string(),
        maybe(change.before),
        maybe(change.after),
        change.diff.added.join(", "),
        change.diff.removed.join(", "),
    ])
}
