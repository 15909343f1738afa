//! What still fits under the limits.

use foldhash::{HashMap, HashMapExt};

use super::counter::{POINTER, RECORD_FIELDS};
use super::{
    Delegation, DnssecSent, Ds, EDNS_LIMIT, Family, Host, Method, Name, PartContent, Scope, UDP_LIMIT,
};

/// The bytes left under 512 bytes by `delegation03`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub(crate) struct Headroom {
    pub spare_bytes: usize,
    /// What a server named like the present ones would add.
    pub next_server_bytes: usize,
    pub one_more_server_fits: bool,
}

/// The bytes left under 1232 bytes by `dnssec`, for a signed zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub(crate) struct KeyHeadroom {
    pub spare_bytes: usize,
    /// What the DS records of a key like the present ones would add.
    pub next_key_bytes: usize,
    pub one_more_key_fits: bool,
}

impl Delegation {
    /// `None` unless the referral has a DS record.
    pub(crate) fn key_headroom(&self) -> Option<KeyHeadroom> {
        if self.dnssec_sent != DnssecSent::AsListed {
            return None;
        }
        let mut by_key = std::collections::BTreeMap::<_, usize>::new();
        for data in self.ds() {
            let key = Ds::read(data).map(|ds| (ds.key_tag, ds.algorithm));
            *by_key.entry(key).or_default() += POINTER + RECORD_FIELDS + data.len();
        }
        let next_key_bytes = by_key.into_values().max()?;
        let spare_bytes = EDNS_LIMIT.saturating_sub(self.size(Method::Dnssec)?);
        Some(KeyHeadroom { spare_bytes, next_key_bytes, one_more_key_fits: next_key_bytes <= spare_bytes })
    }

    /// What the longest NS record adds to the others. A provider that puts each server in a domain of
    /// its own makes the next one cost far more than a label.
    pub(crate) fn next_server_bytes(&self) -> usize {
        let mut uses = HashMap::<&[u8], usize>::with_capacity(3 * (self.hosts.len() + 1));
        for suffix in self.names().chain([&self.zone]).flat_map(Name::suffixes) {
            *uses.entry(suffix).or_default() += 1;
        }
        let cost = |name: &Name| {
            let shared = name.suffixes().skip(1).find(|suffix| uses.get(suffix) > Some(&1));
            name.octets() - shared.map_or(0, |suffix| suffix.len() - POINTER)
        };
        POINTER + RECORD_FIELDS + self.names().map(cost).max().unwrap_or(0)
    }

    /// False if one more server would fit in 512 bytes even with no compression, which is quick to tell.
    pub(crate) fn may_lack_room(&self, sizes: super::Sizes) -> bool {
        let most = POINTER + RECORD_FIELDS + self.names().map(Name::octets).max().unwrap_or(0);
        sizes.get(Method::Delegation03).is_some_and(|bytes| bytes + most > UDP_LIMIT)
    }

    /// `None` if the referral is over the limit.
    pub(crate) fn headroom(&self) -> Option<Headroom> {
        let spare_bytes = UDP_LIMIT.checked_sub(self.size(Method::Delegation03)?)?;
        let next_server_bytes = self.next_server_bytes();
        Some(Headroom {
            spare_bytes,
            next_server_bytes,
            one_more_server_fits: next_server_bytes <= spare_bytes,
        })
    }

    /// The octets of the longest query name whose referral by `method` fits in 512 bytes.
    pub(crate) fn longest_fitting_name(&self, method: Method) -> Option<usize> {
        self.zone.longest_within((UDP_LIMIT + self.question_octets()).checked_sub(self.size(method)?)?)
    }

    /// The hosts with glue, in the order of draft-ietf-dnsop-respsize-15, section 3.3, each with
    /// whether all its glue fits in 512 bytes after the longest name.
    pub(crate) fn glue_by_priority(&self) -> Vec<(&Host, bool)> {
        let parts = self.byte_map(Method::Full);
        let without_glue = parts.iter().filter(|part| !matches!(part.content, PartContent::Address { .. }));
        let mut spare_bytes = UDP_LIMIT.saturating_sub(without_glue.map(|part| part.bytes).sum());
        let mut hosts = Vec::new();
        for host in self.hosts_in_glue_order() {
            let bytes: usize = host.glue().iter().map(|&address| Family::of(address).record_octets()).sum();
            let fits = bytes <= spare_bytes;
            if fits {
                spare_bytes -= bytes;
            }
            hosts.push((host, fits));
        }
        hosts
    }

    /// First a host that is both in-domain and dual-stack; then the two kinds in turn; then the others.
    fn hosts_in_glue_order(&self) -> Vec<&Host> {
        let is_in_domain = |host: &Host| self.scope(&host.name) == Scope::InDomain;
        let is_dual_stack = |host: &Host| host.has(Family::V4) && host.has(Family::V6);
        let mut rest: Vec<_> = self.hosts.iter().filter(|host| !host.glue().is_empty()).collect();
        let mut order = Vec::new();
        move_first_match(&mut rest, &mut order, |host| is_in_domain(host) && is_dual_stack(host));
        while rest.iter().any(|host| is_in_domain(host) || is_dual_stack(host)) {
            move_first_match(&mut rest, &mut order, is_in_domain);
            move_first_match(&mut rest, &mut order, is_dual_stack);
        }
        order.extend(rest);
        order
    }
}

fn move_first_match<'a>(from: &mut Vec<&'a Host>, to: &mut Vec<&'a Host>, matches: impl Fn(&Host) -> bool) {
    if let Some(index) = from.iter().position(|host| matches(host)) {
        to.push(from.remove(index));
    }
}
