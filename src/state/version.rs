//! One version of a delegation, put together from answers that do not contradict each other.

use std::borrow::Cow;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::optional_records::Omission;
use super::{AnswerContent, ParentAnswer, SpareBytes};
use crate::keyword::Keyword;
use crate::referral::{
    AddressSource, Delegation, DnssecRecord, Family, Host, Measure, Measures, Name, PackedDelegation, Scope,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct VersionId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum VersionKind {
    Referral,
    /// The child's own NS set, from a parent server that also serves the child.
    ChildApex,
}

impl VersionKind {
    pub fn of(answer: &ParentAnswer) -> Option<Self> {
        match answer.content {
            AnswerContent::Refers(_) => Some(Self::Referral),
            AnswerContent::Serves(_) => Some(Self::ChildApex),
            AnswerContent::Denies | AnswerContent::CutAbove(_) => None,
        }
    }
}

/// Whether showing a version counts as a change of the delegation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum ChangeStatus {
    /// It may have been there all along, or its change has been counted.
    Settled,
    /// A server was seen to switch to it, so showing it is a change.
    SwitchedTo,
    /// A counted change replaced it. Servers that still hold it are lagging.
    Superseded,
}

/// A host whose glue was only ever seen over UDP, so that some may be missing.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct UdpOnlyGlue {
    host: Name,
    /// The most that such a reply had.
    spare: SpareBytes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ServedVersion {
    pub id: VersionId,
    pub kind: VersionKind,
    pub change_status: ChangeStatus,
    /// Without looked-up addresses.
    #[serde(with = "PackedDelegation")]
    pub sent: Delegation,
    pub knows_dnssec: bool,
    udp_only_glue: Vec<UdpOnlyGlue>,
    /// What still counts although the latest answers left it out.
    pub omissions: Vec<Omission>,
}

/// How the addresses that were sent for a host differ from those that are known.
#[derive(Default)]
struct GlueDifference {
    lacking_bytes: usize,
    new_bytes: usize,
}

impl GlueDifference {
    /// `None` if each side has an address that the other lacks, in one family.
    fn between(known: &[IpAddr], sent: &[IpAddr]) -> Option<Self> {
        let mut difference = Self::default();
        for family in Family::all() {
            let (lacking, new) = (bytes_only_in(known, sent, family), bytes_only_in(sent, known, family));
            if lacking > 0 && new > 0 {
                return None;
            }
            difference.lacking_bytes += lacking;
            difference.new_bytes += new;
        }
        Some(difference)
    }
}

fn bytes_only_in(one: &[IpAddr], other: &[IpAddr], family: Family) -> usize {
    let of_family = one.iter().filter(|&&address| Family::of(address) == family);
    of_family.filter(|address| other.binary_search(address).is_err()).count() * family.record_octets()
}

impl ServedVersion {
    /// `None` for a denial. What `answer` says nothing about is taken to be as in `earlier`.
    pub fn new(id: VersionId, answer: &ParentAnswer, earlier: Option<&Self>) -> Option<Self> {
        let mut version = Self {
            id,
            kind: VersionKind::of(answer)?,
            change_status: ChangeStatus::Settled,
            sent: answer.sent()?.clone(),
            knows_dnssec: answer.shows_dnssec,
            udp_only_glue: Vec::new(),
            omissions: Vec::new(),
        };
        if answer.spare != SpareBytes::Unlimited {
            let over_udp = |host: &Name| UdpOnlyGlue { host: host.clone(), spare: answer.spare };
            version.udp_only_glue = version.sent.names().map(over_udp).collect();
        }
        if let Some(earlier) = earlier
            && earlier.kind == version.kind
            && earlier.sent.parent == version.sent.parent
        {
            version.inherit_glue(earlier, answer);
            version.inherit_dnssec(earlier);
            version.omissions.clone_from(&earlier.omissions);
        }
        Some(version)
    }

    /// Takes over the glue that `answer` was free to leave out, or had no room for.
    fn inherit_glue(&mut self, earlier: &Self, answer: &ParentAnswer) {
        for index in 0..self.sent.hosts.len() {
            let host = &self.sent.hosts[index];
            let Some(old) = earlier.sent.host(&host.name) else { continue };
            let is_optional = self.is_glue_optional(&host.name);
            let may_be_left_out = match GlueDifference::between(old.glue(), host.glue()) {
                Some(GlueDifference { lacking_bytes: 0, .. }) => false,
                Some(difference) => is_optional || answer.spare.may_have_dropped(difference.lacking_bytes),
                None => is_optional && answer.optional_glue_varies,
            };
            if may_be_left_out || self.says_nothing_of_glue(host) {
                self.sent.hosts[index] = with_glue_of_both(host, old);
                self.set_spare_bytes(&old.name, earlier.spare_bytes_for(&old.name));
            }
        }
    }

