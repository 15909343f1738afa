//! A zone's records by owner, in little memory: each name is kept once, and of a signature only its length.

use std::hash::BuildHasher;
use std::net::IpAddr;
use std::sync::mpsc;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::fields::{ancestry, first_label};
use super::pages::{Pages, Strings};
use super::reader::{self, Record, ZoneFile};
use super::types::{self, Type};
use crate::input::{Error, Place, Problem};
use crate::referral::Name;

/// Names are numbered in the order in which the file first has them.
pub type NameId = u32;
const END: u32 = u32::MAX;
/// Records go from the thread that reads to the one that files them in batches of this many bytes.
const BATCH: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Data<'a> {
    Ns(NameId),
    Ptr(NameId),
    Address(IpAddr),
    Ds(&'a [u8]),
    /// The first string of a TXT record at a name that starts with `version`.
    Version(&'a [u8]),
    Signature {
        covers: Type,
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
    Other(Type),
}

struct Node {
    name: u32,
    octets: u8,
    /// The last of its records. Each leads to the one before.
    last: u32,
}

/// What the fields hold depends on the type; `file` and `data` agree on that.
struct Link {
    before: u32,
    value: u32,
    kind: Type,
    octets: u16,
    extra: u16,
}

#[derive(Default)]
pub struct Table {
    /// Each with a part of its name's hash, so that growing needs no names.
    index: HashTable<(u32, NameId)>,
    hasher: RandomState,
    nodes: Pages<Node>,
    links: Pages<Link>,
    strings: Strings,
    /// The last NSEC3 parameters, which all such records share.
    parameters: (u32, u16),
    /// The owners of wildcards.
    pub wildcards: Vec<NameId>,
    pub hashed_names: Vec<NameId>,
}

impl Table {
    /// Returns the zone's name too.
    pub fn load(file: ZoneFile<'_>) -> Result<(Name, Self), Error> {
        let path = file.path;
        let (batches, arrivals) = mpsc::sync_channel::<Vec<u8>>(8);
        let file_all = move || {
            let (mut table, mut owner) = (Self::default(), END);
            arrivals.iter().try_for_each(|batch| table.file_batch(&batch, &mut owner)).map(|()| table)
        };
        std::thread::scope(|scope| {
            let fail = |why: &str| Error::new(path, Problem::new(Place::File, why));
            let filing = std::thread::Builder::new().spawn_scoped(scope, file_all);
            let filing = filing.map_err(|error| fail(&format!("cannot start a thread: {error}")))?;
            let (mut batch, mut owner) = (Vec::with_capacity(BATCH), Vec::new());
            // If the other thread has given up, its result says so.
            let apex = reader::read(file, |record| {
                if batch.len() + 512 + record.data.len() > BATCH {
                    let _ = batches.send(std::mem::replace(&mut batch, Vec::with_capacity(BATCH)));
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
                (_, table) if table.links.len() == 0 => Err(fail("it has no records")),
                loaded => Ok(loaded),
            }
        })
    }

    fn file_batch(&mut self, mut batch: &[u8], owner: &mut NameId) -> Option<()> {
        while let Some((&[kind_low, kind_high, low, high, name_octets], rest)) = batch.split_first_chunk() {
            let (name, rest) = rest.split_at_checked(name_octets.into())?;
            let (data, rest) = rest.split_at_checked(u16::from_le_bytes([low, high]).into())?;
            if !name.is_empty() {
                *owner = self.intern(name)?;
                self.wildcards.extend(name.starts_with(b"\x01*").then_some(*owner));
            }
            self.file(*owner, Type::from_le_bytes([kind_low, kind_high]), data)?;
            batch = rest;
        }
        Some(())
    }

    fn file(&mut self, owner: NameId, kind: Type, data: &[u8]) -> Option<()> {
        let (value, extra) = match kind {
            types::NS | types::PTR => (self.intern(data)?, 0),
            types::A => (u32::from_be_bytes(*data.first_chunk()?), 0),
            types::AAAA | types::DS => (self.strings.push(data)?, 0),
            types::TXT if first_label(self.name(owner)) == b"version" => (self.strings.push(data)?, 1),
            types::RRSIG => (self.hasher.hash_one(data) as u32, u16::from_be_bytes(*data.first_chunk()?)),
            types::NSEC3 | types::NSEC3PARAM => {
                self.hashed_names.extend((kind == types::NSEC3).then_some(owner));
                self.keep_parameters(data)?
            }
            _ => (0, 0),
        };
        let node = self.nodes.get_mut(owner)?;
        let link = self.links.push(Link { before: node.last, value, kind, octets: data.len() as u16, extra });
        node.last = u32::try_from(link).ok().filter(|&link| link != END)?;
        Some(())
    }

    /// Keeps algorithm, flags, iterations and salt.
    fn keep_parameters(&mut self, data: &[u8]) -> Option<(u32, u16)> {
        let parameters = data.get(..5 + usize::from(*data.get(4)?)).unwrap_or(data);
        if self.strings.get(self.parameters.0, self.parameters.1.into()) != parameters {
            self.parameters = (self.strings.push(parameters)?, parameters.len() as u16);
        }
        Some(self.parameters)
    }

    fn data(&self, link: &Link) -> Data<'_> {
        let Link { value, octets, extra, .. } = *link;
        let string = |length: u16| self.strings.get(value, length.into());
        match link.kind {
            types::NS => Data::Ns(value),
            types::PTR => Data::Ptr(value),
            types::A => Data::Address(value.to_be_bytes().into()),
            types::AAAA => Data::Address(<[u8; 16]>::try_from(string(16)).unwrap_or_default().into()),
            types::DS => Data::Ds(string(octets)),
            types::TXT if extra == 1 => Data::Version(string(octets)),
            types::RRSIG => Data::Signature { covers: extra, octets, fingerprint: value },
            types::NSEC => Data::Nsec { octets },
            types::NSEC3 => Data::Nsec3 { octets, parameters: string(extra) },
            types::NSEC3PARAM => Data::Nsec3Parameters(string(extra)),
            kind => Data::Other(kind),
        }
    }

    fn intern(&mut self, name: &[u8]) -> Option<NameId> {
        let hash = self.hasher.hash_one(name) as u32;
        if let Some(known) = self.find_hashed(name, hash) {
            return Some(known);
        }
        let node = Node { name: self.strings.push(name)?, octets: name.len() as u8, last: END };
        let id = self.nodes.push(node).try_into().ok()?;
        self.index.insert_unique(spread(hash), (hash, id), |entry| spread(entry.0));
        Some(id)
    }

    fn find_hashed(&self, name: &[u8], hash: u32) -> Option<NameId> {
        self.index
            .find(spread(hash), |entry| entry.0 == hash && self.name(entry.1) == name)
            .map(|entry| entry.1)
    }

    pub fn find(&self, name: &[u8]) -> Option<NameId> {
        self.find_hashed(name, self.hasher.hash_one(name) as u32)
    }

    pub fn ids(&self) -> std::ops::Range<NameId> {
        0..self.nodes.len() as NameId
    }

    /// In wire form.
    pub fn name(&self, id: NameId) -> &[u8] {
        self.nodes.get(id).map_or(&[], |node| self.strings.get(node.name, node.octets.into()))
    }

    /// The last in the file first. Doubled records come twice.
    pub fn records(&self, id: NameId) -> impl Iterator<Item = Data<'_>> {
        let last = self.nodes.get(id).and_then(|node| self.links.get(node.last));
        std::iter::successors(last, |link| self.links.get(link.before)).map(|link| self.data(link))
    }

    pub fn records_at(&self, name: &[u8]) -> impl Iterator<Item = Data<'_>> + use<'_> {
        self.records(self.find(name).unwrap_or(END))
    }

    /// The names that have no records, but have some below them: RFC 4592, section 2.2.2.
    pub fn empty_non_terminals(&self) -> foldhash::HashSet<Box<[u8]>> {
        let owners = self.ids().filter(|&id| self.records(id).next().is_some());
        let above = owners.flat_map(|id| ancestry(self.name(id)).skip(1));
        above.filter(|name| self.records_at(name).next().is_none()).map(Box::from).collect()
    }
}

/// The table takes its buckets from the low bits of a hash, and its tags from the high ones.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// An owner that is the same as the last one is left out.
fn pack(batch: &mut Vec<u8>, record: &Record<'_>, last_owner: &mut Vec<u8>) {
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
