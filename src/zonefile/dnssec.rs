//! The signatures and denials that a signed zone sends with a referral.

use super::name_index::NameId;
use super::names::{ancestry, first_label, parent_of};
use super::record_table::{RecordData, RecordTable};
use super::record_types::{self, TypeCode};
use crate::referral::{DnssecRecord, DnssecRecordKind, DnssecSent, Name, Nsec3Hash, Nsec3Parameters};

pub struct SignedZone {
    /// `None` for a zone with NSEC.
    chain: Option<Nsec3Chain>,
}

/// The NSEC3 records.
struct Nsec3Chain {
    parameters: Nsec3Parameters,
    apex_octets: usize,
    /// Sorted.
    owners: Vec<Nsec3Owner>,
    /// The one for the apex, which nearly every proof of an opt-out has.
    apex: Option<NameId>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Nsec3Owner {
    hash: Nsec3Hash,
    id: NameId,
}

enum Nsec3Match {
    Matching(NameId),
    /// `None` if the chain is empty.
    Covering(Option<NameId>),
}

impl SignedZone {
    /// `None` unless the zone's keys are signed, which is how a server tells.
    pub fn new(table: &RecordTable, apex: &Name) -> Option<Self> {
        let at_apex = || table.records_at(apex.wire());
        let is_signed =
            at_apex().any(|data| matches!(data, RecordData::Signature { covers: record_types::DNSKEY, .. }));
        // Parameters with flags are to be ignored: RFC 5155, section 4.1.2.
        let chains = at_apex().filter_map(|data| match data {
            RecordData::Nsec3Parameters(parameters @ [_, 0, ..]) => Nsec3Chain::new(table, apex, parameters),
            _ => None,
        });
        is_signed.then(|| Self { chain: chains.last() })
    }

    /// RFC 4035, section 3.1.4. `dnssec_records` has the cut's DS records.
    pub fn add_for_cut(
        &self,
        table: &RecordTable,
        cut: NameId,
        zone: &Name,
        dnssec_records: &mut Vec<DnssecRecord>,
    ) -> DnssecSent {
        let has_ds = !dnssec_records.is_empty();
        if has_ds {
            return add_signatures(
                table,
                cut,
                record_types::DS,
                DnssecRecordKind::Rrsig,
                zone,
                dnssec_records,
            );
        }
        let Some(chain) = &self.chain else { return add_denial(table, cut, zone, dnssec_records) };
        let Some(proof) = chain.proof_of_no_ds(table, zone.wire()) else { return DnssecSent::LackingInFile };
        for id in proof.into_iter().flatten() {
            let owner = Name::from_wire(table.name(id)).unwrap_or_else(Name::root);
            let sent = add_denial(table, id, &owner, dnssec_records);
            if sent != DnssecSent::AsListed {
                return sent;
            }
        }
        DnssecSent::AsListed
    }

