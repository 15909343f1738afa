//! Files that can be read, but are hardly the zone that their user has in mind.

use std::path::Path;

use super::record_table::RecordData;
use super::{ParentZone, record_types};
use crate::input::{FileError, ParseError, PlaceInFile};
use crate::referral::is_within;

/// Refuses the file, or warns.
pub(super) fn look_for(parent: &ParentZone, path: &Path, soa_lacks_final_dot: bool) -> Result<(), FileError> {
    let refuse = |why: String| Err(FileError::new(path, ParseError::new(PlaceInFile::File, why)));
    let (table, zone, file) = (&parent.table, &parent.name, path.display());
    let is_inside = |id| parent.contains(table.name(id));
    let is_usable = |data| data != RecordData::Other(record_types::UNKNOWN);
    if !table.ids().any(|id| is_inside(id) && table.records(id).any(is_usable)) {
        return refuse(format!("it has no record of a known type in the zone {zone}"));
    }

    // An owner that was meant to be absolute has got the zone's name a second time.
    let doubled = [zone.wire().strip_suffix(&[0]).unwrap_or_default(), zone.wire()].concat();
    let is_doubled = |&id: &_| is_within(table.name(id), &doubled) && table.records(id).next().is_some();
    if soa_lacks_final_dot
        && !zone.is_root()
        && let Some(id) = table.ids().find(is_doubled)
    {
        return refuse(format!(
            "its owners lack their final dots, so that one is read as {}; add the dots, or put \"$ORIGIN .\" first",
            parent.name_of(id)
        ));
    }
    // A top-level domain may well delegate its own name, as in com.com.
    if zone.labels().count() > 1
        && let Some(id) = table.find(&doubled).filter(|&id| parent.has_ns(id))
    {
        tracing::warn!(%file, delegation = %parent.name_of(id), "An owner seems to lack its final dot, and hides the names below it");
    }

    // That is mostly a final dot too many.
    if let Some(stray) = table.ids().find(|&id| !is_inside(id) && parent.has_ns(id)) {
        tracing::warn!(%file, first = %parent.name_of(stray), "NS records outside the zone are passed over");
    }

    let mut journal = path.as_os_str().to_owned();
    journal.push(".jnl");
    if Path::new(&journal).is_file() {
        tracing::warn!(journal = %journal.display(), "BIND's journal may have newer records than the file; run \"rndc sync -clean\" first");
    }
    Ok(())
}
