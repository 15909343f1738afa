//! How few queries a round sends, and that it still finds what is wrong.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hickory_proto::rr::rdata::NULL;
use hickory_proto::rr::{RData, RecordType};

use super::lab::{Lab, LabZone, kid};
use crate::referral::tests::name;
use crate::referral::{Measure, Method};

const CHILD: &str =
    "kid.test NS a.kid.test\nkid.test NS b.kid.test\na.kid.test A 127.0.0.5\nb.kid.test A 127.0.0.6\n";

/// `kid.test` on servers 5 and 6, after its first round.
async fn healthy_child() -> (Lab, LabZone) {
    let lab = Lab::new(CHILD).await;
    for server in [5, 6] {
        lab.server(server).serve(&[("kid.test", CHILD)]);
    }
    let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::AllAddresses]);
    zone.round().await;
    (lab, zone)
}

#[tokio::test(start_paused = true)]
async fn a_healthy_zones_servers_take_turns_even_when_its_addresses_expire() {
    let (lab, mut zone) = healthy_child().await;
    // A new resolver has nothing cached.
    let status = zone.status;
    zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::AllAddresses]);
    zone.status = status;
    let queries = || [5, 6].map(|server| lab.server(server).queries());
    let before = queries();
    for _ in 0..10 {
        assert!(zone.round().await.by(Method::AllAddresses).is_some());
    }
    assert_eq!(queries(), before.map(|queries| queries + 5));
}

#[tokio::test(start_paused = true)]
async fn a_lame_address_is_found_in_its_turn_and_cleared_in_the_next_round() {
    for lame in [5, 6] {
        let (lab, mut zone) = healthy_child().await;
        lab.server(lame).serve(&[]);
        zone.round().await;
        for _ in 0..3 {
            assert!(zone.round().await.has("lame_nameserver"));
        }
        lab.server(lame).serve(&[("kid.test", CHILD)]);
        assert!(!zone.round().await.has("lame_nameserver"));
    }
}

#[tokio::test(start_paused = true)]
async fn another_ns_set_at_one_of_the_zones_servers_is_found_in_its_turn() {
    let (lab, mut zone) = healthy_child().await;
    lab.server(6).serve(&[("kid.test", &format!("{CHILD}kid.test NS c.kid.test"))]);
    zone.round().await;
    for _ in 0..3 {
        assert!(zone.round().await.has("child_ns_differ"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_providers_host_with_too_little_glue_is_looked_up_once_for_all_zones() {
    let provider = "isp.test NS ns.isp.test\nns.isp.test A 127.0.0.5\n";
    let customers: Vec<_> =
        (0..10).map(|n| (format!("z{n}.test"), format!("z{n}.test NS ns.isp.test\n"))).collect();
    let lab = Lab::new(&customers.iter().fold(provider.to_owned(), |all, (_, records)| all + records)).await;
    let own_zone = format!("{provider}ns.isp.test AAAA 2001:db8::5");
    let mut served: Vec<_> =
        customers.iter().map(|(zone, records)| (zone.as_str(), records.as_str())).collect();
    served.push(("isp.test", &own_zone));
    lab.server(5).serve(&served);
    let resolver = lab.resolver();
    for (customer, _) in &customers {
        let mut zone = LabZone::new(&resolver, customer, &[Measure::AllAddresses]);
        zone.round().await;
        assert!(zone.round().await.has("glue_differs"));
    }
    assert_eq!(lab.server(5).seen.lock().iter().filter(|query| query.name == name("ns.isp.test")).count(), 2);
}

#[tokio::test(start_paused = true)]
async fn signatures_of_two_lengths_cost_no_query_and_the_longer_counts() {
    let lab = Lab::new(&format!("{}kid.test RRSIG 90", kid("kid.test", 2))).await;
    for server in lab.parents() {
        let replies = Arc::new(AtomicUsize::new(0));
        server.tamper(move |_, reply| {
            for record in
                reply.authorities.iter_mut().filter(|record| record.record_type() == RecordType::RRSIG)
            {
                let octets = if replies.fetch_add(1, Ordering::Relaxed).is_multiple_of(3) { 91 } else { 90 };
                record.data = RData::Unknown { code: RecordType::RRSIG, rdata: NULL::with(vec![2; octets]) };
            }
        });
    }
    let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Dnssec, Measure::Observed]);
    zone.round().await;
    let before = lab.queries();
    for round in 1..=30 {
        zone.round().await;
        // 406 bytes with OPT, and a record of 12 and 91.
        assert!(
            round < 8 || [Method::Dnssec, Method::Observed].map(|by| zone.by(by)) == [Some(509); 2],
            "{round}"
        );
    }
    assert_eq!((lab.queries() - before, zone.status.change_count), (30, 0));
}
