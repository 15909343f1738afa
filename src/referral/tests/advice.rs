use proptest::prelude::*;

use super::{delegation, delegations, dual, seeded};
use crate::keyword::Keyword;
use crate::referral::{Advice, Delegation, Family, Measures, Method, Security};

fn advise(zone: &Delegation) -> Vec<(String, usize)> {
    let advice = Advice::new(zone, Measures::all());
    let method = advice.broken[0].method;
    advice.suggestions.into_iter().map(|one| (one.change, one.delegation.size(method).unwrap())).collect()
}

#[test]
fn one_long_name_is_shortened_before_a_server_is_removed() {
    let zone =
        delegation("kid.test", [62, 63, 30].map(|length| dual(format!("{}.kid.test", "n".repeat(length)))));
    assert_eq!(zone.size(Method::Delegation03), Some(515));
    let long = format!("{}.kid.test", "n".repeat(63));
    assert_eq!(
        advise(&zone),
        [(format!("Rename {long} to a.kid.test."), 515 - 62), (format!("Remove {long}."), 515 - 78)]
    );
}

#[test]
fn thirteen_short_names_leave_only_removal() {
    let zone = delegation("com", ('a'..='m').map(|letter| dual(format!("{letter}.gtld-servers.net"))));
    assert_eq!(zone.size(Method::Delegation03), Some(539));
    assert_eq!(advise(&zone)[0], ("Remove 2 servers.".to_owned(), 539 - 32));
}

#[test]
fn moving_into_the_zone_names_its_costs() {
    let hosts = (1..=5).map(|n| dual(format!("a.{}{n}.example", "provider".repeat(4))));
    let advice = Advice::new(&delegation("kid.test", hosts), Measures::all());
    let first = &advice.suggestions[0];
    assert!(first.change.contains(".kid.test") && first.cost.contains("need glue"), "{first:?}");
}

#[test]
fn a_fat_address_set_is_trimmed() {
    let fat = (1..=45).fold("a.kid.test 192.0.2.1".to_owned(), |host, n| format!("{host} 2001:db8::{n}"));
    let zone = delegation("kid.test", [fat, dual("b.kid.test")]);
    assert_eq!(
        advise(&zone)[0],
        ("Keep one address per family for a.kid.test.".to_owned(), 271 + 2 * (16 + 44))
    );
}

#[test]
fn only_a_second_digest_of_one_key_is_superfluous() {
    let ds =
        |tag, digest_type, octets| Security::Ds([vec![0, tag, 13, digest_type], vec![0; octets]].concat());
    let mut zone = delegation("kid.test", [dual("a.kid.test"), dual("b.kid.test")]);
    zone.security = (1..=17).map(|tag| ds(tag, 2, 32)).chain([ds(1, 1, 20)]).collect();
    assert_eq!(zone.size(Method::Dnssec), Some(391 + 11 + 17 * 48 + 36));
    assert_eq!(advise(&zone), [("Remove the DS record for key tag 1 with digest type 1.".to_owned(), 1218)]);
    zone.security[17] = ds(18, 1, 20);
    assert_eq!(advise(&zone), []);
}

#[test]
fn a_huge_delegation_is_not_searched() {
    assert_eq!(advise(&delegation("kid.test", (0..300).map(|n| dual(format!("ns{n}.kid.test"))))), []);
}

#[test]
fn headroom_and_the_longest_name_that_fits() {
    let zone = |count| delegation("kid.test", (0..count).map(|n| dual(format!("n{n:02}.kid.test"))));
    let room = |count| zone(count).headroom().map(|room| (room.spare_bytes, room.one_more_server_fits));
    // 315 bytes, and 18 for each server.
    assert_eq!([9, 10, 11].map(room), [Some((35, true)), Some((17, false)), None]);
    let longest = |count| zone(count).longest_fitting_name(Method::Delegation03);
    assert_eq!([10, 11, 24, 25].map(longest), [Some(255), Some(254), Some(20), None]);
}

#[test]
fn the_next_server_costs_what_the_dearest_one_does() {
    let next = |hosts: &[&str]| delegation("kid.test", hosts).next_server_bytes();
    assert_eq!(next(&["ns1.provider.example", "ns2.provider.example"]), 12 + 4 + 2);
    assert_eq!(next(&["ns1.provider.example", "ns2.provider.example", "ns-1.cloud-11.invalid"]), 12 + 23);
}

#[test]
fn a_providers_names_are_touched_last_and_a_tlds_go_under_nic() {
    let hosts = |count| (1..=count).map(|n| dual(format!("ns-1024.{}-{n}.example", "cloud".repeat(5))));
    assert!(advise(&delegation("kid.test", hosts(5)))[0].0.ends_with("kid.test."));
    assert!(advise(&delegation("tld", hosts(4)))[0].0.ends_with("a.nic.tld."));
}

#[test]
fn glue_follows_the_priorities_of_respsize() {
    let hosts = [
        "a.isp.test 192.0.2.1".to_owned(),
        dual("b.isp.test"),
        "c.kid.test 192.0.2.1".to_owned(),
        dual("d.isp.test"),
        "e.kid.test 192.0.2.1".to_owned(),
        dual("f.kid.test"),
        dual("g.example"),
    ];
    let zone = delegation("kid.test", hosts);
    let order: Vec<_> = zone
        .glue_by_priority()
        .iter()
        .map(|(host, fits)| format!("{}:{fits}", &host.name.to_string()[..1]))
        .collect();
    // The NS records leave 241 - 123 = 118 bytes.
    assert_eq!(order, ["f:true", "c:true", "b:true", "e:false", "d:false", "a:false"]);
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn advice_brings_any_delegation_to_512_and_keeps_it_sound(zone in delegations(5..16)) {
        prop_assume!(zone.size(Method::Delegation03) > Some(512));
        let advice = Advice::new(&zone, Measures::all());
        prop_assert!(!advice.suggestions.is_empty());
        for suggestion in advice.suggestions {
            // As `simulate` would, from nothing but names and addresses.
            let mut typed = delegation::<&str>("kid.test", []);
            for host in &suggestion.delegation.hosts {
                typed.add_nameserver(host.name.to_string().parse().unwrap(), host.addresses.clone());
            }
            prop_assert_eq!(&typed, &suggestion.delegation);
            prop_assert!(typed.size(Method::Delegation03) <= Some(512));
            prop_assert!(typed.hosts.len() >= 2);
            prop_assert!(Family::all().all(|family| typed.has(family) == zone.has(family)));
            prop_assert!(!suggestion.change.is_empty() && !suggestion.cost.is_empty());
        }
    }
}
