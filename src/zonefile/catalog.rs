//! The zones that a zone file lists.

use super::name_index::NameId;
use super::names::{first_label, parent_of};
use super::parent::ParentZone;
use super::record_table::RecordData;
use crate::input::{ParseError, PlaceInFile, quote};
use crate::referral::Name;

/// The members of a catalog zone (RFC 9432), or else every delegation.
pub fn for_each_zone(
    file: &ParentZone,
    mut on_zone: impl FnMut(Name) -> Result<(), ParseError>,
) -> Result<(), ParseError> {
    let mut members = catalog_members(file).peekable();
    if members.peek().is_none() {
        for cut in file.cuts() {
            on_zone(file.zone(cut))?;
        }
        return Ok(());
    }
    check_version(file).map_err(|why| ParseError::new(PlaceInFile::File, why))?;
    for member in members {
        on_zone(file.name_of(member))?;
    }
    Ok(())
}

/// The targets of the PTR records at `ID.zones.APEX`.
fn catalog_members(file: &ParentZone) -> impl Iterator<Item = NameId> {
    let is_member_node = |&id: &NameId| {
        parent_of(file.table.name(id))
            .is_some_and(|name| first_label(name) == b"zones" && parent_of(name) == Some(file.name.wire()))
    };
    let records = file.table.ids().filter(is_member_node).flat_map(|id| file.table.records(id));
    records.filter_map(|data| if let RecordData::Ptr(zone) = data { Some(zone) } else { None })
}

fn check_version(file: &ParentZone) -> Result<(), String> {
    let mut has_version = false;
    for data in file.table.records_at(&[b"\x07version", file.name.wire()].concat()) {
        match data {
            // BIND's version 1 lists its members in the same way.
            RecordData::Version(b"1" | b"2") => has_version = true,
            RecordData::Version(other) => {
                let other = quote(&String::from_utf8_lossy(other));
                return Err(format!("it is a catalog zone of version {other}; only 1 and 2 are known"));
            }
            _ => {}
        }
    }
    if !has_version {
        return Err(format!(
            "it has members like a catalog zone, but no TXT record at version.{}",
            file.name
        ));
    }
    Ok(())
}
