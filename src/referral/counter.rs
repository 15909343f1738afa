//! Counts the bytes of a message under the best compression that RFC 1035 allows.
//!
//! Encoders fall short of that in different ways (hickory's is case-sensitive and remembers 64
//! suffixes), so none of them can serve as the scale.

use foldhash::HashSet;

use super::Name;

pub(crate) const HEADER: usize = 12;
/// Type and class.
pub(crate) const QUESTION_FIELDS: usize = 4;
/// Type, class, TTL and data length.
pub(crate) const RECORD_FIELDS: usize = 10;
pub(crate) const POINTER: usize = 2;
/// A pointer has 14 bits. Past that, the size depends on the order of the records; hosts come sorted by name.
const POINTER_RANGE: usize = 1 << 14;

pub(crate) struct LengthCounter<'a> {
    length: usize,
    /// The suffixes that a pointer can reach.
    targets: SuffixSet<'a>,
}

/// Most referrals have few suffixes, and comparing those is quicker than hashing.
#[derive(Default)]
struct SuffixSet<'a> {
    first: [&'a [u8]; 16],
    first_count: usize,
    more: Option<HashSet<&'a [u8]>>,
}

impl<'a> SuffixSet<'a> {
    fn contains(&self, suffix: &[u8]) -> bool {
        self.first[..self.first_count].contains(&suffix)
            || self.more.as_ref().is_some_and(|more| more.contains(suffix))
    }

    fn add(&mut self, suffix: &'a [u8]) {
        if let Some(free) = self.first.get_mut(self.first_count) {
            *free = suffix;
            self.first_count += 1;
        } else {
            self.more.get_or_insert_default().insert(suffix);
        }
    }
}

impl<'a> LengthCounter<'a> {
    /// A message of only a header.
    pub fn new() -> Self {
        Self { length: HEADER, targets: SuffixSet::default() }
    }

    pub fn length(&self) -> usize {
        self.length
    }

    pub fn add_octets(&mut self, octets: usize) {
        self.length += octets;
    }

    /// Adds a name, and returns how many bytes compression saved.
    pub fn add_name(&mut self, name: &'a Name) -> usize {
        let mut saved = 0;
        for suffix in name.suffixes() {
            if self.targets.contains(suffix) {
                saved = suffix.len() - POINTER;
                break;
            }
            let offset = self.length + name.octets() - suffix.len();
            if offset < POINTER_RANGE {
                self.targets.add(suffix);
            }
        }
        self.length += name.octets() - saved;
        saved
    }

    /// Adds a question for a name of `octets` within `zone`, of which later names share only the zone.
    pub fn add_question(&mut self, zone: &'a Name, octets: usize) {
        self.add_octets(octets.saturating_sub(zone.octets()));
        self.add_name(zone);
        self.add_octets(QUESTION_FIELDS);
    }

    /// Adds a record whose data is not compressed.
    pub fn add_record(&mut self, owner: &'a Name, data_octets: usize) {
        self.add_name(owner);
        self.add_octets(RECORD_FIELDS + data_octets);
    }

    /// The same for an owner that the message has already. It spares the search while every offset
    /// is within a pointer's reach.
    pub fn add_record_again(&mut self, owner: &'a Name, data_octets: usize) {
        if self.length <= POINTER_RANGE {
            self.add_octets(owner.octets().min(POINTER) + RECORD_FIELDS + data_octets);
        } else {
            self.add_record(owner, data_octets);
        }
    }

    /// Adds an NS record, first in the message or after another name within `zone`. Returns how many
    /// bytes compression saved in the host's name.
    pub fn add_ns(&mut self, zone: &'a Name, host: &'a Name) -> usize {
        if self.length == HEADER {
            self.add_record(zone, 0);
        } else {
            self.add_record_again(zone, 0);
        }
        self.add_name(host)
    }
}
