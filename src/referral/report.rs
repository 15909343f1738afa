//! The figures of one delegation: what every front end shows.

use std::num::NonZeroU32;

use super::{Delegation, Family, Finding, Method, Respsize, Verdict};
use crate::keyword::{Keyword, Set, keywords};

keywords! {
    /// An entry of the `measure` list: each [`Method`], in the same order, and two more.
    pub(crate) enum Measure {
        Delegation03 = "delegation03",
        Type1 = "type1",
        Type2 = "type2",
        AllAddresses = "all_addresses",
        RequiredGlue = "required_glue",
        Full = "full",
        Dnssec = "dnssec",
        Observed = "observed",
        Respsize = "respsize",
        Probes = "probes",
    }
}

pub(crate) type Measures = Set<Measure>;

impl Measures {
    pub fn all() -> Self {
        Measure::all().collect()
    }

    pub fn methods(self) -> impl Iterator<Item = Method> {
        Method::all().zip(Measure::all()).filter(move |pair| self.contains(pair.1)).map(|pair| pair.0)
    }

    /// Whether any figure depends on the addresses of hosts without glue.
    pub fn need_lookups(self) -> bool {
        [Measure::Delegation03, Measure::Type2, Measure::AllAddresses].into_iter().any(|m| self.contains(m))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sizes([Option<NonZeroU32>; Method::ALL.len()]);

impl Sizes {
    pub fn get(&self, method: Method) -> Option<usize> {
        self.0[method.index()].map(|bytes| bytes.get() as usize)
    }

    pub fn verdict(&self, method: Method) -> Option<Verdict> {
        self.get(method).map(Verdict::of)
    }

    /// Keeps the larger of `bytes` and the size so far.
    pub fn raise(&mut self, method: Method, bytes: Option<usize>) {
        let bytes = bytes.and_then(|bytes| NonZeroU32::new(u32::try_from(bytes).unwrap_or(u32::MAX)));
        let size = &mut self.0[method.index()];
        *size = bytes.max(*size);
    }

    /// Takes over the sizes that this lacks.
    pub fn fill_from(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(size, other)| *size = size.or(other));
    }

    pub fn iter(&self) -> impl Iterator<Item = (Method, usize)> {
        Method::all().filter_map(|method| Some((method, self.get(method)?)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Report {
    pub sizes: Sizes,
    pub respsize: Option<Respsize>,
    pub findings: Set<Finding>,
    pub nameservers: u32,
    pub next_server_bytes: u16,
    glue_records: [u32; 2],
}

impl Report {
    pub fn new(delegation: &Delegation, measures: Measures) -> Self {
        let glue = |family| delegation.glue().filter(|glue| Family::of(glue.1) == family).count() as u32;
        let mut report = Self {
            sizes: Sizes::default(),
            respsize: measures
                .contains(Measure::Respsize)
                .then(|| Respsize::new(Some(&delegation.zone), delegation.names())),
            findings: delegation.findings(),
            nameservers: delegation.hosts.len() as u32,
            next_server_bytes: delegation.next_server_bytes() as u16,
            glue_records: [Family::V4, Family::V6].map(glue),
        };
        report.include(delegation, measures);
        report
    }

    /// Raises each size to that of another server's version of the delegation.
    pub fn include(&mut self, version: &Delegation, measures: Measures) {
        for method in measures.methods() {
            self.sizes.raise(method, version.size(method));
        }
    }

    /// Drops the figures that are no longer measured.
    pub fn keep_only(&mut self, measures: Measures) {
        let sizes = std::mem::take(&mut self.sizes);
        measures.methods().for_each(|method| self.sizes.raise(method, sizes.get(method)));
        self.respsize.take_if(|_| !measures.contains(Measure::Respsize));
        if !measures.contains(Measure::AllAddresses) {
            let of_the_child = [
                Finding::ChildNsDiffer,
                Finding::ChildUnreachable,
                Finding::LameNameserver,
                Finding::GlueDiffers,
            ];
            of_the_child.into_iter().for_each(|finding| self.findings.set(finding, false));
        }
    }

    pub fn glue_records(&self, family: Family) -> u32 {
        self.glue_records[family.index()]
    }
}
