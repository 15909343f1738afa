//! One state of a delegation, put together from answers that do not contradict each other.

use std::borrow::Cow;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::{Answer, Moment, Room, Statement};
use crate::keyword::Keyword;
use crate::referral::{Delegation, Family, Host, Name, PackedDelegation, Scope, Security, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct VersionId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Kind {
    Referral,
    /// The child's own NS set, from a parent server that also serves the child.
    StandIn,
}

impl Kind {
    pub fn of(answer: &Answer) -> Option<Self> {
        match answer.statement {
            Statement::Refers(_) => Some(Self::Referral),
            Statement::Serves(_) => Some(Self::StandIn),
            Statement::Denies | Statement::CutAbove(_) => None,
        }
    }
}

/// Where a version stands in the zone's history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Standing {
    /// It may have been there all along, so showing it is no change.
    Found,
    /// A server was seen to move to it, so showing it is a change.
    Arrived,
    /// A counted change led away from it. Servers that still hold it are lagging.
    Superseded,
}

/// Something that a server may leave out of a referral.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Extra {
    /// Of a host that is not in-domain: RFC 9471, section 3.2.
    Glue(Name),
    AddressSignatures(Name),
    Dnssec,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Version {
    pub id: VersionId,
    pub kind: Kind,
    pub standing: Standing,
    /// Without looked-up addresses.
    #[serde(with = "PackedDelegation")]
    pub sent: Delegation,
    pub knows_dnssec: bool,
    /// The hosts whose glue was only ever seen over UDP, and the most room that such a reply had.
    cramped: Vec<(Name, Room)>,
    /// What still counts although the latest answers left it out, and since when they have.
    omitted: Vec<(Extra, u64)>,
}

/// How the addresses that were sent for a host stand to those that are known.
#[derive(Default)]
struct Difference {
    lacking_bytes: usize,
    new_bytes: usize,
}

impl Difference {
    /// `None` if each side has an address that the other lacks, in one family.
    fn between(known: &[IpAddr], sent: &[IpAddr]) -> Option<Self> {
        let mut difference = Self::default();
        for family in Family::all() {
            let only_in = |one: &[IpAddr], other: &[IpAddr]| {
                let is_only = |address: &&IpAddr| {
                    Family::of(**address) == family && other.binary_search(address).is_err()
                };
                one.iter().filter(is_only).count() * family.record_octets()
            };
            match (only_in(known, sent), only_in(sent, known)) {
                (lacking, 0) => difference.lacking_bytes += lacking,
                (0, new) => difference.new_bytes += new,
                _ => return None,
            }
        }
        Some(difference)
    }
}

fn glue_bytes(host: &Host) -> usize {
    host.glue().iter().map(|&address| Family::of(address).record_octets()).sum()
}

impl Version {
    /// `None` for a denial. What `answer` says nothing about is taken to be as in `earlier`.
    pub fn new(id: VersionId, answer: &Answer, earlier: Option<&Self>) -> Option<Self> {
        let (kind, sent) = (Kind::of(answer)?, answer.sent()?.clone());
        let cramped = sent.names().filter(|_| answer.room != Room::Unlimited);
        let mut version = Self {
            id,
            kind,
            standing: Standing::Found,
            cramped: cramped.map(|name| (name.clone(), answer.room)).collect(),
            sent,
            knows_dnssec: answer.shows_dnssec,
            omitted: Vec::new(),
        };
        let is_comparable =
            |earlier: &&Self| earlier.kind == kind && earlier.sent.parent == version.sent.parent;
        if let Some(earlier) = earlier.filter(is_comparable) {
            version.inherit(earlier, answer.room);
        }
        Some(version)
    }

