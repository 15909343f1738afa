//! What differs between two versions of a delegation, in words.

use std::collections::BTreeSet;

use super::{Delegation, Ds, Family};
use crate::keyword::{Set, keywords};

keywords! {
    /// What can change in a delegation.
    pub(crate) enum ChangedPart {
        Ns = "ns",
        Glue = "glue",
        Ds = "ds",
        Size = "size",
    }
}

impl ChangedPart {
    pub const RECORDS: [Self; 3] = [Self::Ns, Self::Glue, Self::Ds];

    pub fn title(self) -> &'static str {
        match self {
            Self::Ns => "name servers",
            Self::Glue => "glue",
            Self::Ds => "DS records",
            Self::Size => "size",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub(crate) struct Diff {
    pub added: Vec<String>,
    pub removed: Vec<String>,
}

impl Diff {
    /// The NS, glue and DS records that only one of the two has.
    pub fn between(before: &Delegation, after: &Delegation) -> Self {
        let only_in = |one: &Delegation, other: &Delegation| {
            let other_ds: BTreeSet<_> = other.ds().collect();
            let ns = one.names().filter(|name| other.host(name).is_none()).map(|name| format!("NS {name}"));
            let glue = one.glue_not_in(other).map(|(name, address)| describe_glue(name, address));
            let ds = one.ds().filter(|data| !other_ds.contains(data)).map(Ds::describe);
            ns.chain(glue).chain(ds).collect()
        };
        Self { added: only_in(after, before), removed: only_in(before, after) }
    }

    /// The kinds of record that differ. Names are in lower case, so none is taken for a type.
    pub fn changed_parts(&self) -> impl Iterator<Item = ChangedPart> + use<> {
        let part = |record: &String| match record.split(' ').next() {
            Some("NS") => ChangedPart::Ns,
            Some("DS") => ChangedPart::Ds,
            _ => ChangedPart::Glue,
        };
        self.added.iter().chain(&self.removed).map(part).collect::<Set<_>>().iter()
    }
}

pub(crate) fn describe_glue(host: &super::Name, address: std::net::IpAddr) -> String {
    format!("{host} {} {address}", Family::of(address).record_type())
}
