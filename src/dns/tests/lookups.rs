//! Host lookups, and the child's side.

use std::time::Duration;

use hickory_proto::op::ResponseCode;
use hickory_proto::rr::RecordType;

use super::lab::{Lab, LabZone, address, check_many, kid};
use crate::dns::Upstream;
use crate::referral::{Measure, Method};

/// One NS record for a host of 16 octets in another TLD.
const BARE: usize = 271 + 12 + 16;
const OUTSIDE: &str = "kid.test NS ns.isp.example";

#[tokio::test(start_paused = true)]
async fn a_host_that_is_an_alias_has_its_targets_addresses() {
    let lab = Lab::new(&format!("{OUTSIDE}\nreal.test A 127.0.0.5")).await;
    lab.serve_example("ns.isp.example CNAME real.test");
    assert_eq!(lab.check("kid.test").await.by(Method::Type2), Some(BARE + 16));
    lab.serve_example("ns.isp.example CNAME b.example\nb.example CNAME ns.isp.example");
    assert!(lab.check("kid.test").await.has("unresolved_nameserver"));
}

#[tokio::test(start_paused = true)]
async fn a_failed_lookup_keeps_the_last_addresses_and_a_denial_does_not() {
    let mut lab = Lab::new(OUTSIDE).await;
    // So that the failure is cached for no more than a second.
    lab.settings.timeout = Duration::from_millis(200);
    lab.server(4).tamper(|_, reply| reply.answers.iter_mut().for_each(|record| record.ttl = 0));
    let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Type2]);
    assert_eq!(zone.round().await.by(Method::Type2), Some(BARE + 44));

    lab.server(4).tamper(|_, reply| reply.metadata.response_code = ResponseCode::ServFail);
    tokio::time::sleep(Duration::from_millis(1050)).await;
    let asked = lab.server(4).queries();
    assert_eq!(zone.round().await.by(Method::Type2), Some(BARE + 44));
    assert!(lab.server(4).queries() > asked && !zone.has("unresolved_nameserver"));

    lab.server(4).behave();
    lab.serve_example("");
    tokio::time::sleep(Duration::from_millis(1050)).await;
    assert_eq!(zone.round().await.by(Method::Type2), Some(BARE));
    assert_eq!(zone.status.change_count, 0);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_fails_aaaa_queries_still_gives_the_a_record() {
    let lab = Lab::new(OUTSIDE).await;
    lab.server(4).tamper(|seen, reply| {
        if seen.kind == RecordType::AAAA {
            reply.metadata.response_code = ResponseCode::ServFail;
        }
    });
    assert_eq!(lab.check("kid.test").await.by(Method::Type2), Some(BARE + 16));
}

#[tokio::test(start_paused = true)]
async fn one_lookup_serves_all_zones_that_wait_for_it() {
    let lab = Lab::new(&(0..50).map(|n| format!("z{n}.test NS ns.isp.example\n")).collect::<String>()).await;
    let zones = check_many(&lab.resolver(), 50, &[Measure::Type2]).await;
    assert!(zones.iter().all(|zone| zone.by(Method::Type2) == Some(BARE + 44)));
    // The root is asked for itself and for each TLD.
    assert_eq!((lab.server(1).queries(), lab.server(4).queries()), (3, 2));
}

#[tokio::test(start_paused = true)]
async fn hosts_are_not_looked_up_unless_a_measure_needs_them() {
    let lab = Lab::new(OUTSIDE).await;
    let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Full]);
    assert!(!zone.round().await.has("unresolved_nameserver"));
    // Priming, the walk and the reference.
    assert_eq!(lab.queries(), 3);
}

#[tokio::test(start_paused = true)]
async fn an_upstream_resolver_replaces_the_walk_for_hosts() {
    let mut lab = Lab::new(&format!("{OUTSIDE}\nlost.test NS gone.example")).await;
    lab.server(6).serve(&[(".", "ns.isp.example AAAA 2001:db8::6")]);
    lab.settings.upstream = vec![Upstream::Address(address(6))];
    assert_eq!(lab.check("kid.test").await.by(Method::Type2), Some(BARE + 28));
    assert!(lab.check("lost.test").await.has("unresolved_nameserver"));
    assert_eq!(lab.server(4).queries(), 0);
}

#[tokio::test(start_paused = true)]
async fn all_addresses_joins_both_ns_sets_and_takes_addresses_from_the_child() {
    let lab = Lab::new(&kid("kid.test", 2)).await;
    let child = "kid.test NS n00.kid.test\nkid.test NS ns.isp.example\nn00.kid.test A 127.0.0.5\nn01.kid.test A 127.0.0.5";
    lab.server(5).serve(&[("kid.test", child)]);
    let mut zone = lab.watch("kid.test");
    assert_eq!(zone.round().await.by(Method::AllAddresses), Some(12 + 8 + 18 + 18 + 28 + 3 * 16 + 28));
    assert!(zone.has("child_ns_differ") && !zone.has("child_unreachable"));

    lab.server(5).fall_silent();
    assert_eq!((zone.round().await.size(), zone.by(Method::AllAddresses)), (351, None));
    assert!(zone.has("child_unreachable") && !zone.has("child_ns_differ"));
}

#[tokio::test(start_paused = true)]
async fn a_dead_child_or_host_never_fails_a_check_even_at_the_deadline() {
    let mut lab = Lab::new(&format!("{}{OUTSIDE}", kid("kid.test", 2))).await;
    lab.settings.timeout = Duration::from_secs(60);
    lab.settings.zone_timeout = Duration::from_secs(1);
    [4, 5].into_iter().for_each(|server| lab.server(server).fall_silent());
    assert_eq!(lab.check("kid.test").await.size(), 351 + 28);
}

#[tokio::test(start_paused = true)]
async fn a_lookup_that_never_succeeded_does_not_claim_a_missing_family() {
    let lab = Lab::new(OUTSIDE).await;
    lab.server(4).tamper(|_, reply| reply.metadata.response_code = ResponseCode::ServFail);
    let zone = lab.check("kid.test").await;
    assert!(zone.has("unresolved_nameserver") && !zone.has("no_ipv4") && !zone.has("no_ipv6"));
}

#[tokio::test(start_paused = true)]
async fn a_hopeless_lookup_of_one_parent_server_leaves_time_for_the_others() {
    let mut lab =
        Lab::new("mid.test NS ns.isp.example\nmid.test NS ns.mid.test\nns.mid.test A 127.0.0.6").await;
    (lab.settings.timeout, lab.settings.zone_timeout) = (Duration::from_secs(60), Duration::from_secs(3));
    lab.server(4).fall_silent();
    lab.server(6).serve(&[("mid.test", &kid("kid.mid.test", 2))]);
    assert_eq!(lab.check("kid.mid.test").await.size(), 351);
}

#[tokio::test(start_paused = true)]
async fn child_servers_that_differ_do_not_flap_when_one_misses_a_round() {
    let lab =
        Lab::new(&format!("{}kid.test NS b.kid.test\nb.kid.test A 127.0.0.6", kid("kid.test", 1))).await;
    let child = |count| format!("{}kid.test NS b.kid.test\nb.kid.test A 127.0.0.6", kid("kid.test", count));
    lab.server(5).serve(&[("kid.test", &child(1))]);
    lab.server(6).serve(&[("kid.test", &child(2))]);
    let mut zone = lab.check("kid.test").await;
    let before = zone.measurements().sizes;
    lab.server(6).tamper(|_, reply| reply.metadata.response_code = ResponseCode::ServFail);
    assert_eq!(zone.round().await.measurements().sizes, before);
    assert!(zone.has("child_ns_differ"));
}
