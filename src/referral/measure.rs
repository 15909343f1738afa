//! What can be measured of a delegation, and its sizes by each method.

use std::num::NonZeroU32;

use super::{Delegation, Method, Verdict};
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

impl From<Method> for Measure {
    fn from(method: Method) -> Self {
        Self::ALL[method.index()]
    }
}

pub(crate) type Measures = Set<Measure>;

impl Measures {
    pub fn all() -> Self {
        Measure::all().collect()
    }

    pub fn methods(self) -> impl Iterator<Item = Method> {
        Method::all()
            .zip(Measure::all())
            .filter(move |&(_, measure)| self.contains(measure))
            .map(|(method, _)| method)
    }

    /// Whether any figure depends on the addresses of hosts without glue.
    pub fn need_lookups(self) -> bool {
        [Measure::Delegation03, Measure::Type2, Measure::AllAddresses].into_iter().any(|m| self.contains(m))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sizes([Option<NonZeroU32>; Method::ALL.len()]);

impl Sizes {
    pub fn of(delegation: &Delegation, measures: Measures) -> Self {
        let mut sizes = Self::default();
        sizes.include(delegation, measures);
        sizes
    }

    /// Raises each size to that of another version of the delegation.
    pub fn include(&mut self, version: &Delegation, measures: Measures) {
        for method in measures.methods() {
            self.raise(method, version.size(method));
        }
    }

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
        for (size, other) in self.0.iter_mut().zip(other.0) {
            *size = size.or(other);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Method, usize)> {
        Method::all().filter_map(|method| Some((method, self.get(method)?)))
    }
}
