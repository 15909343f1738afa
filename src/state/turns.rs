//! The list of a zone's servers, and whose turn it is.

use std::collections::HashSet;
use std::ops::Deref;
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;

use super::answer::ServerAddress;
use crate::referral::Name;

/// A day, at the default interval.
const ROUNDS_BETWEEN_PROBES: usize = 96;

/// When a zone first asks all of its parent's servers, though none has said anything new.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FullSurvey {
    /// That finds a lagging server at once, and only a short list can afford it.
    FirstRound,
    /// It meets them one by one, in as many rounds as there are servers.
    Never,
}

/// A parent's addresses, sorted. All zones with the same ones share one list.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct AddressList(Option<Arc<Vec<ServerAddress>>>);

impl AddressList {
    pub fn shared(addresses: Vec<ServerAddress>) -> Self {
        static LISTS: LazyLock<Mutex<HashSet<Arc<Vec<ServerAddress>>>>> = LazyLock::new(Mutex::default);
        let mut lists = LISTS.lock();
        if let Some(list) = lists.get(&addresses) {
            return Self(Some(list.clone()));
        }
        if lists.len() == lists.capacity() {
            lists.retain(|list| Arc::strong_count(list) > 1);
            let in_use = lists.len();
            lists.reserve(in_use);
        }
        let list = Arc::new(addresses);
        lists.insert(list.clone());
        Self(Some(list))
    }
}

impl Deref for AddressList {
    type Target = [ServerAddress];

    fn deref(&self) -> &[ServerAddress] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }
}

/// The place in `listed`, which is sorted and not empty, of the server that `zone` asks on its `turn`.
pub fn server_in_turn(zone: &Name, turn: u32, listed: &[ServerAddress]) -> usize {
    let ipv4 = listed.iter().filter(|server| server.ip.is_ipv4()).count();
    rotation(zone.stable_hash(), turn, ipv4, listed.len())
}

/// Whether the server in turn is probed though nothing calls for it. Each of `count` servers is, once in about
/// [`ROUNDS_BETWEEN_PROBES`] turns, and the zones are spread over those.
pub fn is_turn_to_probe(zone: &Name, turn: u32, count: usize) -> bool {
    let cycles = cycles_between_probes(count) as u64;
    (u64::from(turn) / count as u64 + (zone.stable_hash() >> 16) % cycles).is_multiple_of(cycles)
}

/// How many turns a server has from one such probe to the next.
pub fn cycles_between_probes(count: usize) -> usize {
    ROUNDS_BETWEEN_PROBES.div_ceil(count.max(1))
}

/// Which of `count` servers, of which the first `ipv4` have IPv4, a zone asks on its `turn`.
///
/// Each comes up once in `count` turns, and `hash` spreads the zones of one round over them. The
/// first is an IPv4 server: a host may have an IPv6 route that leads nowhere, and some servers
/// order glue by the transport, which would make a single check depend on the zone's name.
fn rotation(hash: u64, turn: u32, ipv4: usize, count: usize) -> usize {
    let (low, high) = (hash as u32 as usize, (hash >> 32) as usize);
    let start = low % if ipv4 > 0 { ipv4 } else { count };
    match turn as usize % count {
        0 => start,
        step => (start + 1 + (high % (count - 1) + step) % (count - 1)) % count,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_server_is_probed_once_in_about_96_rounds() {
        let zone: Name = "kid.test".parse().unwrap();
        for (count, period) in [(1, 96), (4, 96), (26, 104), (200, 200)] {
            let turns = (5..5 + period).filter(|&turn| is_turn_to_probe(&zone, turn, count));
            let mut probed: Vec<_> = turns.map(|turn| rotation(zone.stable_hash(), turn, 1, count)).collect();
            probed.sort_unstable();
            assert!(probed.into_iter().eq(0..count));
        }
    }

    #[test]
    fn every_server_has_its_turn_and_the_first_has_ipv4() {
        for (ipv4, count) in [(1, 1), (0, 2), (1, 2), (2, 3), (13, 26)] {
            for hash in (0..50u64).map(|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15)) {
                let mut asked: Vec<_> =
                    (0..count as u32).map(|turn| rotation(hash, turn, ipv4, count)).collect();
                assert!(asked[0] < ipv4 || ipv4 == 0);
                asked.sort_unstable();
                assert!(asked.into_iter().eq(0..count));
            }
        }
    }
}
