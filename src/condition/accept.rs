//! The config's `accept`: conditions that are known, and are not to be raised.

use std::collections::BTreeMap;

use super::Condition;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Acceptance {
    /// With this, a zone takes back what the top level accepts.
    Never,
    UpToBytes(usize),
    Always,
}

impl Acceptance {
    pub fn covers(self, value: usize) -> bool {
        match self {
            Self::Never => false,
            Self::UpToBytes(limit) => value <= limit,
            Self::Always => true,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Acceptances(BTreeMap<Condition, Acceptance>);

impl Acceptances {
    pub const NONE: &Self = &Self(BTreeMap::new());

    pub fn of(&self, condition: Condition) -> Acceptance {
        self.0.get(&condition).copied().unwrap_or(Acceptance::Never)
    }

    pub fn set(&mut self, condition: Condition, acceptance: Acceptance) {
        self.0.insert(condition, acceptance);
    }

    /// These, and `defaults` for the conditions that these do not name.
    pub fn over(self, defaults: &Self) -> Self {
        let mut merged = defaults.clone();
        merged.0.extend(self.0);
        merged
    }
}
