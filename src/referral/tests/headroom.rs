use super::{delegation, dual};
use crate::referral::{DnssecRecord, Method};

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

#[test]
fn one_more_key_takes_what_the_dearest_one_does() {
    let ds = |tag, digest_type, octets| {
        DnssecRecord::Ds([vec![0, tag, 13, digest_type], vec![0; octets]].concat())
    };
    let room = |hosts: usize| {
        let mut zone = delegation("kid.test", (0..hosts).map(|n| dual(format!("n{n:02}.kid.test"))));
        assert_eq!(zone.key_headroom(), None);
        zone.dnssec_records = vec![ds(1, 2, 32), ds(1, 4, 48), ds(2, 2, 32)];
        zone.key_headroom().map(|room| (room.spare_bytes, room.next_key_bytes, room.one_more_key_fits))
    };
    // 271 + 11 + 160 bytes, and 62 for each server.
    assert_eq!(
        [10, 11, 13].map(room),
        [Some((170, 112, true)), Some((108, 112, false)), Some((0, 112, false))]
    );
}
