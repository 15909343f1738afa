//! Zone files: RFC 1035, section 5, with BIND's extensions.
//!
//! `lexer` cuts the text into entries, and `reader` turns those into records, with `record_head`, `names` and `rdata`.
//! Every user of a zone file then goes through `record_table`: `parent` for its delegations, with the
//! `dnssec` records of a signed zone, and `catalog` and `hints` for theirs.

mod apex;
mod batch;
mod byte_places;
mod catalog;
mod dnssec;
mod fields;
mod generate;
mod hints;
mod host_faults;
mod lexer;
mod mistakes;
mod name_index;
mod names;
mod owner;
mod paged_vec;
mod parent;
mod rdata;
mod reader;
mod record_head;
mod record_table;
mod record_types;
#[cfg(test)]
mod tests;
mod transcript;
mod warnings;

pub use catalog::for_each_zone;
pub use hints::root_addresses;
pub use parent::{CutId, ParentZone};
pub use reader::{Includes, ZoneFile};
pub use record_head::is_zone_file_line;
