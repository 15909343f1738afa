//! Root hints.

use std::io::Cursor;
use std::net::IpAddr;
use std::path::Path;

use super::fields::{class, is_ttl};
use super::reader::{Includes, ZoneFile};
use super::record_table::{RecordData, RecordTable};
use super::record_types;
use crate::input::{FileError, ParseError, PlaceInFile, TextStream};
use crate::referral::Name;

/// The addresses of the hosts that the root's NS records name, in the file's order.
pub fn root_addresses(path: &Path, text: &str) -> Result<Vec<IpAddr>, FileError> {
    let text = Cursor::new(text.lines().map(with_plain_indent).collect::<String>());
    let text = TextStream::new(text).map_err(|error| FileError::new(path, error))?;
    let (head, table) =
        RecordTable::load(ZoneFile { path, text, origin: Some(Name::root()), includes: Includes::Refused })?;
    let hosts = table.records_at(head.name.wire()).filter_map(RecordData::ns_host);
    let mut addresses: Vec<_> =
        hosts.flat_map(|host| table.records(host)).filter_map(RecordData::address).collect();
    addresses.reverse();
    let why =
        "no root server has an address; the file needs NS records for \".\" and their A or AAAA records";
    if addresses.is_empty() {
        Err(FileError::new(path, ParseError::new(PlaceInFile::File, why)))
    } else {
        Ok(addresses)
    }
}

/// Hints are often pasted, so it is the first word and not the indent that tells whether a line has an owner.
fn with_plain_indent(line: &str) -> String {
    let words: Vec<_> = line.split(';').next().unwrap_or_default().split_whitespace().collect();
    let is_no_name =
        |word: &[u8]| is_ttl(word) || class(word).is_some() || record_types::parse(word).is_some();
    let may_lack_owner = line.starts_with(char::is_whitespace) || words.len() == 2;
    let lacks_owner = may_lack_owner && words.first().is_some_and(|word| is_no_name(word.as_bytes()));
    format!("{}{}\n", if lacks_owner { " " } else { "" }, words.join(" "))
}
