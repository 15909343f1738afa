//! The delegations of a zone file, with the records that NSD would send for each.

use std::ops::Range;

use super::fields::{above, ancestry};
use super::proofs::Proofs;
use super::reader::ZoneFile;
use super::table::{Data, NameId, Table};
use super::types;
use crate::input::Error;
use crate::referral::{AddressSource, Delegation, DnssecRecord, Host, Name};

/// How many names one thread takes at a time.
const SLICE: u32 = 8192;

pub struct ParentZone {
    pub name: Name,
    pub(super) table: Table,
    /// `None` if the zone is not signed.
    proofs: Option<Proofs>,
    /// Only kept if there are wildcards, which do not match these.
    empty_non_terminals: foldhash::HashSet<Box<[u8]>>,
}

/// A name that is delegated.
#[derive(Clone, Copy)]
pub struct CutId(NameId);

/// Where a name lies in the zone.
#[derive(PartialEq)]
enum Position {
    Outside,
    /// The zone's own data, or a cut.
    Authoritative,
    /// Below a cut or a DNAME record.
    Hidden,
}

impl ParentZone {
    pub fn load(file: ZoneFile<'_>) -> Result<Self, Error> {
        let path = file.path;
        let (name, table) = Table::load(file)?;
        let empty_non_terminals =
            if table.wildcards.is_empty() { Default::default() } else { table.empty_non_terminals() };
        let parent = Self { proofs: Proofs::new(&table, &name), name, table, empty_non_terminals };
        // That is mostly a final dot too many.
        if let Some(stray) =
            parent.table.ids().find(|&id| !parent.holds(parent.table.name(id)) && parent.has_ns(id))
        {
            tracing::warn!(file = %path.display(), first = %parent.name_of(stray), "NS records outside the zone are passed over");
        }
        Ok(parent)
    }

    pub fn is_signed(&self) -> bool {
        self.proofs.is_some()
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
            .step_by(SLICE as usize)
            .map(move |start| self.cuts_among(start..end.min(start.saturating_add(SLICE))))
    }

    pub fn cut_at(&self, zone: &Name) -> Option<CutId> {
        self.table.find(zone.wire()).filter(|&id| self.is_cut(id)).map(CutId)
    }

    /// Whether the file tells if `zone` is delegated: it is below the apex, and not below another cut.
    pub fn decides(&self, zone: &Name) -> bool {
        *zone != self.name && self.position(zone.wire()) == Position::Authoritative
    }

    fn has_ns(&self, id: NameId) -> bool {
        self.table.records(id).any(|data| matches!(data, Data::Ns(_)))
    }

    fn is_cut(&self, id: NameId) -> bool {
        let name = || self.table.name(id);
        self.has_ns(id) && name() != self.name.wire() && self.position(name()) == Position::Authoritative
    }

    fn position(&self, name: &[u8]) -> Position {
        let apex = self.name.wire();
        let hides = |data| matches!(data, Data::Ns(_) | Data::Other(types::DNAME));
        let mut between = ancestry(name).skip(1).take_while(|name| name.len() > apex.len());
        if !self.holds(name) {
            Position::Outside
        } else if between.any(|name| self.table.records_at(name).any(hides)) {
            Position::Hidden
        } else {
            Position::Authoritative
        }
    }

    fn holds(&self, name: &[u8]) -> bool {
        name.ends_with(self.name.wire()) && ancestry(name).any(|name| name.len() == self.name.octets())
    }

    pub(super) fn name_of(&self, id: NameId) -> Name {
        Name::from_wire(self.table.name(id)).unwrap_or_else(Name::root)
    }

    pub fn zone(&self, cut: CutId) -> Name {
        self.name_of(cut.0)
    }

    /// A delegation to fill again and again with [`Self::fill`].
    pub fn blank(&self) -> Delegation {
        // A copy, since threads that share a name would contend for its count.
        let parent = Name::from_wire(self.name.wire()).unwrap_or_else(Name::root);
        Delegation { zone: parent.clone(), parent, hosts: Vec::new(), security: Vec::new() }
    }

    /// It has its DS records even if the file is not signed.
    pub fn delegation(&self, cut: CutId) -> Delegation {
        let mut delegation = self.blank();
        self.fill(&mut delegation, cut);
        delegation
    }

    pub fn fill(&self, delegation: &mut Delegation, cut: CutId) {
        let Delegation { zone, hosts, security, .. } = delegation;
        *zone = self.zone(cut);
        hosts.clear();
        security.clear();
        for data in self.table.records(cut.0) {
            match data {
                Data::Ns(host) => hosts.push(self.host(host, zone)),
                Data::Ds(data) => security.push(DnssecRecord::Ds(data.into())),
                _ => {}
            }
        }
        hosts.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        hosts.dedup_by(|a, b| a.name == b.name);
        security.sort_unstable();
        security.dedup();
        if let Some(proofs) = &self.proofs {
            proofs.add_for_cut(&self.table, cut.0, zone, security);
            for host in hosts.iter().filter(|host| host.source == AddressSource::Glue) {
                let holder = self.table.find(host.name.wire()).map(|id| self.holder_of_addresses(id));
                holder
                    .into_iter()
                    .for_each(|id| Proofs::add_for_addresses(&self.table, id, &host.name, security));
            }
            security.sort_unstable();
        }
    }

    fn host(&self, id: NameId, zone: &Name) -> Host {
        let name = self.name_of(id);
        if !self.holds(name.wire()) {
            return Host::new(name, AddressSource::Assumed, Vec::new());
        }
        let records = || self.table.records(self.holder_of_addresses(id));
        let addresses: Vec<_> = records()
            .filter_map(|data| if let Data::Address(address) = data { Some(address) } else { None })
            .collect();
        let leads_elsewhere = |data| matches!(data, Data::Ns(_) | Data::Other(types::CNAME));
        let source = if !addresses.is_empty() || name.is_within(zone) {
            AddressSource::Glue
        } else if self.position(name.wire()) == Position::Hidden || records().any(leads_elsewhere) {
            AddressSource::Assumed
        } else {
            // The file would have its addresses if there were any.
            AddressSource::Lookup
        };
        Host::new(name, source, addresses)
    }

    /// The host itself, or the wildcard that stands for it: RFC 4592, section 3.3.1.
    fn holder_of_addresses(&self, host: NameId) -> NameId {
        let exists = |name: &&[u8]| {
            self.table.records_at(name).next().is_some() || self.empty_non_terminals.contains(*name)
        };
        let name = self.table.name(host);
        if self.table.wildcards.is_empty() || exists(&name) {
            return host;
        }
        let encloser = above(name).and_then(|name| ancestry(name).find(exists));
        encloser.and_then(|encloser| self.table.find(&[b"\x01*", encloser].concat())).unwrap_or(host)
    }
}