    fn inherit(&mut self, earlier: &Self, room: Room) {
        for index in 0..self.sent.hosts.len() {
            let host = &self.sent.hosts[index];
            let Some(old) = earlier.sent.host(&host.name) else { continue };
            let was_cut = |difference: Difference| {
                difference.lacking_bytes > 0 && room.may_have_dropped(difference.lacking_bytes)
            };
            let is_omitted = self.is_optional(&host.name) && host.glue().is_empty();
            if is_omitted || Difference::between(old.glue(), host.glue()).is_some_and(was_cut) {
                self.sent.hosts[index] = joined(host, old);
                let was_cramped = earlier.cramped.iter().filter(|entry| entry.0 == old.name);
                self.cramped.retain(|entry| entry.0 != old.name);
                self.cramped.extend(was_cramped.cloned());
            }
        }
        let is_signed = !self.knows_dnssec || !self.sent.security.is_empty();
        let is_untold = |record: &&Security| match record.signed_host() {
            Some(name) => is_signed && self.sent.host(name).is_some() && !signs(&self.sent, name),
            None => !self.knows_dnssec,
        };
        let inherited: Vec<_> = earlier.sent.security.iter().filter(is_untold).cloned().collect();
        self.sent.security.extend(inherited);
        self.sent.security.sort_unstable();
        self.knows_dnssec |= earlier.knows_dnssec;
        self.omitted.clone_from(&earlier.omitted);
    }

    fn is_optional(&self, host: &Name) -> bool {
        !host.is_within(&self.sent.zone)
    }

    fn room_for(&self, host: &Name) -> Room {
        self.cramped.iter().find(|entry| entry.0 == *host).map_or(Room::Unlimited, |entry| entry.1)
    }

    /// Whether glue of this many more bytes may exist for `host` without having been seen.
    pub fn may_lack_glue(&self, host: &Name, bytes: usize) -> bool {
        self.room_for(host).may_have_dropped(bytes)
    }

    /// Whether a server that holds this version might give `answer`.
    pub fn accounts_for(&self, answer: &Answer) -> bool {
        let Some(sent) = answer.sent().filter(|_| Kind::of(answer) == Some(self.kind)) else { return false };
        let can_compare_ds = self.knows_dnssec && answer.shows_dnssec;
        sent.parent == self.sent.parent
            && sent.names().eq(self.sent.names())
            && (!can_compare_ds || sent.ds().eq(self.sent.ds()))
            && self.accounts_for_glue(sent, answer.room)
    }

    fn accounts_for_glue(&self, sent: &Delegation, room: Room) -> bool {
        let (mut total, mut best_room_so_far) = (Difference::default(), None);
        for (known, sent) in self.sent.hosts.iter().zip(&sent.hosts) {
            let one_says_nothing = known.glue().is_empty() || sent.glue().is_empty();
            if known.glue() == sent.glue() || one_says_nothing && self.is_optional(&known.name) {
                continue;
            }
            let Some(difference) = Difference::between(known.glue(), sent.glue()) else { return false };
            total.lacking_bytes += difference.lacking_bytes;
            total.new_bytes += difference.new_bytes;
            if difference.new_bytes > 0 {
                best_room_so_far = best_room_so_far.max(Some(self.room_for(&known.name)));
            }
        }
        (total.lacking_bytes == 0 || room.may_have_dropped(total.lacking_bytes))
            && best_room_so_far.is_none_or(|room| room.may_have_dropped(total.new_bytes))
    }

    /// Adds what an answer that it accounts for shows for the first time. Returns whether that was glue.
    pub fn absorb(&mut self, answer: &Answer) -> bool {
        let Some(sent) = answer.sent() else { return false };
        let mut has_grown = false;
        for (index, host) in sent.hosts.iter().enumerate() {
            let known = &self.sent.hosts[index];
            let is_settled = self.cramped.is_empty() && known.glue() == host.glue();
            if is_settled || host.glue().is_empty() && self.is_optional(&host.name) {
                continue;
            }
            let is_first_sight = known.glue().is_empty() && self.is_optional(&host.name);
            let room = if is_first_sight { answer.room } else { answer.room.max(self.room_for(&host.name)) };
            let joined = joined(known, host);
            has_grown |= joined.glue() != known.glue();
            self.sent.hosts[index] = joined;
            self.cramped.retain(|entry| entry.0 != host.name);
            self.cramped.extend((room != Room::Unlimited).then(|| (host.name.clone(), room)));
        }
        if answer.shows_dnssec && !self.knows_dnssec {
            self.take_proofs(sent);
        }
        let old = &self.sent.security;
        if sent.security != *old && sent.security.iter().any(|record| record.signed_host().is_some()) {
            self.sent.security.retain(|record| !record.signed_host().is_some_and(|name| signs(sent, name)));
            self.sent
                .security
                .extend(sent.security.iter().filter(|new| new.signed_host().is_some()).cloned());
            self.sent.security.sort_unstable();
        }
        has_grown
    }

