mod advice;
mod advice_notes;
mod advice_providers;
mod advice_rules;
mod headroom;
mod names;
mod reports;
mod sizes;

use std::net::IpAddr;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Delegation, Name};

pub fn name(text: &str) -> Name {
    text.parse().unwrap()
}

/// A delegation from the zone less one label. A host is `NAME` or `NAME ADDRESS...`.
pub fn delegation<S: AsRef<str>>(zone: &str, hosts: impl IntoIterator<Item = S>) -> Delegation {
    let mut delegation = Delegation::new(name(zone), name(zone).parent().unwrap()).unwrap();
    for host in hosts {
        let mut words = host.as_ref().split(' ');
        delegation.add_nameserver(name(words.next().unwrap()), words.map(|word| word.parse().unwrap()));
    }
    delegation
}

pub fn dual(host: impl std::fmt::Display) -> String {
    format!("{host} 192.0.2.1 2001:db8::1")
}

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(512), failure_persistence: None, ..Default::default() }
}

/// Delegations of `kid.test` with hosts of every scope, whose names often share suffixes.
pub fn delegations(hosts: std::ops::Range<usize>) -> impl Strategy<Value = Delegation> {
    let suffix = prop::sample::select(vec![
        "kid.test",
        "dns.kid.test",
        "test",
        "a-hosting-provider.test",
        "example",
        "cloud.another-provider.example",
        "kid.test.example",
    ]);
    let host = ("[ab]{1,2}|[a-z]{1,50}|[a-z]{1,9}\\.[ab]", suffix, 0..4u8, 0..4u8);
    prop::collection::vec(host, hosts).prop_map(|hosts| {
        let mut delegation = delegation::<&str>("kid.test", []);
        for (label, suffix, v4, v6) in hosts {
            let v4 = (0..v4).map(|n| IpAddr::from([192, 0, 2, n]));
            let v6 = (0..v6).map(|n| IpAddr::from([0x2001, 0xdb8, 0, 0, 0, 0, 0, n.into()]));
            delegation.add_nameserver(name(&format!("{label}.{suffix}")), v4.chain(v6));
        }
        delegation
    })
}
