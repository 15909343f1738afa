//! The zones that a zone file lists.

use super::fields::{first_label, parent_of};
use super::parent::ParentZone;
use super::record_table::{NameId, RecordData};
use crate::input::{ParseError, PlaceInFile, quote};
use crate::referral::Name;

/// The members of a catalog zone (RFC 9432), or else every delegation.
pub fn for_each_zone(
    file: &ParentZone,
    mut take: impl FnMut(Name) -> Result<(), ParseError>,
) -> Result<(), ParseError> {
    let (table, refuse) = (&file.table, |why: String| Err(ParseError::new(PlaceInFile::File, why)));
    let is_member_node = |&id: &NameId| {
        parent_of(table.name(id))
            .is_some_and(|name| first_label(name) == b"zones" && parent_of(name) == Some(file.name.wire()))
    };
    let members_at = |id| {
        table.records(id).filter_map(|data| if let RecordData::Ptr(zone) = data { Some(zone) } else { None })
    };
    let mut members = table.ids().filter(is_member_node).flat_map(members_at).peekable();
    if members.peek().is_none() {
        return file.cuts().try_for_each(|cut| take(file.zone(cut)));
    }
    let at_version = table.records_at(&[b"\x07version", file.name.wire()].concat());
    let versions: Vec<_> = at_version
        .filter_map(|data| if let RecordData::Version(text) = data { Some(text) } else { None })
        .collect();
    // BIND's version 1 lists its members in the same way.
    match versions.iter().find(|&&version| version != b"1" && version != b"2") {
        _ if versions.is_empty() => {
            refuse(format!("it has members like a catalog zone, but no TXT record at version.{}", file.name))
        }
        Some(other) => refuse(format!(
            "it is a catalog zone of version {}; only 1 and 2 are known",
            quote(&String::from_utf8_lossy(other))
        )),
        None => members.try_for_each(|zone| take(file.name_of(zone))),
    }
}