    pub fn add_for_addresses(
        table: &RecordTable,
        address_owner: NameId,
        host: &Name,
        dnssec_records: &mut Vec<DnssecRecord>,
    ) {
        for kind in [record_types::A, record_types::AAAA] {
            add_signatures(table, address_owner, kind, DnssecRecordKind::GlueRrsig, host, dnssec_records);
        }
    }
}

fn add_denial(
    table: &RecordTable,
    id: NameId,
    owner: &Name,
    dnssec_records: &mut Vec<DnssecRecord>,
) -> DnssecSent {
    if table.records(id).any(|data| data == RecordData::Other(record_types::UNSIZED_DENIAL)) {
        return DnssecSent::ProofListsUnknownType;
    }
    for data in table.records(id) {
        let (kind, covered, octets) = match data {
            RecordData::Nsec { octets } => (DnssecRecordKind::Nsec, record_types::NSEC, octets),
            RecordData::Nsec3 { octets, .. } => (DnssecRecordKind::Nsec3, record_types::NSEC3, octets),
            _ => continue,
        };
        dnssec_records.push(DnssecRecord::Opaque { kind, owner: owner.clone(), octets });
        return add_signatures(table, id, covered, DnssecRecordKind::Rrsig, owner, dnssec_records);
    }
    DnssecSent::LackingInFile
}

fn add_signatures(
    table: &RecordTable,
    id: NameId,
    covered: TypeCode,
    kind: DnssecRecordKind,
    owner: &Name,
    dnssec_records: &mut Vec<DnssecRecord>,
) -> DnssecSent {
    let signature = |data| match data {
        RecordData::Signature { covers, octets, fingerprint } if covers == covered => {
            Some((octets, fingerprint))
        }
        _ => None,
    };
    let mut signatures: Vec<_> = table.records(id).filter_map(signature).collect();
    signatures.sort_unstable();
    signatures.dedup();
    if signatures.is_empty() {
        return DnssecSent::LackingInFile;
    }
    dnssec_records.extend(signatures.into_iter().map(|(octets, _)| DnssecRecord::Opaque {
        kind,
        owner: owner.clone(),
        octets,
    }));
    DnssecSent::AsListed
}

impl Nsec3Chain {
    /// `None` unless the apex has an NSEC3 record with these parameters.
    fn new(table: &RecordTable, apex: &Name, wanted: &[u8]) -> Option<Self> {
        let (&[algorithm, _, high, low, _], salt) = wanted.split_first_chunk()?;
        let parameters = Nsec3Parameters::new(algorithm, u16::from_be_bytes([high, low]), salt)?;
        let has_these_parameters = |data| matches!(data, RecordData::Nsec3 { parameters, .. } if parameters.get(2..) == wanted.get(2..));
        let mut owners = Vec::new();
        for &id in &table.nsec3_owners {
            let name = table.name(id);
            let is_in_chain =
                parent_of(name) == Some(apex.wire()) && table.records(id).any(has_these_parameters);
            if is_in_chain && let Some(hash) = Nsec3Parameters::hash_in(first_label(name)) {
                owners.push(Nsec3Owner { hash, id });
            }
        }
        owners.sort_unstable();
        let mut chain = Self { parameters, apex_octets: apex.octets(), owners, apex: None };
        let Nsec3Match::Matching(at_apex) = chain.locate(apex.wire()) else { return None };
        chain.apex = Some(at_apex);
        Some(chain)
    }

    /// The record that matches a name, or else the one that covers it.
    fn locate(&self, name: &[u8]) -> Nsec3Match {
        let hash = self.parameters.hash(name);
        match self.owners.binary_search_by(|owner| owner.hash.cmp(&hash)) {
            Ok(index) => Nsec3Match::Matching(self.owners[index].id),
            Err(index) => {
                // The last record covers the hashes before the first.
                let previous = self.owners[..index].last().or(self.owners.last());
                Nsec3Match::Covering(previous.map(|owner| owner.id))
            }
        }
    }

    /// The record for the zone or, with opt-out, those for its closest provable encloser and for the
    /// next closer name: RFC 5155, section 7.2.7. `None` if the chain has neither.
    fn proof_of_no_ds(&self, table: &RecordTable, zone: &[u8]) -> Option<[Option<NameId>; 2]> {
        let mut encloser = self.apex;
        let mut next_closer = None;
        for name in ancestry(zone).take_while(|name| name.len() > self.apex_octets) {
            match self.locate(name) {
                Nsec3Match::Matching(matching) => {
                    encloser = Some(matching);
                    break;
                }
                Nsec3Match::Covering(covering) => next_closer = covering,
            }
        }
        let opts_out =
            |data| matches!(data, RecordData::Nsec3 { parameters: [_, flags, ..], .. } if flags & 1 == 1);
        if next_closer.is_some_and(|covering| !table.records(covering).any(opts_out)) {
            return None;
        }
        Some(if next_closer == encloser { [encloser, None] } else { [encloser, next_closer] })
    }
}
