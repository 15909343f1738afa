//! A zone's records by owner, in little memory: each name is kept once, and of a signature only its length.

use std::hash::BuildHasher;
use std::net::IpAddr;
use std::sync::mpsc;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::fields::{ancestry, first_label};
use super::paged_vec::{ByteArena, PagedVec};
use super::reader::{self, ParsedRecord, ZoneFile};
use super::record_types::{self, TypeCode};
use crate::input::{FileError, ParseError, PlaceInFile};
use crate::referral::Name;

/// Names are numbered in the order in which the file first has them.
pub type NameId = u32;
const NO_INDEX: u32 = u32::MAX;
/// Records go from the thread that reads to the one that files them in batches of this many bytes.
const BATCH_BYTES: usize = 256 << 10;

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

struct StoredName {
    name: u32,
    octets: u8,
    /// The last of its records. Each leads to the one before.
    last: u32,
}

/// What the fields hold depends on the type; `file` and `data` agree on that.
struct StoredRecord {
    before: u32,
    value: u32,
    kind: TypeCode,
    octets: u16,
    extra: u16,
}

#[derive(Default)]
pub struct RecordTable {
    /// Each with a part of its name's hash, so that growing needs no names.
    index: HashTable<(u32, NameId)>,
    hasher: RandomState,
    names: PagedVec<StoredName>,
    records: PagedVec<StoredRecord>,
    arena: ByteArena,
    /// The last NSEC3 parameters, which all such records share.
    parameters: (u32, u16),
    /// The owners of wildcards.
    pub wildcards: Vec<NameId>,
    pub nsec3_owners: Vec<NameId>,
}

impl RecordTable {
    /// Returns the zone's name too.
    pub fn load(file: ZoneFile<'_>) -> Result<(Name, Self), FileError> {
        let path = file.path;
        let (batches, arrivals) = mpsc::sync_channel::<Vec<u8>>(8);
        let file_all = move || {
            let (mut table, mut owner) = (Self::default(), NO_INDEX);
            arrivals.iter().try_for_each(|batch| table.insert_batch(&batch, &mut owner)).map(|()| table)
        };
        std::thread::scope(|scope| {
            let fail = |why: &str| FileError::new(path, ParseError::new(PlaceInFile::File, why));
            let filing = std::thread::Builder::new().spawn_scoped(scope, file_all);
            let filing = filing.map_err(|error| fail(&format!("cannot start a thread: {error}")))?;
            let (mut batch, mut owner) = (Vec::with_capacity(BATCH_BYTES), Vec::new());
            // If the other thread has given up, its result says so.
            let apex = reader::read(file, |record| {
                if batch.len() + 512 + record.data.len() > BATCH_BYTES {
                    let _ = batches.send(std::mem::replace(&mut batch, Vec::with_capacity(BATCH_BYTES)));
                }
                pack(&mut batch, &record, &mut owner);
            });
            let _ = batches.send(batch);
            drop(batches);
            let table = filing.join().ok().flatten();
            match table
                .ok_or_else(|| fail("its names and data are more than the limit of 4 GiB"))
                .and_then(|table| Ok((apex?, table)))?
            {
                (_, table) if table.records.len() == 0 => Err(fail("it has no records")),
                loaded => Ok(loaded),
            }
        })
    }

    fn insert_batch(&mut self, mut batch: &[u8], owner: &mut NameId) -> Option<()> {
        while let Some((&[kind_low, kind_high, low, high, name_octets], rest)) = batch.split_first_chunk() {
            let (name, rest) = rest.split_at_checked(name_octets.into())?;
            let (data, rest) = rest.split_at_checked(u16::from_le_bytes([low, high]).into())?;
            if !name.is_empty() {
                *owner = self.intern(name)?;
                self.wildcards.extend(name.starts_with(b"\x01*").then_some(*owner));
            }
            self.file(*owner, TypeCode::from_le_bytes([kind_low, kind_high]), data)?;
            batch = rest;
        }
        Some(())
    }

