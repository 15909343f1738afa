//! What is wrong with the zone, and what of that is accepted.

use super::{Block, Section};
use crate::condition::Condition;
use crate::present::ZoneConditions;
use crate::present::table::{Cell, Table};

pub(super) fn section(conditions: &ZoneConditions) -> Option<Section> {
    let row =
        |condition: Condition, alert| vec![Cell::plain(condition.title()), alert, Cell::plain(condition)];
    let mut rows = Vec::new();
    for &condition in &conditions.holding {
        rows.push(row(condition, Cell::colored(condition.severity(), condition.severity())));
    }
    for &condition in &conditions.accepted {
        rows.push(row(condition, Cell::plain("accepted in the config")));
    }
    let table = Table::new(&["what is wrong", "alert", "key"], rows);
    (!table.rows.is_empty()).then(|| Section::new("Conditions", [Block::Table(table)]))
}
