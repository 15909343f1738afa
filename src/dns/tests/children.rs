//! What the zone's own servers, and parent servers that host it, tell about the delegation.

use hickory_proto::op::ResponseCode;
use hickory_proto::rr::rdata::NULL;
use hickory_proto::rr::{RData, Record, RecordType};
use serde_json::{Value, json};

use super::lab::{Lab, LabZone, kid};
use crate::clock::Time;
use crate::dns::wire::to_hickory;
use crate::dns::{FailureReason, ServersToAsk};
use crate::present::text::{Detail, TextRenderer};
use crate::present::{TrialCommand, ZoneReport, json};
use crate::referral::tests::name;
use crate::referral::{Measure, Nsec3Parameters};

fn reports(zone: &LabZone) -> (Value, String) {
    let zone_report =
        ZoneReport::new(&zone.status, &zone.status.state(), Time::now(), &TrialCommand::Simulate);
    let mut text = TextRenderer::new(false);
    text.report(&zone_report, Detail::Verbose);
    let words = text.finish().split_whitespace().collect::<Vec<_>>().join(" ");
    (serde_json::to_value(json::ZoneJson::new(&zone_report)).unwrap(), words)
}

fn hosts(addresses: &[&str]) -> String {
    let host = |(n, address)| format!("kid.test NS n{n}.kid.test\nn{n}.kid.test A {address}\n");
    addresses.iter().enumerate().map(host).collect()
}

#[tokio::test(start_paused = true)]
async fn each_host_is_authoritative_lame_silent_or_not_asked() {
    let records = hosts(&["127.0.0.5", "127.0.0.4", "127.0.0.2", "127.0.0.6", "10.0.0.1"]);
    let lab = Lab::new(&records).await;
    lab.server(5).serve(&[("kid.test", &records)]);
    lab.server(6).fall_silent();
    let mut zone = lab.check("kid.test").await;
    let (report, text) = reports(&zone);
    let answers: Vec<_> =
        report["nameservers"].as_array().unwrap().iter().map(|host| &host["answers"]).collect();
    assert_eq!(json!(answers), json!(["authoritative", "lame", "lame", "silent", null]));
    assert!(text.contains(
        "- n1.kid.test: 127.0.0.4 replies, but not for this zone \
         - n2.kid.test: 127.0.0.2 replies, but not for this zone - n3.kid.test: 127.0.0.6 does not reply"
    ));

    lab.serve_test(&hosts(&["127.0.0.5", "10.0.0.1"]));
    assert!(!zone.round().await.has("lame_nameserver"));
}

#[tokio::test(start_paused = true)]
async fn glue_differs_until_it_is_mended_on_either_side() {
    let lab = Lab::new(&hosts(&["127.0.0.5", "127.0.0.6"])).await;
    let serve_child = |records: &str| [5, 6].map(|server| lab.server(server).serve(&[("kid.test", records)]));
    serve_child(&(hosts(&["127.0.0.5", "127.0.0.6"]) + "n1.kid.test AAAA 2001:db8::1"));
    let mut zone = lab.check("kid.test").await;
    let (report, text) = reports(&zone);
    assert_eq!(report["nameservers"][1]["authoritative_addresses"], json!(["127.0.0.6", "2001:db8::1"]));
    assert!(
        text.contains("n1.kid.test: the glue is 127.0.0.6, but its own zone says 127.0.0.6 and 2001:db8::1"),
        "{text}"
    );

    // In both steps the old addresses are still in the cache.
    serve_child(&hosts(&["127.0.0.5", "127.0.0.6"]));
    assert!(!zone.round().await.has("glue_differs"));
    serve_child(&hosts(&["127.0.0.6", "127.0.0.5"]));
    lab.serve_test(&hosts(&["127.0.0.6", "127.0.0.5"]));
    assert!(!zone.round().await.has("glue_differs"));
}

#[tokio::test(start_paused = true)]
async fn a_zone_that_one_parent_server_hosts_and_another_denies_lacks_its_delegation() {
    let lab = Lab::new("").await;
    lab.server(2).serve_test("", &[("kid.test", &kid("kid.test", 2))]);
    let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Delegation03]);
    for _ in 0..6 {
        assert_eq!((zone.round().await.size(), zone.status.change_count), (351, 0));
        assert!(zone.has("delegation_missing") && zone.has("parent_servers_disagree"));
    }
    assert_eq!(
        reports(&zone).0["servers"][1]["findings"],
        json!(["parent_servers_disagree", "delegation_missing"])
    );
    lab.server(2).tamper(|_, reply| reply.metadata.response_code = ResponseCode::ServFail);
    assert_eq!(zone.round().await.reason(), Some(FailureReason::ParentError));
}

#[tokio::test(start_paused = true)]
async fn a_ds_query_shows_whether_a_hosted_zone_has_a_cut_at_no_extra_cost() {
    let child = "kid.test NS a.nic.test";
    let lab = Lab::new("").await;
    let serve = |parent| lab.parents().map(|server| server.serve_test(parent, &[("kid.test", child)]));
    serve("");
    let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Full]);
    assert!(zone.round().await.has("delegation_missing"));
    serve(child);
    assert!(!zone.round().await.has("delegation_missing") && zone.has("served_by_parent"));
    let before = lab.queries();
    zone.round().await;
    // The apex, DS, and two for the host.
    assert_eq!(lab.queries() - before, 4);
}

#[tokio::test(start_paused = true)]
async fn nsec_and_nsec3_show_that_a_name_with_other_records_has_no_cut() {
    let hash = Nsec3Parameters::new(1, 0, &[]).unwrap().hash(name("kid.test").wire());
    let hashed = format!("{}.test", data_encoding::BASE32_DNSSEC.encode(&hash));
    let nsec3 = |types: u8| [&[1, 0, 0, 0, 0, 20][..], &[9; 20], &[0, 1, types]].concat();
    let (a, ns) = (0x40, 0x20);
    for (owner, code, data, is_missing) in [
        ("kid.test", RecordType::NSEC, vec![0, 0, 1, a], true),
        ("kid.test", RecordType::NSEC, vec![0, 0, 1, ns], false),
        (&hashed, RecordType::NSEC3, nsec3(a), true),
        (&hashed, RecordType::NSEC3, nsec3(ns), false),
        // Opt-out.
        ("00000000000000000000000000000000.test", RecordType::NSEC3, nsec3(a), false),
    ] {
        let lab = Lab::new("").await;
        let proof = Record::from_rdata(
            to_hickory(&name(owner)),
            60,
            RData::Unknown { code, rdata: NULL::with(data) },
        );
        for server in lab.parents() {
            server.serve_test("kid.test A 127.0.0.5", &[("kid.test", "kid.test NS a.nic.test")]);
            let proof = proof.clone();
            server.tamper(move |seen, reply| {
                reply.authorities.extend((seen.kind == RecordType::DS).then(|| proof.clone()))
            });
        }
        let mut zone = LabZone::new(&lab.resolver(), "kid.test", &[Measure::Full]);
        assert_eq!(
            zone.check(ServersToAsk::All).await.has("delegation_missing"),
            is_missing,
            "{owner} {code}"
        );
    }
}
