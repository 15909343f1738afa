//! Parents that a resolver gets through to, though not with our first question.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::RecordType;

use super::lab::{Lab, LabZone, ReceivedQuery, ReplyAction, TIMEOUT, TcpBehaviour, kid, many_kids};
use crate::dns::{FailureReason, ServersToAsk};
use crate::referral::{Measure, Method};
use crate::state::Probe;

type Dislike = fn(&ReceivedQuery) -> bool;
type Failing = fn(&mut Message) -> ReplyAction;

const IS_LONG: Dislike = |seen| seen.name.octets() > 200;

fn error(reply: &mut Message, code: ResponseCode) -> ReplyAction {
    (reply.answers, reply.authorities, reply.additionals) = Default::default();
    (reply.metadata.response_code, reply.metadata.authoritative) = (code, false);
    ReplyAction::Reply
}

fn deny(reply: &mut Message) -> ReplyAction {
    error(reply, ResponseCode::NXDomain);
    reply.metadata.authoritative = true;
    ReplyAction::Reply
}

fn fail_on(lab: &Lab, servers: &[usize], dislike: Dislike, failing: Failing) {
    for &server in servers {
        lab.server(server)
            .script(move |seen, reply| if dislike(seen) { failing(reply) } else { ReplyAction::Reply });
    }
}

