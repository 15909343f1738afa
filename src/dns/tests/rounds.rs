//! What holds from one round to the next.

use std::time::Duration;

use hickory_proto::op::ResponseCode;

use super::lab::{Lab, LabZone, TcpBehaviour, kid};
use crate::demo::authority::Overflow;
use crate::dns::FailureReason;
use crate::keyword::Keyword;
use crate::referral::{Measure, Method};

#[tokio::test(start_paused = true)]
async fn servers_that_disagree_leave_size_and_counter_still_for_50_rounds() {
    for measures in [Measure::ALL, &[Measure::Delegation03]] {
        let lab = Lab::new(&kid("kid.test", 2)).await;
        lab.server(3).serve_test(&kid("kid.test", 3), &[]);
        let mut zone = LabZone::new(&lab.resolver(), "kid.test", measures);
        zone.check(crate::dns::ServersToAsk::All).await;
        // A missed round does show in the probes.
        let without_probes = |zone: &LabZone| {
            let mut measured = zone.measurements().clone();
            measured.probes = Default::default();
            measured
        };
        let (report, changes) = (without_probes(zone.round().await), zone.status.change_count);
        for round in 0..50 {
            // Nor do they move when the server with the larger version misses a round.
            lab.server(3).tamper(move |_, reply| {
                if round % 7 == 3 {
                    reply.metadata.response_code = ResponseCode::ServFail;
                }
            });
            assert_eq!((zone.round().await.size(), zone.status.change_count), (369, changes));
            assert_eq!(without_probes(&zone), report);
        }
        assert!(zone.has("parent_servers_disagree"));
        lab.serve_test(&kid("kid.test", 2));
        assert_eq!((zone.round().await.size(), zone.status.change_count), (351, changes + 1));
        assert!(!zone.has("parent_servers_disagree"));
    }
}

#[tokio::test(start_paused = true)]
async fn each_size_is_the_largest_of_any_version() {
    let lab = Lab::new(&kid("kid.test", 3)).await;
    lab.server(3)
        .serve_test(&(0..6).map(|n| format!("kid.test NS n{n:02}.kid.test\n")).collect::<String>(), &[]);
    let zone = lab.check("kid.test").await;
    assert_eq!((zone.size(), zone.by(Method::Full)), (271 + 6 * 18, Some(271 + 3 * 62)));
    assert_eq!(zone.measurements().nameservers, 3);
}

