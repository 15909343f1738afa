//! Zone files: RFC 1035, section 5, with BIND's extensions.
//!
//! `lexer` cuts the text into entries, and `reader` turns those into records, with `fields` and `rdata`.
//! Every user of a zone file then goes through `table`: `parent` for its delegations, with the
//! `proofs` of a signed zone, and `catalog` and `hints` for theirs.

mod catalog;
mod dnssec;
mod fields;
mod generate;
mod hints;
mod lexer;
mod paged_vec;
mod parent;
mod rdata;
mod reader;
mod record_table;
mod record_types;
#[cfg(test)]
mod tests;

pub use catalog::for_each_zone;
pub use hints::root_addresses;
pub use parent::{CutId, ParentZone};
pub use reader::{Includes, ZoneFile};