#[tokio::test(start_paused = true)]
async fn any_dislike_shown_in_any_way_still_gives_the_size_and_the_childs_answer() {
    let dislikes: [(&str, Dislike); 9] = [
        ("long names", IS_LONG),
        ("NS", |seen| seen.kind == RecordType::NS),
        ("EDNS", |seen| seen.edns.is_some()),
        ("DO", |seen| seen.dnssec_ok),
        ("TCP", |seen| seen.tcp),
        ("UDP", |seen| !seen.tcp),
        ("an empty non-terminal", |seen| seen.name.to_string() == "deep.test"),
        ("TCP and large buffers", |seen| seen.tcp || seen.edns > Some(1232)),
        ("all but the plainest", |seen| IS_LONG(seen) || seen.kind == RecordType::NS || seen.edns.is_some()),
    ];
    let failings: [(&str, Failing); 5] = [
        ("REFUSED", |reply| error(reply, ResponseCode::Refused)),
        ("SERVFAIL", |reply| error(reply, ResponseCode::ServFail)),
        ("an empty reply", |reply| error(reply, ResponseCode::NoError)),
        ("a broken reply", |reply| {
            let whole = reply.to_vec().unwrap();
            ReplyAction::Send(vec![whole[..whole.len() - 1].to_vec()])
        }),
        ("silence", |_| ReplyAction::Ignore),
    ];
    let case = async |(what, dislike): (&str, Dislike), (how, failing): (&str, Failing)| {
        let lab = Lab::new(&kid("kid.deep.test", 2)).await;
        lab.server(5).serve(&[("kid.deep.test", &kid("kid.deep.test", 2))]);
        fail_on(&lab, &[1, 2, 3, 5], dislike, failing);
        let mut zone =
            LabZone::new(&lab.resolver(), "kid.deep.test", &[Measure::Delegation03, Measure::AllAddresses]);
        zone.check(ServersToAsk::All).await;
        assert_eq!((zone.reason(), zone.by(Method::Delegation03)), (None, Some(351)), "{how} for {what}");
        assert!(!zone.has("lame_nameserver") && !zone.has("parent_servers_disagree"), "{how} for {what}");
        let refuses_long_names = ["long names", "all but the plainest"].contains(&what);
        assert_eq!(zone.has("long_names_refused"), refuses_long_names, "{how} for {what}");
        assert_eq!(zone.has("tcp_unavailable"), what.starts_with("TCP"), "{how} for {what}");
    };
    for failing in failings {
        join_all(dislikes.map(|dislike| case(dislike, failing))).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_denial_counts_only_if_the_plainest_question_gets_one_too() {
    for dislike in [IS_LONG, |seen| seen.kind == RecordType::NS] {
        let lab = Lab::new("mid.test NS ns.mid.test\nns.mid.test A 127.0.0.6").await;
        lab.server(6).serve(&[("mid.test", &kid("kid.mid.test", 2))]);
        fail_on(&lab, &[2, 3, 6], dislike, deny);
        assert_eq!(lab.check("kid.mid.test").await.size(), 351);
        assert_eq!(lab.check("gone.mid.test").await.reason(), Some(FailureReason::NotDelegated));
    }
}

#[tokio::test(start_paused = true)]
async fn what_needs_the_longest_name_or_edns_is_absent_and_not_guessed() {
    let lab = Lab::new(&format!("{}kid.test DS 36", kid("kid.test", 2))).await;
    fail_on(&lab, &[2, 3], IS_LONG, |reply| error(reply, ResponseCode::Refused));
    let zone = lab.check("kid.test").await;
    assert_eq!((zone.by(Method::Observed), zone.by(Method::Dnssec)), (None, Some(395 + 11 + 48)));
    assert_eq!([Probe::Udp512, Probe::Dnssec512].map(|probe| zone.probe(probe)), ["", "2 complete"]);

    fail_on(&lab, &[2, 3], |seen| seen.edns.is_some(), |reply| error(reply, ResponseCode::FormErr));
    assert_eq!(lab.check("kid.test").await.by(Method::Dnssec), None);
    lab.server(3).behave();
    let zone = lab.check("kid.test").await;
    assert!(zone.by(Method::Dnssec) == Some(454) && !zone.has("parent_servers_disagree"));
}

#[tokio::test(start_paused = true)]
async fn a_referral_too_large_for_the_plainest_question_is_got_with_edns() {
    let lab = Lab::new(&kid("kid.test", 12)).await;
    for server in lab.parents() {
        *server.tcp.lock() = TcpBehaviour::HangsUp;
    }
    fail_on(&lab, &[2, 3], |seen| seen.edns > Some(1232), |_| ReplyAction::Ignore);
    assert_eq!(lab.check("kid.test").await.by(Method::Full), Some(271 + 12 * 62));
}

#[tokio::test(start_paused = true)]
async fn what_works_is_remembered_and_the_full_way_is_tried_again() {
    let mut lab = Lab::new(&many_kids(8)).await;
    lab.settings.timeout = TIMEOUT / 2;
    fail_on(&lab, &[2, 3], IS_LONG, |reply| error(reply, ResponseCode::Refused));
    let resolver = lab.resolver();
    let watch = |n| LabZone::new(&resolver, &format!("z{n}.test"), &[Measure::Delegation03]);
    for n in 0..3 {
        watch(n).check(ServersToAsk::All).await;
    }
    let (mut zone, before) = (watch(7), lab.queries());
    assert!(zone.check(ServersToAsk::All).await.has("long_names_refused"));
    assert_eq!(lab.queries() - before, 2);

    lab.parents().iter().for_each(|server| server.behave());
    tokio::time::sleep(lab.settings.timeout * 9).await;
    assert!(!zone.check(ServersToAsk::All).await.has("long_names_refused"));
    assert_eq!(zone.status.change_count, 0);
}

#[tokio::test(start_paused = true)]
async fn one_odd_zone_gives_its_neighbours_no_finding() {
    let lab = Lab::new(&many_kids(2)).await;
    let is_odd: Dislike = |seen| IS_LONG(seen) && seen.name.to_string().ends_with("z0.test");
    fail_on(&lab, &[2, 3], is_odd, |reply| error(reply, ResponseCode::Refused));
    let resolver = lab.resolver();
    let mut zones = ["z0.test", "z1.test"].map(|zone| LabZone::new(&resolver, zone, &[Measure::Full]));
    for _ in 0..5 {
        assert!(zones[0].round().await.has("long_names_refused"));
        assert!(!zones[1].round().await.has("long_names_refused"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_deleted_zone_costs_two_queries_more_and_a_dead_server_at_most_nine() {
    let lab = Lab::new(&kid("kid.test", 2)).await;
    let mut zone = LabZone::new(&lab.resolver(), "gone.test", &[Measure::Delegation03]);
    zone.round().await;
    let before = lab.queries();
    assert_eq!((zone.round().await.reason(), lab.queries() - before), (Some(FailureReason::NotDelegated), 3));

    lab.server(2).fall_silent();
    let before = lab.server(2).queries();
    LabZone::new(&lab.resolver(), "kid.test", &[Measure::Delegation03]).check(ServersToAsk::All).await;
    // Three attempts over each protocol, unless the last is given up, and three of the plainest query.
    assert!((8..=9).contains(&(lab.server(2).queries() - before)));
}

#[tokio::test(start_paused = true)]
async fn a_record_without_data_spoils_no_reply() {
    let lab = Lab::new(&kid("kid.test", 2)).await;
    for server in [1, 2, 3] {
        lab.server(server).script(|_, reply| {
            let mut message = reply.to_vec().unwrap();
            message[11] += 2;
            for kind in [[0xff, 0], [0, 16]] {
                message.extend([&[0xc0, 12][..], &kind, &[0, 1, 0, 0, 0, 60, 0, 0]].concat());
            }
            ReplyAction::Send(vec![message])
        });
    }
    assert_eq!(lab.check("kid.test").await.size(), 351);
}

#[tokio::test(start_paused = true)]
async fn tc_for_a_reply_that_fits_is_asked_about_again() {
    let lab = Lab::new(&kid("kid.test", 2)).await;
    let slips = Arc::new(AtomicUsize::new(0));
    for server in lab.parents() {
        let slips = slips.clone();
        server.tamper(move |seen, reply| {
            if !seen.tcp && slips.fetch_add(1, Ordering::Relaxed) < 4 {
                *reply = reply.truncate();
            }
        });
    }
    let zone = lab.check("kid.test").await;
    assert_eq!(
        [Probe::Udp512, Probe::Dnssec512, Probe::Dnssec1232].map(|probe| zone.probe(probe)),
        ["2 complete"; 3]
    );
}

#[tokio::test(start_paused = true)]
async fn glue_that_no_server_sends_any_more_counts_until_it_is_stale() {
    let hosts = "kid.test NS a.test\nkid.test NS b.test\n";
    let lab = Lab::new(&format!("{hosts}a.test A 127.0.0.5\nb.test A 127.0.0.6")).await;
    let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Full]);
    zone.settings().stale_after = Duration::from_secs(1);
    zone.round().await;
    lab.server(2).serve_test(hosts, &[]);
    for expected in [271 + 32 + 32, 271 + 32] {
        zone.round().await;
        assert_eq!(zone.round().await.by(Method::Full), Some(271 + 32 + 32));
        tokio::time::sleep(Duration::from_millis(2100)).await;
        zone.round().await;
        assert_eq!((zone.round().await.by(Method::Full), zone.status.change_count), (Some(expected), 0));
        assert!(!zone.has("parent_servers_disagree"));
        lab.serve_test(hosts);
    }
}
