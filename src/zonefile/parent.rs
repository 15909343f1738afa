//! The delegations of a zone file, with the records that NSD would send for each.

use std::ops::Range;
use std::sync::OnceLock;

use super::dnssec::SignedZone;
use super::mistakes;
use super::name_index::NameId;
use super::names::{ancestry, parent_of};
use super::reader::{ZoneFile, ZoneHead};
use super::record_table::{RecordData, RecordTable};
use super::record_types;
use crate::input::FileError;
use crate::referral::{AddressSource, Delegation, DnssecRecord, DnssecSent, Host, Name, is_within};

/// How many names one thread takes at a time.
const NAMES_PER_SLICE: u32 = 8192;

pub struct ParentZone {
    pub name: Name,
    pub serial: Option<u32>,
    pub(super) table: RecordTable,
    /// `None` if the zone is not signed.
    signed: Option<SignedZone>,
    /// It hides every name below the apex: RFC 6672, section 2.4.
    has_dname_at_apex: bool,
    empty_non_terminals: OnceLock<foldhash::HashSet<Box<[u8]>>>,
    /// The cuts for which no host can be looked up.
    pub(super) dead_cuts: OnceLock<foldhash::HashSet<NameId>>,
}

/// A name that is delegated.
#[derive(Clone, Copy)]
pub struct CutId(pub(super) NameId);

/// Where a name lies in the zone.
#[derive(PartialEq)]
enum PositionInZone {
    Outside,
    /// The zone's own data, or a cut.
    Authoritative,
    /// Below a cut or a DNAME record.
    Occluded,
}

impl ParentZone {
    pub fn load(file: ZoneFile<'_>) -> Result<Self, FileError> {
        let path = file.path;
        let (ZoneHead { name, serial, soa_lacks_final_dot }, table) = RecordTable::load(file)?;
        let has_dname_at_apex =
            table.records_at(name.wire()).any(|data| data == RecordData::Other(record_types::DNAME));
        let parent = Self {
            signed: SignedZone::new(&table, &name),
            has_dname_at_apex,
            name,
            table,
            serial,
            empty_non_terminals: OnceLock::new(),
            dead_cuts: OnceLock::new(),
        };
        mistakes::look_for(&parent, path, soa_lacks_final_dot)?;
        Ok(parent)
    }

    pub fn is_signed(&self) -> bool {
        self.signed.is_some()
    }

    /// In the order in which the file first has their names.
    pub fn cuts(&self) -> impl Iterator<Item = CutId> {
        self.cuts_among(self.table.ids())
    }

    fn cuts_among(&self, ids: Range<NameId>) -> impl Iterator<Item = CutId> {
        ids.filter(|&id| self.is_cut(id)).map(CutId)
    }

    /// The same cuts in slices, to be worked on side by side.
    pub fn slices(&self) -> impl ExactSizeIterator<Item = impl Iterator<Item = CutId> + Send> {
        let end = self.table.ids().end;
        (0..end)
            .step_by(NAMES_PER_SLICE as usize)
            .map(move |start| self.cuts_among(start..end.min(start.saturating_add(NAMES_PER_SLICE))))
    }

    pub fn cut_at(&self, zone: &Name) -> Option<CutId> {
        self.table.find(zone.wire()).filter(|&id| self.is_cut(id)).map(CutId)
    }

    /// Whether the file tells if `zone` is delegated: it is below the apex, and not below another cut.
    pub fn is_authoritative_for(&self, zone: &Name) -> bool {
        *zone != self.name && self.position(zone.wire()) == PositionInZone::Authoritative
    }

    /// Whether a host's addresses are the zone's own data, which it signs, and not glue.
    pub fn has_as_own_data(&self, host: &Name) -> bool {
        self.position(host.wire()) == PositionInZone::Authoritative && self.cut_at(host).is_none()
    }

    pub(super) fn has_ns(&self, id: NameId) -> bool {
        self.table.records(id).any(|data| matches!(data, RecordData::Ns(_)))
    }

    pub(super) fn is_cut(&self, id: NameId) -> bool {
        let name = || self.table.name(id);
        self.has_ns(id)
            && name() != self.name.wire()
            && self.position(name()) == PositionInZone::Authoritative
    }