    fn inherit_dnssec(&mut self, earlier: &Self) {
        let may_be_signed = !self.knows_dnssec || !self.sent.dnssec_records.is_empty();
        let is_not_shown = |record: &&DnssecRecord| match record.signed_host() {
            Some(host) => {
                may_be_signed && self.sent.host(host).is_some() && !signs_addresses(&self.sent, host)
            }
            None => !self.knows_dnssec,
        };
        let inherited: Vec<_> = earlier.sent.dnssec_records.iter().filter(is_not_shown).cloned().collect();
        self.sent.dnssec_records.extend(inherited);
        self.sent.dnssec_records.sort_unstable();
        self.knows_dnssec |= earlier.knows_dnssec;
    }

    /// A server owes only in-domain glue: RFC 9471, section 3.
    pub fn is_glue_optional(&self, host: &Name) -> bool {
        !host.is_within(&self.sent.zone)
    }

    fn says_nothing_of_glue(&self, host: &Host) -> bool {
        host.glue().is_empty() && self.is_glue_optional(&host.name)
    }

    /// Of the roomiest reply in which this host's glue was seen.
    fn spare_bytes_for(&self, host: &Name) -> SpareBytes {
        let entry = self.udp_only_glue.iter().find(|entry| entry.host == *host);
        entry.map_or(SpareBytes::Unlimited, |entry| entry.spare)
    }

    fn set_spare_bytes(&mut self, host: &Name, spare: SpareBytes) {
        self.udp_only_glue.retain(|entry| entry.host != *host);
        if spare != SpareBytes::Unlimited {
            self.udp_only_glue.push(UdpOnlyGlue { host: host.clone(), spare });
        }
    }

    /// Whether glue of this many more bytes may exist for `host` without having been seen.
    pub fn may_lack_glue(&self, host: &Name, bytes: usize) -> bool {
        self.spare_bytes_for(host).may_have_dropped(bytes)
    }

    /// Whether a server that holds this version might give `answer`.
    pub fn explains(&self, answer: &ParentAnswer) -> bool {
        self.explains_required_records(answer)
            && (answer.optional_glue_varies || self.explains_optional_glue(answer))
    }

    pub fn differs_only_in_optional_glue(&self, answer: &ParentAnswer) -> bool {
        self.explains_required_records(answer) && !self.explains_optional_glue(answer)
    }

    fn explains_required_records(&self, answer: &ParentAnswer) -> bool {
        let Some(sent) = answer.sent() else { return false };
        let can_compare_ds = self.knows_dnssec && answer.shows_dnssec;
        VersionKind::of(answer) == Some(self.kind)
            && sent.parent == self.sent.parent
            && sent.names().eq(self.sent.names())
            && (!can_compare_ds || sent.ds().eq(self.sent.ds()))
            && self.explains_required_glue(sent, answer.spare)
    }

    /// Any part of it may be left out, so only an address in the place of another is a contradiction.
    fn explains_optional_glue(&self, answer: &ParentAnswer) -> bool {
        let sent = answer.sent().map_or(&[][..], |sent| &sent.hosts);
        self.sent.hosts.iter().zip(sent).all(|(known, sent)| {
            known.glue() == sent.glue()
                || !self.is_glue_optional(&known.name)
                || GlueDifference::between(known.glue(), sent.glue()).is_some()
        })
    }

    /// In-domain glue that either side lacks must have had no room.
    fn explains_required_glue(&self, sent: &Delegation, spare: SpareBytes) -> bool {
        let mut total = GlueDifference::default();
        let mut spare_before = None;
        for (known, sent) in self.sent.hosts.iter().zip(&sent.hosts) {
            if known.glue() == sent.glue() || self.is_glue_optional(&known.name) {
                continue;
            }
            let Some(difference) = GlueDifference::between(known.glue(), sent.glue()) else { return false };
            total.lacking_bytes += difference.lacking_bytes;
            total.new_bytes += difference.new_bytes;
            if difference.new_bytes > 0 {
                spare_before = spare_before.max(Some(self.spare_bytes_for(&known.name)));
            }
        }
        let explains_lacking = total.lacking_bytes == 0 || spare.may_have_dropped(total.lacking_bytes);
        let explains_new = spare_before.is_none_or(|spare| spare.may_have_dropped(total.new_bytes));
        explains_lacking && explains_new
    }

