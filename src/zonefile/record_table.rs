//! A zone's records by owner, in little memory: each name is kept once, and of a signature only its length.

use std::hash::BuildHasher;
use std::net::IpAddr;
use std::sync::mpsc;

use foldhash::fast::RandomState;

use super::batch::{BatchWriter, pop_record};
use super::name_index::{NameId, NameIndex};
use super::names::{ancestry, first_label};
use super::paged_vec::{ByteArena, PagedVec};
use super::reader::{self, ParsedRecord, ZoneFile, ZoneHead};
use super::record_types::{self, TypeCode};
use crate::input::{FileError, ParseError, PlaceInFile};

const NO_INDEX: u32 = u32::MAX;
/// How many records have their names fetched from the index at once.
const GROUP: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RecordData<'a> {
    Ns(NameId),
    Ptr(NameId),
    Address(IpAddr),
    Ds(&'a [u8]),
    /// The first string of a TXT record at a name that starts with `version`.
    Version(&'a [u8]),
    Signature {
        covers: TypeCode,
        octets: u16,
        fingerprint: u32,
    },
    Nsec {
        octets: u16,
    },
    Nsec3 {
        octets: u16,
        parameters: &'a [u8],
    },
    Nsec3Parameters(&'a [u8]),
    Other(TypeCode),
}

impl RecordData<'_> {
    pub fn ns_host(self) -> Option<NameId> {
        if let Self::Ns(host) = self { Some(host) } else { None }
    }

    /// Whether its owner may have addresses that the file does not show.
    pub fn may_give_addresses(self) -> bool {
        use record_types::{ALIAS, CNAME, LUA, UNKNOWN};
        matches!(self, Self::Other(CNAME | ALIAS | LUA | UNKNOWN))
    }

    pub fn address(self) -> Option<IpAddr> {
        if let Self::Address(address) = self { Some(address) } else { None }
    }
}

struct StoredName {
    /// In the arena.
    start: u32,
    octets: u8,
    /// The last of its records. Each leads to the one before.
    last_record: u32,
}

/// What the fields hold depends on the type; `insert` writes them and `data` reads them.
struct StoredRecord {
    previous: u32,
    /// A name's id, an IPv4 address, a start in the arena, or a signature's fingerprint.
    value: u32,
    kind: TypeCode,
    octets: u16,
    /// The type that an RRSIG covers, the length of NSEC3 parameters, or 1 for a TXT record that is kept.
    extra: u16,
}

struct HashedRecord<'a> {
    record: ParsedRecord<'a>,
    /// Each is 0 if the record has no such name.
    owner_hash: u32,
    target_hash: u32,
}

#[derive(Clone, Copy, Default)]
struct ArenaSpan {
    start: u32,
    octets: u16,
}

#[derive(Default)]
pub struct RecordTable {
    index: NameIndex,
    hasher: RandomState,
    names: PagedVec<StoredName>,
    records: PagedVec<StoredRecord>,
    arena: ByteArena,
    /// The last NSEC3 parameters, which all such records share.
    parameters: ArenaSpan,
    /// The owners of wildcards.
    pub wildcards: Vec<NameId>,
    pub nsec3_owners: Vec<NameId>,
}

impl RecordTable {
    pub(super) fn load(file: ZoneFile<'_>) -> Result<(ZoneHead, Self), FileError> {
        let path = file.path;
        let fail = |why: &str| FileError::new(path, ParseError::new(PlaceInFile::File, why));
        let (sender, receiver) = mpsc::sync_channel(8);
        std::thread::scope(|scope| {
            let storing_thread = std::thread::Builder::new()
                .spawn_scoped(scope, move || Self::from_batches(receiver))
                .map_err(|error| fail(&format!("cannot start a thread: {error}")))?;
            let head = read_in_batches(file, sender);
            let Ok(Some(table)) = storing_thread.join() else {
                return Err(fail("its names and data are more than the limit of 4 GiB"));
            };
            let head = head?;
            if table.records.len() == 0 {
                return Err(fail("it has no records"));
            }
            Ok((head, table))
        })
    }

    /// `None` if the records do not fit.
    fn from_batches(batches: mpsc::Receiver<Vec<u8>>) -> Option<Self> {
        let mut table = Self::default();
        let mut owner = NO_INDEX;
        for batch in batches {
            let mut unread = batch.as_slice();
            let mut group = Vec::with_capacity(GROUP);
            while !unread.is_empty() {
                let records = std::iter::from_fn(|| pop_record(&mut unread)).take(GROUP);
                group.extend(records.map(|record| table.with_hashes(record)));
                table.index.fetch_ahead(group.iter().flat_map(|it| [it.owner_hash, it.target_hash]));
                for hashed in group.drain(..) {
                    if !hashed.record.owner.is_empty() {
                        owner = table.intern_owner(&hashed)?;
                    }
                    table.insert(owner, &hashed)?;
                }
            }
        }
        Some(table)
    }