    /// Takes over the DNSSEC records of the authority section.
    pub fn take_proofs(&mut self, sent: &Delegation) {
        self.knows_dnssec = true;
        if self.sent.security != sent.security {
            let is_signed = !sent.security.is_empty();
            self.sent.security.retain(|record| is_signed && record.signed_host().is_some());
            self.sent
                .security
                .extend(sent.security.iter().filter(|new| new.signed_host().is_none()).cloned());
            self.sent.security.sort_unstable();
        }
    }

    /// Notes what all of a round's `answers` left out, and drops what has been left out for too
    /// long. Returns whether that was glue.
    pub fn age(&mut self, answers: &[&Answer], moment: Moment) -> bool {
        let missing = self.extras_missing_from(answers);
        let earlier = std::mem::take(&mut self.omitted);
        let mut has_shrunk = false;
        for extra in missing {
            let since = earlier.iter().find(|entry| entry.0 == extra).map_or(moment.now, |entry| entry.1);
            if moment.is_stale(since) {
                has_shrunk |= matches!(extra, Extra::Glue(_));
                self.forget(&extra);
            } else {
                self.omitted.push((extra, since));
            }
        }
        has_shrunk
    }

    fn extras_missing_from(&self, answers: &[&Answer]) -> Vec<Extra> {
        let sent = || answers.iter().filter_map(|answer| answer.sent());
        let had_room = |bytes| answers.iter().any(|answer| !answer.room.may_have_dropped(bytes));
        let mut missing = Vec::new();
        for (index, host) in self.sent.hosts.iter().enumerate().filter(|host| !host.1.glue().is_empty()) {
            let is_omitted = sent().all(|sent| sent.hosts[index].glue().is_empty());
            if is_omitted && self.is_optional(&host.name) && had_room(glue_bytes(host)) {
                missing.push(Extra::Glue(host.name.clone()));
            }
            if signs(&self.sent, &host.name) && !sent().any(|sent| signs(sent, &host.name)) {
                missing.push(Extra::AddressSignatures(host.name.clone()));
            }
        }
        if self.knows_dnssec && !answers.iter().any(|answer| answer.shows_dnssec) {
            missing.push(Extra::Dnssec);
        }
        missing
    }

    fn forget(&mut self, extra: &Extra) {
        match extra {
            Extra::Glue(name) => self.sent.insert(Host::new(name.clone(), Source::Unknown, Vec::new())),
            Extra::AddressSignatures(name) => {
                self.sent.security.retain(|record| record.signed_host() != Some(name))
            }
            Extra::Dnssec => (self.knows_dnssec, self.sent.security) = (false, Vec::new()),
        }
    }

    /// Whether something is about to be dropped unless some server still sends it.
    pub fn has_stale_extras(&self, moment: Moment) -> bool {
        self.omitted.iter().any(|entry| moment.is_stale(entry.1))
    }

    /// An in-domain host without glue is not looked up: a resolver could not do that either.
    pub fn wants_lookup(&self, name: &Name) -> bool {
        self.sent.host(name).is_some_and(|host| host.glue().is_empty())
            && (self.kind == Kind::StandIn || self.is_optional(name))
    }

    /// Whether the addresses that are looked up for this host take the place of glue.
    pub fn stands_in_as_glue(&self, name: &Name) -> bool {
        self.kind == Kind::StandIn && self.sent.scope(name) != Scope::Outside
    }

    /// The delegation with the looked-up addresses filled in.
    pub fn resolved(&self, lookups: &[Host]) -> Cow<'_, Delegation> {
        let mut delegation = Cow::Borrowed(&self.sent);
        for found in lookups.iter().filter(|found| self.wants_lookup(&found.name)) {
            let is_glue = self.stands_in_as_glue(&found.name) && !found.addresses.is_empty();
            let source = if is_glue { Source::Glue } else { found.source };
            delegation.to_mut().insert(Host { source, ..found.clone() });
        }
        delegation
    }
}

fn joined(one: &Host, other: &Host) -> Host {
    Host::new(one.name.clone(), Source::Glue, [one.glue(), other.glue()].concat())
}

fn signs(delegation: &Delegation, host: &Name) -> bool {
    delegation.security.iter().any(|record| record.signed_host() == Some(host))
}
