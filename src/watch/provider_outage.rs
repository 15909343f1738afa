//! Sees a provider go down, so that its zones are checked together and their alerts make one page.

use std::num::NonZeroU32;

use foldhash::HashMap;

use super::ZoneStatus;
use crate::referral::{Delegation, provider_of};

/// So many of its zones in a row must have lost all their servers. Fewer may just have been deleted there.
const ZONES_IN_A_ROW: u8 = 3;

/// Stands for the provider of a zone's first host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ProviderKey(NonZeroU32);

impl ProviderKey {
    pub fn of(delegation: &Delegation) -> Option<Self> {
        use std::hash::BuildHasher;
        let provider = provider_of(delegation.names().next()?);
        NonZeroU32::new(foldhash::fast::FixedState::default().hash_one(provider) as u32).map(Self)
    }
}

/// For each provider, how many zones have lost their servers since one of its zones last had an answer.
#[derive(Default)]
pub struct ProviderOutages(HashMap<ProviderKey, u8>);

impl ProviderOutages {
    /// The provider, if this check is the one that shows it to be down.
    pub fn note_check(&mut self, before: &ZoneStatus, after: &ZoneStatus) -> Option<ProviderKey> {
        let provider = after.provider.filter(|_| after.failure.is_none())?;
        if !after.has_no_server() {
            self.0.remove(&provider);
            return None;
        }
        if before.has_no_server() || before.provider != after.provider {
            return None;
        }
        let count = self.0.entry(provider).or_default();
        *count = count.saturating_add(1);
        (*count == ZONES_IN_A_ROW).then_some(provider)
    }
}
