//! `--limit` and `--parent-key`.

use serde_json::{Value, json};

use crate::audit::parent;
use crate::support::{Folder, run};

/// 271 bytes before the records, 18 for the NS record and 16 for the A record; OPT takes 11 more.
const SIMULATE: &str = "simulate --zone example.com ns1.example.com/192.0.2.1";

fn reports(command: &str) -> Vec<Value> {
    run(&format!("{command} --json")).1.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_limit_takes_the_place_of_the_verdict() {
    let status = |flags: &str| run(&format!("{SIMULATE} {flags}")).0;
    assert_eq!(
        ["--limit full=305", "--limit full=304", "--limit full=305 --limit dnssec=315"].map(status),
        [0, 1, 1]
    );
    assert_eq!(
        reports(&format!("{SIMULATE} --limit dnssec=315"))[0]["limits"],
        json!([{"method": "dnssec", "limit": 315, "bytes": 316, "over": true}])
    );
    for bad in
        ["--limit observed=512", "--limit size=512", "--limit 512", "--limit full=1k", "--parent-key 13"]
    {
        assert_eq!(status(bad), 3, "{bad}");
    }
    assert_eq!(run("simulate ns1.example.com --limit full=1").0, 3);

    let files = Folder::new();
    let too_large = files.write("zone", &parent(&[("bursts", 51)]));
    let status = |flags: &str| run(&format!("audit {too_large} {flags}")).0;
    assert_eq!(["", "--limit delegation03=1232", "--limit delegation03=1233"].map(status), [2, 1, 0]);
}

/// With all glue, a zone of `parent` has 271 bytes and 62 for each server.
#[test]
fn against_an_older_file_each_limit_counts_once() {
    let files = Folder::new();
    let old = files.write("old", &parent(&[("stays", 4), ("second", 4), ("grows", 2)]));
    let new = files.write("new", &parent(&[("stays", 5), ("second", 6), ("grows", 4), ("small", 2)]));
    let command = format!("audit {new} --against {old} --limit full=500 --limit full=600");
    let zones: Vec<_> = reports(&command).iter().map(|report| report["zone"].clone()).collect();
    assert_eq!(zones, ["second.test", "grows.test"]);
    let (status, text, _) = run(&command);
    assert!(text.contains("\n1 zone is newly over the limit of 500 bytes by full.\n"), "{text}");
    assert_eq!((status, text.contains("second.test"), text.contains("stays.test")), (1, true, false));
}

#[test]
fn a_planned_key_is_gated_and_a_size_that_is_not_known_fails() {
    let files = Folder::new();
    let with_ds = parent(&[("a", 1)]) + "a DS 1 13 2 " + &"1".repeat(64) + "\n";
    let file = files.write("zone", &with_ds);
    // The glue, OPT, the DS record, and its signature less the signature's own bytes.
    let rest = 271 + 62 + 11 + 48 + 12 + 18 + 6;
    for (key, octets) in
        [("18", 2420), ("ml-dsa-44", 2420), ("RSASHA256", 256), ("8/1025", 129), ("13/256", 64)]
    {
        let report = &reports(&format!("audit {file} --parent-key {key}"))[0];
        assert_eq!(report["plan"]["sizes"]["dnssec"]["bytes"], rest + octets, "{key}");
    }
    for bad in ["DH", "99", "RSA", "8/100", "8/big", "13/2048"] {
        assert_eq!(run(&format!("audit {file} --parent-key {bad}")).0, 3, "{bad}");
    }
    let status = |file: &str, key| run(&format!("audit {file} --limit dnssec=1232 --parent-key {key}")).0;
    let without_ds = files.write("more", &(with_ds + "b NS x.\n"));
    assert_eq!([status(&file, "13"), status(&file, "18"), status(&without_ds, "13")], [0, 1, 3]);
    let (_, text, _) = run(&format!("audit {file} --parent-key 18"));
    assert!(text.contains("Newly over 1232 bytes with the plan") && text.contains("a.test"), "{text}");
}
