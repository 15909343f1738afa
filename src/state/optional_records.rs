//! Records that a server may leave out of a referral. They count until none has sent them for `stale_after`.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::version::{ServedVersion, signs_addresses};
use super::{ParentAnswer, RoundTime};
use crate::referral::{AddressSource, Family, Host, Name};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum OptionalRecords {
    /// Of a host that is not in-domain: RFC 9471, section 3.2.
    Glue(Name),
    AddressSignatures(Name),
    Dnssec,
    /// A part of such glue.
    Address(Name, IpAddr),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Omission {
    records: OptionalRecords,
    /// Unix time.
    since: u64,
}

impl ServedVersion {
    /// Notes what all of a round's `answers` left out, and drops what has been left out for too
    /// long. Returns whether that was glue.
    pub fn expire_omitted_records(&mut self, answers: &[&ParentAnswer], time: RoundTime) -> bool {
        let earlier = std::mem::take(&mut self.omissions);
        let mut has_less_glue = false;
        for records in self.left_out_of(answers) {
            let known = earlier.iter().find(|omission| omission.records == records);
            let since = known.map_or(time.now, |omission| omission.since);
            if time.is_stale(since) {
                has_less_glue |= matches!(records, OptionalRecords::Glue(_) | OptionalRecords::Address(..));
                self.drop_records(&records);
            } else {
                self.omissions.push(Omission { records, since });
            }
        }
        has_less_glue
    }

    /// Whether something is about to be dropped unless some server still sends it.
    pub fn has_stale_omissions(&self, time: RoundTime) -> bool {
        self.omissions.iter().any(|omission| time.is_stale(omission.since))
    }

    fn left_out_of(&self, answers: &[&ParentAnswer]) -> Vec<OptionalRecords> {
        let sent = || answers.iter().filter_map(|answer| answer.sent());
        let had_room = |bytes| answers.iter().any(|answer| !answer.spare.may_have_dropped(bytes));
        let mut left_out = Vec::new();
        for (index, host) in self.sent.hosts.iter().enumerate() {
            if host.glue().is_empty() {
                continue;
            }
            let is_sent = |address: &IpAddr| sent().any(|sent| sent.hosts[index].glue().contains(address));
            let unsent: Vec<_> = host.glue().iter().copied().filter(|address| !is_sent(address)).collect();
            if !unsent.is_empty() && self.is_glue_optional(&host.name) && had_room(glue_bytes(&unsent)) {
                if sent().all(|sent| sent.hosts[index].glue().is_empty()) {
                    left_out.push(OptionalRecords::Glue(host.name.clone()));
                } else {
                    left_out
                        .extend(unsent.into_iter().map(|it| OptionalRecords::Address(host.name.clone(), it)));
                }
            }
            if signs_addresses(&self.sent, &host.name)
                && !sent().any(|sent| signs_addresses(sent, &host.name))
            {
                left_out.push(OptionalRecords::AddressSignatures(host.name.clone()));
            }
        }
        if self.knows_dnssec && !answers.iter().any(|answer| answer.shows_dnssec) {
            left_out.push(OptionalRecords::Dnssec);
        }
        left_out
    }

    fn drop_records(&mut self, records: &OptionalRecords) {
        match records {
            OptionalRecords::Glue(host) => {
                self.sent.insert(Host::new(host.clone(), AddressSource::Unknown, Vec::new()));
            }
            OptionalRecords::Address(host, address) => {
                let mut glue = self.sent.host(host).map_or(Vec::new(), |host| host.glue().to_vec());
                glue.retain(|other| other != address);
                self.sent.insert(Host::new(host.clone(), AddressSource::Glue, glue));
            }
            OptionalRecords::AddressSignatures(host) => {
                self.sent.dnssec_records.retain(|record| record.signed_host() != Some(host));
            }
            OptionalRecords::Dnssec => {
                self.knows_dnssec = false;
                self.sent.dnssec_records.clear();
            }
        }
    }
}

fn glue_bytes(addresses: &[IpAddr]) -> usize {
    addresses.iter().map(|&address| Family::of(address).record_octets()).sum()
}
