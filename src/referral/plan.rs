//! A change to a delegation, as `check` takes it and as advice proposes it.

use std::fmt;
use std::str::FromStr;

use super::{Delegation, DnssecRecord, DnssecRecordKind, Ds, Family, Host, Name, Scope};
use crate::keyword::Keyword;

/// Removals come before additions.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct PlannedChange {
    pub remove_ns: Vec<Name>,
    /// One that is there already gets these addresses.
    pub add_ns: Vec<Host>,
    pub remove_ds: Vec<DsPattern>,
    pub add_ds: Vec<Vec<u8>>,
}

/// `TAG`, `TAG ALGORITHM` or `TAG ALGORITHM TYPE`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DsPattern(Vec<u16>);

impl DsPattern {
    fn of(data: &[u8]) -> Option<Self> {
        Ds::read(data).map(|ds| Self(vec![ds.key_tag, ds.algorithm.into(), ds.digest_type.into()]))
    }

    pub fn matches(&self, data: &[u8]) -> bool {
        Self::of(data).is_some_and(|fields| fields.0.starts_with(&self.0))
    }
}

impl FromStr for DsPattern {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let fields = text.split_whitespace().map(str::parse).collect::<Result<Vec<_>, _>>();
        let fields = fields.ok().filter(|fields| (1..=3).contains(&fields.len()));
        fields.map(Self).ok_or("write a key tag, such as 12345, or 'TAG ALGORITHM TYPE' for one digest")
    }
}

impl fmt::Display for DsPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(u16::to_string).collect::<Vec<_>>().join(" "))
    }
}

impl PlannedChange {
    pub fn between(before: &Delegation, after: &Delegation) -> Self {
        let gone = before.ds().filter(|data| !after.ds().any(|kept| kept == *data));
        let mut remove_ds: Vec<_> = gone.filter_map(DsPattern::of).collect();
        remove_ds.dedup();
        let stays = |data: &[u8]| {
            before.ds().any(|old| old == data) && !remove_ds.iter().any(|pattern| pattern.matches(data))
        };
        Self {
            remove_ns: before.names().filter(|name| after.host(name).is_none()).cloned().collect(),
            add_ns: after
                .hosts
                .iter()
                .filter(|host| before.host(&host.name) != Some(host))
                .cloned()
                .collect(),
            add_ds: after.ds().filter(|data| !stays(data)).map(<[u8]>::to_vec).collect(),
            remove_ds,
        }
    }

    pub fn apply(&self, today: &Delegation) -> Delegation {
        let mut after = today.clone();
        for name in &self.remove_ns {
            after.remove(name);
        }
        for host in &self.add_ns {
            after.remove(&host.name);
            after.dnssec_records.extend(address_signatures(today, host));
            after.insert(host.clone());
        }
        after.dnssec_records.retain(|record| match record {
            DnssecRecord::Ds(data) => !self.remove_ds.iter().any(|pattern| pattern.matches(data)),
            DnssecRecord::Opaque { .. } => true,
        });
        if today.ds().next().is_none() && !self.add_ds.is_empty() {
            sign_ds_in_place_of_denial(&mut after);
        }
        for data in &self.add_ds {
            if !after.ds().any(|old| old == data) {
                after.dnssec_records.push(DnssecRecord::Ds(data.clone()));
            }
        }
        after.dnssec_records.sort_unstable();
        after
    }
}

/// A host beside one whose addresses the parent signs, or in the same domain below the parent, is
/// taken to be the parent's own data too.
fn address_signatures(today: &Delegation, host: &Host) -> Vec<DnssecRecord> {
    let families = |host: &Host| Family::all().filter(|&family| host.has(family)).count();
    let domain = |name: &Name| name.ancestry().take_while(|domain| *domain != today.parent).last();
    let neighbour = today
        .dnssec_records
        .iter()
        .filter_map(DnssecRecord::signed_host)
        .find(|signed| signed.parent() == host.name.parent() || domain(signed) == domain(&host.name));
    let is_sibling_glue = today.scope(&host.name) == Scope::Sibling && !host.glue().is_empty();
    if !is_sibling_glue {
        return Vec::new();
    }
    let Some(neighbour) = neighbour.and_then(|name| today.host(name)) else { return Vec::new() };
    let lengths = today.dnssec_records.iter().filter_map(|record| match record {
        DnssecRecord::Opaque { octets, .. } if record.signed_host() == Some(&neighbour.name) => Some(*octets),
        _ => None,
    });
    // They are sorted, so each key's signatures lie together, one for each family.
    let of_each_key = lengths.step_by(families(neighbour).max(1));
    let signature =
        |octets| DnssecRecord::Opaque { kind: DnssecRecordKind::GlueRrsig, owner: host.name.clone(), octets };
    of_each_key.flat_map(|octets| vec![signature(octets); families(host)]).collect()
}

/// The first DS record ends the need to prove that there is none, and is signed as that proof was.
fn sign_ds_in_place_of_denial(delegation: &mut Delegation) {
    // A proof may have several records. The signatures of the first become those of the DS records.
    let mut first_owner = None;
    for record in std::mem::take(&mut delegation.dnssec_records) {
        match record {
            DnssecRecord::Opaque { kind: DnssecRecordKind::Nsec | DnssecRecordKind::Nsec3, .. } => {}
            DnssecRecord::Opaque { kind: kind @ DnssecRecordKind::Rrsig, owner, octets } => {
                if first_owner.is_none() {
                    first_owner = Some(owner.clone());
                }
                if first_owner == Some(owner) {
                    delegation.dnssec_records.push(DnssecRecord::Opaque {
                        kind,
                        owner: delegation.zone.clone(),
                        octets,
                    });
                }
            }
            other => delegation.dnssec_records.push(other),
        }
    }
}