#[tokio::test(start_paused = true)]
async fn one_server_that_refers_outweighs_one_that_denies() {
    for denying in [2, 3] {
        let lab = Lab::new(&kid("kid.test", 2)).await;
        lab.server(denying).serve_test("", &[]);
        let mut zone = lab.watch("kid.test");
        for _ in 0..4 {
            assert_eq!(zone.round().await.size(), 351);
        }
        assert!(zone.has("parent_servers_disagree"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_change_on_all_servers_shows_in_one_round_and_counts_once() {
    let lab = Lab::new(&kid("kid.test", 3)).await;
    let mut zone = lab.watch("kid.test");
    zone.round().await;
    zone.round().await;
    lab.serve_test(&kid("kid.test", 2));
    for _ in 0..3 {
        assert_eq!(
            (zone.round().await.size(), zone.by(Method::Observed), zone.status.change_count),
            (351, Some(406), 1)
        );
    }
    let change = &zone.status.recent_changes().changes[0];
    assert_eq!((change.before, change.after, change.diff.added.len()), (369, 351, 0));
    assert_eq!(
        change.diff.removed,
        ["NS n02.kid.test", "n02.kid.test A 127.0.0.5", "n02.kid.test AAAA 2001:db8::1"]
    );
}

#[tokio::test(start_paused = true)]
async fn order_ttl_and_signatures_are_no_change_but_a_ds_record_is() {
    let signed = |extra: &str| format!("{}kid.test DS 36\n{extra}", kid("kid.test", 2));
    let lab = Lab::new(&signed("kid.test RRSIG 200")).await;
    let mut zone = lab.watch("kid.test");
    zone.round().await;
    zone.round().await;
    lab.serve_test(&signed("kid.test RRSIG 90"));
    for server in lab.parents() {
        server.tamper(|_, reply| {
            reply.additionals.reverse();
            reply.authorities.reverse();
            reply.authorities.iter_mut().for_each(|record| record.ttl = 7);
        });
    }
    assert_eq!((zone.round().await.by(Method::Dnssec), zone.status.change_count), (Some(406 + 48 + 102), 0));
    lab.serve_test(&signed("kid.test DS 24\nkid.test RRSIG 90"));
    assert_eq!(zone.round().await.status.change_count, 1);
}

#[tokio::test(start_paused = true)]
async fn servers_that_sign_differently_do_not_disagree_or_flap() {
    let lab = Lab::new(&format!("{}kid.test RRSIG 200", kid("kid.test", 2))).await;
    lab.server(3).serve_test(&format!("{}kid.test RRSIG 90", kid("kid.test", 2)), &[]);
    let mut zone = lab.watch("kid.test");
    zone.round().await;
    for _ in 0..4 {
        assert_eq!(zone.round().await.by(Method::Dnssec), Some(406 + 212));
        assert!(!zone.has("parent_servers_disagree"));
    }
}

#[tokio::test(start_paused = true)]
async fn glue_that_udp_drops_is_no_change_and_no_disagreement() {
    let lab = Lab::new(&kid("kid.test", 20)).await;
    lab.parents().iter().for_each(|server| *server.overflow.lock() = Overflow::DropGlue);
    *lab.server(2).tcp.lock() = TcpBehaviour::HangsUp;
    let mut zone = lab.watch("kid.test");
    for round in 0..6 {
        if round == 3 {
            *lab.server(3).tcp.lock() = TcpBehaviour::HangsUp;
        }
        assert_eq!((zone.round().await.by(Method::Full), zone.status.change_count), (Some(271 + 20 * 62), 0));
        assert!(!zone.has("parent_servers_disagree"));
    }
    assert!(zone.has("tcp_unavailable"));
}

#[tokio::test(start_paused = true)]
async fn last_good_values_outlive_an_outage_until_stale_but_not_a_denial() {
    let lab = Lab::new(&kid("kid.test", 2)).await;
    let mut zone = lab.watch("kid.test");
    zone.round().await;
    lab.parents()
        .iter()
        .for_each(|server| server.tamper(|_, reply| reply.metadata.response_code = ResponseCode::Refused));
    assert_eq!(
        (zone.round().await.reason(), zone.by(Method::Delegation03)),
        (Some(FailureReason::ParentError), Some(351))
    );
    let at = |hours: u64| {
        zone.status.measurements_at(zone.now().plus(Duration::from_secs(hours * 3600))).is_some()
    };
    assert!(at(23) && !at(24));

    lab.parents().iter().for_each(|server| server.behave());
    assert_eq!((zone.round().await.size(), zone.status.change_count), (351, 0));
    lab.serve_test("");
    assert_eq!(
        (zone.round().await.reason(), zone.by(Method::Delegation03)),
        (Some(FailureReason::NotDelegated), None)
    );
}

#[tokio::test(start_paused = true)]
async fn a_stale_server_with_a_cut_above_the_zone_is_outweighed() {
    let lab = Lab::new(&kid("kid.mid.test", 2)).await;
    lab.server(6).serve(&[("mid.test", "")]);
    let mut zone = lab.watch("kid.mid.test");
    // So that every round walks again, and the stale server can win.
    lab.server(2).tamper(|_, reply| reply.authorities.iter_mut().for_each(|record| record.ttl = 0));
    lab.server(3).tamper(|_, reply| reply.authorities.iter_mut().for_each(|record| record.ttl = 0));
    zone.round().await;
    for stale in [2, 3] {
        lab.serve_test(&kid("kid.mid.test", 2));
        lab.server(stale).serve_test("mid.test NS ns.mid.test\nns.mid.test A 127.0.0.6", &[]);
        tokio::time::sleep(Duration::from_millis(1050)).await;
        for _ in 0..3 {
            assert_eq!((zone.round().await.size(), zone.status.change_count), (351, 0));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_udp_only_parent_that_drops_other_glue_each_time_makes_no_change() {
    let lab = Lab::new(&kid("kid.test", 20)).await;
    for server in lab.parents() {
        (*server.overflow.lock(), *server.tcp.lock()) = (Overflow::DropGlue, TcpBehaviour::HangsUp);
    }
    let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Full]);
    for round in 0..6 {
        lab.parents()
            .iter()
            .for_each(|server| server.tamper(move |_, reply| reply.additionals.rotate_left(round * 7)));
        assert_eq!(zone.round().await.status.change_count, 0);
        assert!(!zone.has("parent_servers_disagree"));
    }
    assert_eq!(zone.by(Method::Full), Some(271 + 20 * 62));
}

#[tokio::test(start_paused = true)]
async fn new_signatures_on_one_server_do_not_discard_a_silent_ones_version() {
    let signed = |octets| format!("{}kid.test RRSIG {octets}", kid("kid.test", 2));
    let lab = Lab::new(&signed(90)).await;
    lab.server(3).serve_test(&kid("kid.test", 3), &[]);
    let mut zone = lab.check("kid.test").await;
    lab.server(2).serve_test(&signed(95), &[]);
    lab.server(3).tamper(|_, reply| reply.metadata.response_code = ResponseCode::ServFail);
    assert_eq!((zone.round().await.size(), zone.status.change_count), (369, 0));
}

#[tokio::test(start_paused = true)]
async fn a_deletion_shows_even_if_the_server_last_asked_is_down() {
    for down in [2, 3] {
        let lab = Lab::new(&kid("kid.test", 2)).await;
        let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Delegation03]);
        zone.round().await;
        zone.round().await;
        lab.serve_test("");
        lab.server(down).tamper(|_, reply| reply.metadata.response_code = ResponseCode::ServFail);
        assert_eq!(zone.round().await.reason(), Some(FailureReason::NotDelegated));
    }
}

#[tokio::test(start_paused = true)]
async fn the_glue_of_a_stand_in_is_fetched_each_round() {
    let lab = Lab::new("").await;
    let serve = |more: &str| {
        let child = format!("kid.test NS n00.kid.test\nn00.kid.test A 127.0.0.2\n{more}");
        lab.parents().iter().for_each(|server| server.serve_test(&child, &[("kid.test", &child)]));
    };
    serve("");
    let mut zone = lab.watch("kid.test");
    assert_eq!(zone.round().await.size(), 271 + 18 + 16);
    serve("n00.kid.test AAAA 2001:db8::1");
    assert_eq!((zone.round().await.size(), zone.status.change_count), (271 + 18 + 44, 1));
}
