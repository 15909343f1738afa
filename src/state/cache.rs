//! A zone's state as the store's `cache` column, for a restart.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::version::{ServedVersion, VersionId};
use super::{AnswerContent, CutTestResult, LongNameResult, ParentAnswer, SpareBytes, ZoneState};
use crate::referral::{Delegation, Name};

/// To be raised with any change to what [`ZoneState`] holds. A cache of an unknown form is passed over, and
/// the zone resumes from its records.
const FORM: u8 = 2;
/// Form 1 ends before `rollback`. This is how the fields from there on are written while they are empty.
const ADDED_SINCE_FORM_1: [u8; 4] = [0; 4];

#[derive(Serialize, Deserialize)]
struct CachedState<C> {
    context: C,
    state: ZoneState,
}

impl ZoneState {
    /// It leaves out what `records` say, which are stored anyway. `context` is kept with it.
    pub fn into_cache(mut self, records: Option<&Delegation>, context: impl Serialize) -> Vec<u8> {
        for sent in self.versions.iter_mut().map(|version| &mut version.sent) {
            let is_the_same = |records: &Delegation| {
                records.parent == sent.parent
                    && records.names().eq(sent.names())
                    && records.glue().eq(sent.glue())
            };
            if records.is_some_and(is_the_same) {
                sent.zone = Name::root();
                sent.parent = Name::root();
                sent.hosts.clear();
            }
        }
        postcard::to_extend(&CachedState { context, state: self }, vec![FORM]).unwrap_or_default()
    }

    pub fn from_cache<C: for<'a> Deserialize<'a>>(
        cache: &[u8],
        records: Option<&Delegation>,
    ) -> Option<(Self, C)> {
        let packed = match cache.split_first()? {
            (&FORM, packed) => Cow::Borrowed(packed),
            (1, packed) => Cow::Owned([packed, &ADDED_SINCE_FORM_1].concat()),
            _ => return None,
        };
        let (CachedState { context, mut state }, rest) = postcard::take_from_bytes(&packed).ok()?;
        for sent in
            state.versions.iter_mut().map(|version| &mut version.sent).filter(|sent| sent.zone.is_root())
        {
            let records = records.filter(|records| !records.hosts.is_empty())?;
            sent.zone = records.zone.clone();
            sent.parent = records.parent.clone();
            sent.hosts = records.hosts.clone();
        }
        rest.is_empty().then_some((state, context))
    }

    /// Knows these records and no server, which is enough to tell a change.
    pub fn from_records(records: Delegation, knows_ds: bool) -> Self {
        let answer = ParentAnswer {
            content: AnswerContent::Refers(records),
            spare: SpareBytes::Unlimited,
            long_name: LongNameResult::Unknown,
            shows_dnssec: knows_ds,
            cut: CutTestResult::NotAsked,
            ttl: None,
            serial: None,
            optional_glue_varies: false,
        };
        let id = VersionId(0);
        Self {
            versions: Vec::from_iter(ServedVersion::new(id, &answer, None)),
            shown: Some(id),
            last_change_to: Some(id),
            ..Self::default()
        }
    }
}