    fn file(&mut self, owner: NameId, kind: TypeCode, data: &[u8]) -> Option<()> {
        let (value, extra) = match kind {
            record_types::NS | record_types::PTR => (self.intern(data)?, 0),
            record_types::A => (u32::from_be_bytes(*data.first_chunk()?), 0),
            record_types::AAAA | record_types::DS => (self.arena.push(data)?, 0),
            record_types::TXT if first_label(self.name(owner)) == b"version" => (self.arena.push(data)?, 1),
            record_types::RRSIG => {
                (self.hasher.hash_one(data) as u32, u16::from_be_bytes(*data.first_chunk()?))
            }
            record_types::NSEC3 | record_types::NSEC3PARAM => {
                self.nsec3_owners.extend((kind == record_types::NSEC3).then_some(owner));
                self.keep_parameters(data)?
            }
            _ => (0, 0),
        };
        let stored_name = self.names.get_mut(owner)?;
        let record = self.records.push(StoredRecord {
            before: stored_name.last,
            value,
            kind,
            octets: data.len() as u16,
            extra,
        });
        stored_name.last = u32::try_from(record).ok().filter(|&record| record != NO_INDEX)?;
        Some(())
    }

    /// Keeps algorithm, flags, iterations and salt.
    fn keep_parameters(&mut self, data: &[u8]) -> Option<(u32, u16)> {
        let parameters = data.get(..5 + usize::from(*data.get(4)?)).unwrap_or(data);
        if self.arena.get(self.parameters.0, self.parameters.1.into()) != parameters {
            self.parameters = (self.arena.push(parameters)?, parameters.len() as u16);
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

    fn intern(&mut self, name: &[u8]) -> Option<NameId> {
        let hash = self.hasher.hash_one(name) as u32;
        if let Some(known) = self.find_hashed(name, hash) {
            return Some(known);
        }
        let stored_name =
            StoredName { name: self.arena.push(name)?, octets: name.len() as u8, last: NO_INDEX };
        let id = self.names.push(stored_name).try_into().ok()?;
        self.index.insert_unique(widen_hash(hash), (hash, id), |entry| widen_hash(entry.0));
        Some(id)
    }

    fn find_hashed(&self, name: &[u8], hash: u32) -> Option<NameId> {
        self.index
            .find(widen_hash(hash), |entry| entry.0 == hash && self.name(entry.1) == name)
            .map(|entry| entry.1)
    }

    pub fn find(&self, name: &[u8]) -> Option<NameId> {
        self.find_hashed(name, self.hasher.hash_one(name) as u32)
    }

    pub fn ids(&self) -> std::ops::Range<NameId> {
        0..self.names.len() as NameId
    }

    /// In wire form.
    pub fn name(&self, id: NameId) -> &[u8] {
        self.names
            .get(id)
            .map_or(&[], |stored_name| self.arena.get(stored_name.name, stored_name.octets.into()))
    }

    /// The last in the file first. Doubled records come twice.
    pub fn records(&self, id: NameId) -> impl Iterator<Item = RecordData<'_>> {
        let last = self.names.get(id).and_then(|stored_name| self.records.get(stored_name.last));
        std::iter::successors(last, |record| self.records.get(record.before)).map(|record| self.data(record))
    }

    pub fn records_at(&self, name: &[u8]) -> impl Iterator<Item = RecordData<'_>> + use<'_> {
        self.records(self.find(name).unwrap_or(NO_INDEX))
    }

    /// The names that have no records, but have some below them: RFC 4592, section 2.2.2.
    pub fn empty_non_terminals(&self) -> foldhash::HashSet<Box<[u8]>> {
        let owners = self.ids().filter(|&id| self.records(id).next().is_some());
        let parent_of = owners.flat_map(|id| ancestry(self.name(id)).skip(1));
        parent_of.filter(|name| self.records_at(name).next().is_none()).map(Box::from).collect()
    }
}

/// The table takes its buckets from the low bits of a hash, and its tags from the high ones.
fn widen_hash(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// An owner that is the same as the last one is left out.
fn pack(batch: &mut Vec<u8>, record: &ParsedRecord<'_>, last_owner: &mut Vec<u8>) {
    let owner = if record.owner == last_owner { &[] } else { record.owner };
    let ([kind_low, kind_high], [low, high]) =
        (record.kind.to_le_bytes(), (record.data.len() as u16).to_le_bytes());
    batch.extend_from_slice(&[kind_low, kind_high, low, high, owner.len() as u8]);
    batch.extend_from_slice(owner);
    batch.extend_from_slice(record.data);
    if !owner.is_empty() {
        owner.clone_into(last_owner);
    }
}
