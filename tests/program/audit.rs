use std::io::Write;
use std::process::Stdio;

use crate::support::{program, run};

/// Each zone has so many in-domain servers with both families: 315 bytes, and 18 for each.
pub fn parent(zones: &[(&str, usize)]) -> String {
    let host =
        |zone, n: usize| format!("{zone} NS n{n:02}.{zone}\nn{n:02}.{zone} A 192.0.2.1\n AAAA 2001:db8::1\n");
    let hosts = zones.iter().flat_map(|&(zone, count)| (0..count).map(move |n| host(zone, n)));
    format!("$ORIGIN test.\n@ SOA a b 1 1 1 1 1\n{}", hosts.collect::<String>())
}

#[test]
fn against_an_older_file_only_what_newly_passed_a_limit_counts() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, zones| {
        std::fs::write(folder.path().join(name), parent(zones)).unwrap();
        folder.path().join(name).display().to_string()
    };
    let old = write("old", &[("calm", 2), ("grows", 10), ("stays", 11), ("bursts", 11)]);
    let new = write("new", &[("calm", 3), ("grows", 11), ("stays", 12), ("bursts", 51), ("fresh", 11)]);
    let (status, text, _) = run(&format!("audit {old}"));
    assert!(text.starts_with("test has 4 delegations. 2 zones are over 512 bytes.\n"), "{text}");
    assert_eq!((status, run(&format!("audit {new} --against {new}")).0), (1, 0));
    let (status, lines, _) = run(&format!("audit {new} --against {old} --json"));
    let row = |line| {
        let report: serde_json::Value = serde_json::from_str(line).unwrap();
        format!("{} {}", report["zone"], report["sizes"]["delegation03"]["bytes"])
    };
    assert_eq!(
        lines.lines().map(row).collect::<Vec<_>>(),
        ["\"grows.test\" 513", "\"bursts.test\" 1233", "\"fresh.test\" 513"]
    );
    assert_eq!(status, 2);
    assert_eq!(run(&format!("audit {old} --origin example")).0, 3);
    assert_eq!(run(&format!("audit /dev/null --origin test --against {old}")).0, 3);
}

#[test]
fn a_long_file_from_standard_input_comes_out_whole_and_in_order() {
    let mut child = program()
        .args(["audit", "-", "--origin", "test", "--json"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let text = "$GENERATE 1-30000 other$ TXT x\nlast NS ns.last\n NS ns.example.\nns.last A 192.0.2.1\n";
    child.stdin.take().unwrap().write_all(format!("first NS ns.example.\n{text}").as_bytes()).unwrap();
    let output = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    let sizes = output.lines().map(|line| {
        serde_json::from_str::<serde_json::Value>(line).unwrap()["sizes"]["delegation03"].to_string()
    });
    assert_eq!(
        sizes.collect::<Vec<_>>(),
        [r#"{"bytes":295,"verdict":"ok"}"#, r#"{"at_most":328,"bytes":312,"verdict":"ok"}"#]
    );
}
