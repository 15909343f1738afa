//! A zone's memory across a restart.

use serde::{Deserialize, Serialize};

use super::version::{Version, VersionId};
use super::{Answer, CutProof, LongName, Memory, Room, Statement};
use crate::referral::{Delegation, Name};

/// To be raised with any change to what [`Memory`] holds. A cache of another form is passed over, and
/// the zone resumes from its records.
const FORM: u8 = 1;

#[derive(Serialize, Deserialize)]
struct Cache<C> {
    context: C,
    memory: Memory,
}

impl Memory {
    /// It leaves out what `records` say, which are stored anyway. `context` is kept with it.
    pub fn into_cache(mut self, records: Option<&Delegation>, context: impl Serialize) -> Vec<u8> {
        for sent in self.versions.iter_mut().map(|version| &mut version.sent) {
            let is_the_same = |records: &Delegation| {
                records.parent == sent.parent
                    && records.names().eq(sent.names())
                    && records.glue().eq(sent.glue())
            };
            if records.is_some_and(is_the_same) {
                (sent.zone, sent.parent, sent.hosts) = (Name::root(), Name::root(), Vec::new());
            }
        }
        postcard::to_extend(&Cache { context, memory: self }, vec![FORM]).unwrap_or_default()
    }

    pub fn from_cache<C: for<'a> Deserialize<'a>>(
        cache: &[u8],
        records: Option<&Delegation>,
    ) -> Option<(Self, C)> {
        let (Cache { context, mut memory }, rest) =
            postcard::take_from_bytes(cache.strip_prefix(&[FORM])?).ok()?;
        for sent in
            memory.versions.iter_mut().map(|version| &mut version.sent).filter(|sent| sent.zone.is_root())
        {
            let records = records.filter(|records| !records.hosts.is_empty())?;
            (sent.zone, sent.parent, sent.hosts) =
                (records.zone.clone(), records.parent.clone(), records.hosts.clone());
        }
        rest.is_empty().then_some((memory, context))
    }

    /// Knows these records and no server, which is enough to tell a change.
    pub fn from_records(records: Delegation, knows_ds: bool) -> Self {
        let answer = Answer {
            statement: Statement::Refers(records),
            room: Room::Unlimited,
            long_name: LongName::Untold,
            shows_dnssec: knows_ds,
            cut: CutProof::NotAsked,
            ttl: None,
        };
        let id = VersionId(0);
        Self {
            versions: Vec::from_iter(Version::new(id, &answer, None)),
            shown: Some(id),
            counted: Some(id),
            ..Self::default()
        }
    }
}