    fn position(&self, name: &[u8]) -> PositionInZone {
        let apex = self.name.wire();
        let occludes = |data| matches!(data, RecordData::Ns(_) | RecordData::Other(record_types::DNAME));
        let mut between = ancestry(name).skip(1).take_while(|name| name.len() > apex.len());
        if !self.contains(name) {
            PositionInZone::Outside
        } else if self.has_dname_at_apex && name != apex
            || between.any(|name| self.table.records_at(name).any(occludes))
        {
            PositionInZone::Occluded
        } else {
            PositionInZone::Authoritative
        }
    }

    pub(super) fn contains(&self, name: &[u8]) -> bool {
        is_within(name, self.name.wire())
    }

    pub(super) fn name_of(&self, id: NameId) -> Name {
        Name::from_wire(self.table.name(id)).unwrap_or_else(Name::root)
    }

    pub fn zone(&self, cut: CutId) -> Name {
        self.name_of(cut.0)
    }

    /// A delegation to fill again and again with [`Self::fill`].
    pub fn empty_delegation(&self) -> Delegation {
        // A copy, since threads that share a name would contend for its reference count.
        let parent = Name::from_wire(self.name.wire()).unwrap_or_else(Name::root);
        Delegation::empty(parent.clone(), parent)
    }

    pub fn delegation(&self, cut: CutId) -> Delegation {
        let mut delegation = self.empty_delegation();
        self.fill(&mut delegation, cut);
        delegation
    }

    pub fn fill(&self, delegation: &mut Delegation, cut: CutId) {
        let Delegation { zone, hosts, dnssec_records, dnssec_sent, .. } = delegation;
        *zone = self.zone(cut);
        hosts.clear();
        dnssec_records.clear();
        for data in self.table.records(cut.0) {
            match data {
                RecordData::Ns(host) => hosts.push(self.host(host, zone)),
                RecordData::Ds(data) => dnssec_records.push(DnssecRecord::Ds(data.into())),
                _ => {}
            }
        }
        hosts.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        hosts.dedup_by(|a, b| a.name == b.name);
        dnssec_records.sort_unstable();
        dnssec_records.dedup();
        *dnssec_sent = DnssecSent::Nothing;
        if let Some(signed) = &self.signed {
            *dnssec_sent = signed.add_for_cut(&self.table, cut.0, zone, dnssec_records);
            for host in hosts.iter().filter(|host| host.source == AddressSource::Glue) {
                if let Some(id) = self.table.find(host.name.wire()) {
                    SignedZone::add_for_addresses(
                        &self.table,
                        self.address_owner(id),
                        &host.name,
                        dnssec_records,
                    );
                }
            }
            dnssec_records.sort_unstable();
        }
    }

    pub(super) fn host(&self, id: NameId, zone: &Name) -> Host {
        let name = self.name_of(id);
        if !self.contains(name.wire()) {
            return Host::new(name, AddressSource::Assumed, Vec::new());
        }
        let records = || self.table.records(self.address_owner(id));
        let addresses: Vec<_> = records().filter_map(RecordData::address).collect();
        let leads_elsewhere = |data: RecordData<'_>| data.ns_host().is_some() || data.may_give_addresses();
        let source = if !addresses.is_empty() || name.is_within(zone) {
            AddressSource::Glue
        } else if self.position(name.wire()) == PositionInZone::Occluded || records().any(leads_elsewhere) {
            AddressSource::Assumed
        } else {
            // The file would have its addresses if there were any.
            AddressSource::Lookup
        };
        Host::new(name, source, addresses)
    }

    /// Of a name in the zone. Wildcards do not count.
    pub(super) fn exists(&self, name: &[u8]) -> bool {
        let apex = self.name.wire();
        name == apex
            || self.table.records_at(name).next().is_some()
            || self.empty_non_terminals.get_or_init(|| self.table.empty_non_terminals(apex)).contains(name)
    }

    /// The host itself, or the wildcard that stands for it: RFC 4592, section 3.3.1.
    fn address_owner(&self, host: NameId) -> NameId {
        self.wildcard_for(self.table.name(host)).unwrap_or(host)
    }

    pub(super) fn wildcard_for(&self, name: &[u8]) -> Option<NameId> {
        if self.table.wildcards.is_empty() || self.exists(name) {
            return None;
        }
        let encloser = ancestry(parent_of(name)?).find(|name| self.exists(name))?;
        self.table.find(&[b"\x01*", encloser].concat())
    }
}