    fn with_hashes<'a>(&self, record: ParsedRecord<'a>) -> HashedRecord<'a> {
        let has_target = matches!(record.kind, record_types::NS | record_types::PTR);
        HashedRecord {
            owner_hash: if record.owner.is_empty() { 0 } else { self.hash(record.owner) },
            target_hash: if has_target { self.hash(record.data) } else { 0 },
            record,
        }
    }

    fn hash(&self, bytes: &[u8]) -> u32 {
        self.hasher.hash_one(bytes) as u32
    }

    fn intern_owner(&mut self, hashed: &HashedRecord<'_>) -> Option<NameId> {
        let owner = self.intern(hashed.record.owner, hashed.owner_hash)?;
        if hashed.record.owner.starts_with(b"\x01*") {
            self.wildcards.push(owner);
        }
        Some(owner)
    }

    fn insert(&mut self, owner: NameId, hashed: &HashedRecord<'_>) -> Option<()> {
        let ParsedRecord { kind, data, .. } = hashed.record;
        let (value, extra) = match kind {
            record_types::NS | record_types::PTR => (self.intern(data, hashed.target_hash)?, 0),
            record_types::A => (u32::from_be_bytes(*data.first_chunk()?), 0),
            record_types::AAAA | record_types::DS => (self.arena.push(data)?, 0),
            record_types::TXT if first_label(self.name(owner)) == b"version" => (self.arena.push(data)?, 1),
            record_types::RRSIG => (self.hash(data), u16::from_be_bytes(*data.first_chunk()?)),
            record_types::NSEC3 | record_types::NSEC3PARAM => {
                if kind == record_types::NSEC3 {
                    self.nsec3_owners.push(owner);
                }
                let parameters = self.keep_parameters(data)?;
                (parameters.start, parameters.octets)
            }
            _ => (0, 0),
        };
        let stored_name = self.names.get_mut(owner)?;
        let record = self.records.push(StoredRecord {
            previous: stored_name.last_record,
            value,
            kind,
            octets: data.len() as u16,
            extra,
        });
        stored_name.last_record = u32::try_from(record).ok().filter(|&record| record != NO_INDEX)?;
        Some(())
    }

    /// Keeps algorithm, flags, iterations and salt.
    fn keep_parameters(&mut self, data: &[u8]) -> Option<ArenaSpan> {
        let parameters = data.get(..5 + usize::from(*data.get(4)?)).unwrap_or(data);
        if self.arena.get(self.parameters.start, self.parameters.octets.into()) != parameters {
            self.parameters =
                ArenaSpan { start: self.arena.push(parameters)?, octets: parameters.len() as u16 };
        }
        Some(self.parameters)
    }

    fn data(&self, record: &StoredRecord) -> RecordData<'_> {
        let StoredRecord { value, octets, extra, .. } = *record;
        let string = |length: u16| self.arena.get(value, length.into());
        match record.kind {
            record_types::NS => RecordData::Ns(value),
            record_types::PTR => RecordData::Ptr(value),
            record_types::A => RecordData::Address(value.to_be_bytes().into()),
            record_types::AAAA => {
                RecordData::Address(<[u8; 16]>::try_from(string(16)).unwrap_or_default().into())
            }
            record_types::DS => RecordData::Ds(string(octets)),
            record_types::TXT if extra == 1 => RecordData::Version(string(octets)),
            record_types::RRSIG => RecordData::Signature { covers: extra, octets, fingerprint: value },
            record_types::NSEC => RecordData::Nsec { octets },
            record_types::NSEC3 => RecordData::Nsec3 { octets, parameters: string(extra) },
            record_types::NSEC3PARAM => RecordData::Nsec3Parameters(string(extra)),
            kind => RecordData::Other(kind),
        }
    }

    fn intern(&mut self, name: &[u8], hash: u32) -> Option<NameId> {
        if let Some(known) = self.find_hashed(name, hash) {
            return Some(known);
        }
        let stored_name =
            StoredName { start: self.arena.push(name)?, octets: name.len() as u8, last_record: NO_INDEX };
        let id = self.names.push(stored_name).try_into().ok()?;
        self.index.insert(hash, id);
        Some(id)
    }

    fn find_hashed(&self, name: &[u8], hash: u32) -> Option<NameId> {
        self.index.find(hash, |id| self.name(id) == name)
    }

    pub fn find(&self, name: &[u8]) -> Option<NameId> {
        self.find_hashed(name, self.hash(name))
    }

    pub fn ids(&self) -> std::ops::Range<NameId> {
        0..self.names.len() as NameId
    }

    /// In wire form.
    pub fn name(&self, id: NameId) -> &[u8] {
        self.names
            .get(id)
            .map_or(&[], |stored_name| self.arena.get(stored_name.start, stored_name.octets.into()))
    }

    /// The last in the file first. Doubled records come twice.
    pub fn records(&self, id: NameId) -> impl Iterator<Item = RecordData<'_>> {
        let last_record =
            self.names.get(id).and_then(|stored_name| self.records.get(stored_name.last_record));
        std::iter::successors(last_record, |record| self.records.get(record.previous))
            .map(|record| self.data(record))
    }

    pub fn records_at(&self, name: &[u8]) -> impl Iterator<Item = RecordData<'_>> + use<'_> {
        self.records(self.find(name).unwrap_or(NO_INDEX))
    }

    /// The names below `apex` that have no records, but have some below them: RFC 4592, section 2.2.2.
    pub fn empty_non_terminals(&self, apex: &[u8]) -> foldhash::HashSet<Box<[u8]>> {
        let owners = self.ids().filter(|&id| self.records(id).next().is_some());
        let parent_of =
            owners.flat_map(|id| ancestry(self.name(id)).skip(1).take_while(|name| name.len() > apex.len()));
        parent_of.filter(|name| self.records_at(name).next().is_none()).map(Box::from).collect()
    }
}

fn read_in_batches(file: ZoneFile<'_>, sender: mpsc::SyncSender<Vec<u8>>) -> Result<ZoneHead, FileError> {
    let mut writer = BatchWriter::new();
    // A send fails only if the other thread has stopped, and then its result says why.
    let head = reader::read(file, |record| {
        if !writer.has_space_for(&record) {
            let _ = sender.send(writer.take());
        }
        writer.push(&record);
    });
    let _ = sender.send(writer.take());
    head
}
