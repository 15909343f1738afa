//! How many queries are sent, and how fast.

use std::time::Duration;

use super::lab::{Lab, LabZone, ReplyAction, TIMEOUT, check_many, kid, many_kids};
use crate::dns::{FailureReason, ServersToAsk};
use crate::keyword::Keyword;
use crate::referral::Measure;
use crate::state::Probe;

#[tokio::test(start_paused = true)]
async fn the_rate_limit_holds_over_udp_and_tcp_together_and_is_no_timeout() {
    let mut lab = Lab::new(&many_kids(50)).await;
    lab.settings.queries_per_second = 40.0;
    // Each server gets about 100 queries, which takes well over this.
    lab.settings.zone_timeout = Duration::from_secs(1);
    let zones = check_many(&lab.resolver(), 50, &[Measure::Delegation03, Measure::Probes]).await;
    assert!(zones.iter().all(|zone| zone.size() == 351 && zone.probe(Probe::Udp512) == "1 complete"));
    for server in lab.parents() {
        let seen = server.seen.lock();
        assert!(seen.len() > 60 && seen.iter().any(|query| query.tcp) && seen.iter().any(|query| !query.tcp));
        // A query or two may be seen late, and so seem closer to the next.
        assert!(seen.windows(44).all(|queries| queries[43].at - queries[0].at >= Duration::from_secs(1)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_warm_round_costs_one_query_and_each_server_three_probes_in_96_rounds() {
    for (measures, cost) in [
        (&[Measure::Delegation03][..], 48),
        (&[Measure::Dnssec, Measure::Observed], 48),
        (&[Measure::Probes], 48 + 3),
    ] {
        let lab = Lab::new(&format!("{}kid.deep.test NS ns.isp.example", kid("kid.deep.test", 2))).await;
        let mut zone = LabZone::new(&lab.resolver(), "kid.deep.test", measures);
        // Each server is met once.
        zone.round().await;
        zone.round().await;
        let (warm, second) = (lab.queries(), lab.server(2).queries());
        for _ in 0..96 {
            assert_eq!(zone.round().await.reason(), None);
        }
        assert_eq!((lab.queries() - warm, lab.server(2).queries() - second), (2 * cost, cost));
    }
}

#[tokio::test(start_paused = true)]
async fn references_share_one_connection() {
    let lab = Lab::new(&many_kids(60)).await;
    check_many(&lab.resolver(), 60, &[Measure::Delegation03]).await;
    assert_eq!(lab.parents().map(|server| *server.connections.lock()), [1, 1]);
}

#[tokio::test(start_paused = true)]
async fn a_dead_server_is_tried_now_and_then_not_for_each_zone() {
    let lab = Lab::new(&many_kids(60)).await;
    lab.server(2).fall_silent();
    let resolver = lab.resolver();
    for n in 0..60 {
        assert_eq!(
            LabZone::new(&resolver, &format!("z{n}.test"), &[Measure::Delegation03]).round().await.size(),
            351
        );
    }
    // Half of the zones start there, and would send nine queries each.
    assert!(lab.server(2).queries() <= 20, "{}", lab.server(2).queries());
}

#[tokio::test(start_paused = true)]
async fn a_dead_parent_is_asked_again_when_it_returns() {
    let lab = Lab::new(&kid("kid.test", 2)).await;
    lab.parents().iter().for_each(|server| server.fall_silent());
    let mut zone = lab.watch("kid.test");
    assert_eq!(zone.round().await.reason(), Some(FailureReason::ParentUnreachable));
    lab.parents().iter().for_each(|server| server.behave());
    tokio::time::sleep(TIMEOUT * 2).await;
    assert_eq!(zone.round().await.size(), 351);
    assert!(!zone.has("tcp_unavailable"));
}

#[tokio::test(start_paused = true)]
async fn zones_that_a_server_ignores_do_not_get_it_held_dead_for_others() {
    let mut lab = Lab::new(&many_kids(2)).await;
    lab.settings.timeout = TIMEOUT / 2;
    lab.server(5).serve(&[("z0.test", &kid("z0.test", 2))]);
    lab.server(5).script(
        |_, reply| if reply.metadata.authoritative { ReplyAction::Reply } else { ReplyAction::Ignore },
    );
    let resolver = lab.resolver();
    let [mut served, mut ignored] =
        ["z0.test", "z1.test"].map(|zone| LabZone::new(&resolver, zone, &[Measure::AllAddresses]));
    served.round().await;
    for _ in 0..3 {
        assert!(ignored.round().await.has("child_unreachable"));
    }
    assert!(!served.round().await.has("child_unreachable"));
}

#[tokio::test(start_paused = true)]
async fn every_probe_is_sent_once_udp_is_back() {
    let lab = Lab::new(&kid("kid.test", 2)).await;
    lab.parents().iter().for_each(|server| {
        server.script(|seen, _| if seen.tcp { ReplyAction::Reply } else { ReplyAction::Ignore })
    });
    let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Probes]);
    zone.check(ServersToAsk::All).await;
    assert_eq!(zone.check(ServersToAsk::All).await.probe(Probe::Dnssec1232), "2 no_answer");
    lab.parents().iter().for_each(|server| server.behave());
    tokio::time::sleep(TIMEOUT * 2).await;
    zone.check(ServersToAsk::All).await;
    assert!(Probe::all().all(|probe| zone.probe(probe) == "2 complete"));
}
