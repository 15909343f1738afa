use std::sync::Arc;

use super::lab::{Lab, ReplyAction, kid};
use crate::demo::authority::Overflow;
use crate::state::Probe;

#[tokio::test(start_paused = true)]
async fn each_way_of_shortening_a_referral_has_its_result() {
    let siblings: String = (0..6)
        .map(|n| format!("kid.test NS s{n}.test\ns{n}.test A 127.0.0.5\ns{n}.test AAAA ::5\n"))
        .collect();
    for (records, overflow, result) in [
        (kid("kid.test", 3), Overflow::DropGlue, "2 complete"),
        (kid("kid.test", 4), Overflow::Truncate, "2 truncated"),
        (kid("kid.test", 4), Overflow::DropGlue, "2 required_glue_partial"),
        (kid("kid.test", 13), Overflow::DropGlue, "2 required_glue_absent"),
        (kid("kid.test", 1) + &siblings, Overflow::DropGlue, "2 optional_glue_omitted"),
    ] {
        let lab = Lab::new(&records).await;
        lab.parents().iter().for_each(|server| *server.overflow.lock() = overflow);
        let zone = lab.check("kid.test").await;
        assert_eq!([Probe::Udp512, Probe::Dnssec1232].map(|probe| zone.probe(probe)), [result, "2 complete"]);
    }
}

#[tokio::test(start_paused = true)]
async fn results_and_missing_glue_are_kept_per_server() {
    let lab = Lab::new(&kid("kid.test", 4)).await;
    *lab.server(2).overflow.lock() = Overflow::DropGlue;
    lab.server(3).script(|_, reply| ReplyAction::Send(vec![reply.to_vec().unwrap()]));
    let mut zone = lab.watch("kid.test");
    zone.round().await;
    for _ in 0..3 {
        assert_eq!(zone.round().await.probe(Probe::Udp512), "1 required_glue_partial, 1 oversize");
    }
    let servers = zone.status.state().server_reports();
    assert_eq!(servers[0].probes[&Probe::Udp512].missing_glue, ["n03.kid.test AAAA 2001:db8::1"]);
    lab.serve_test(&kid("kid.test", 2));
    assert_eq!(zone.round().await.probe(Probe::Udp512), "2 complete");
}

#[tokio::test(start_paused = true)]
async fn a_change_between_reference_and_probe_is_no_violation() {
    let same_hosts_less_glue = kid("kid.test", 2).replace("n01.kid.test AAAA 2001:db8::1\n", "");
    for (after, glue) in [(same_hosts_less_glue, 1), (kid("kid.test", 3), 3)] {
        let lab = Lab::new(&kid("kid.test", 2)).await;
        for server in lab.parents() {
            let (this, after) = (Arc::downgrade(server), after.clone());
            server.tamper(move |_, _| this.upgrade().unwrap().serve_test(&after, &[]));
        }
        let zone = lab.check("kid.test").await;
        assert_eq!(zone.probe(Probe::Udp512), "2 complete");
        assert_eq!(zone.measurements().glue_records(crate::referral::Family::V6), glue);
    }
}