    /// Adds what an answer that it explains shows for the first time. Returns whether that was glue.
    pub fn merge(&mut self, answer: &ParentAnswer) -> bool {
        let Some(sent) = answer.sent() else { return false };
        let has_more_glue = self.merge_glue(sent, answer.spare);
        if answer.shows_dnssec && !self.knows_dnssec {
            self.replace_proofs(sent);
        }
        self.merge_address_signatures(sent);
        has_more_glue
    }

    fn merge_glue(&mut self, sent: &Delegation, spare: SpareBytes) -> bool {
        let mut has_more_glue = false;
        for (index, host) in sent.hosts.iter().enumerate() {
            let known = &self.sent.hosts[index];
            let is_known_in_full = self.udp_only_glue.is_empty() && known.glue() == host.glue();
            if is_known_in_full || self.says_nothing_of_glue(host) {
                continue;
            }
            let is_first_glue = self.says_nothing_of_glue(known);
            let most_spare = if is_first_glue { spare } else { spare.max(self.spare_bytes_for(&host.name)) };
            let merged = with_glue_of_both(known, host);
            has_more_glue |= merged.glue() != known.glue();
            self.sent.hosts[index] = merged;
            self.set_spare_bytes(&host.name, most_spare);
        }
        has_more_glue
    }

    fn merge_address_signatures(&mut self, sent: &Delegation) {
        let signatures = || sent.dnssec_records.iter().filter(|record| record.signed_host().is_some());
        if sent.dnssec_records == self.sent.dnssec_records || signatures().next().is_none() {
            return;
        }
        let is_replaced =
            |record: &DnssecRecord| record.signed_host().is_some_and(|it| signs_addresses(sent, it));
        self.sent.dnssec_records.retain(|record| !is_replaced(record));
        self.sent.dnssec_records.extend(signatures().cloned());
        self.sent.dnssec_records.sort_unstable();
    }

    /// Takes over the DNSSEC records of the authority section.
    pub fn replace_proofs(&mut self, sent: &Delegation) {
        self.knows_dnssec = true;
        if self.sent.dnssec_records == sent.dnssec_records {
            return;
        }
        let is_signed = !sent.dnssec_records.is_empty();
        self.sent.dnssec_records.retain(|record| is_signed && record.signed_host().is_some());
        let proofs = sent.dnssec_records.iter().filter(|record| record.signed_host().is_none());
        self.sent.dnssec_records.extend(proofs.cloned());
        self.sent.dnssec_records.sort_unstable();
    }

    /// `measures`, less `dnssec` if no server has shown those records.
    pub fn measurable(&self, mut measures: Measures) -> Measures {
        if !self.knows_dnssec {
            measures.set(Measure::Dnssec, false);
        }
        measures
    }

    /// An in-domain host without glue is not looked up: a resolver could not do that either.
    pub fn needs_lookup(&self, name: &Name) -> bool {
        let lacks_glue = self.sent.host(name).is_some_and(|host| host.glue().is_empty());
        lacks_glue && (self.kind == VersionKind::ChildApex || self.is_glue_optional(name))
    }

    /// Whether the addresses that are looked up for this host take the place of glue.
    pub fn counts_as_glue(&self, name: &Name) -> bool {
        self.kind == VersionKind::ChildApex && self.sent.scope(name) != Scope::Outside
    }

    /// The delegation with the looked-up addresses filled in.
    pub fn resolved(&self, lookups: &[Host]) -> Cow<'_, Delegation> {
        let mut delegation = Cow::Borrowed(&self.sent);
        for found in lookups.iter().filter(|found| self.needs_lookup(&found.name)) {
            let is_glue = self.counts_as_glue(&found.name) && !found.addresses.is_empty();
            let source = if is_glue { AddressSource::Glue } else { found.source };
            delegation.to_mut().insert(Host { source, ..found.clone() });
        }
        delegation
    }
}

fn with_glue_of_both(one: &Host, other: &Host) -> Host {
    Host::new(one.name.clone(), AddressSource::Glue, [one.glue(), other.glue()].concat())
}

pub(super) fn signs_addresses(delegation: &Delegation, host: &Name) -> bool {
    delegation.dnssec_records.iter().any(|record| record.signed_host() == Some(host))
}
