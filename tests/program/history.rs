use crate::audit::parent;
use crate::support::{Daemon, SilentWorld, run};

/// Each file in `tests/fixtures` was written by the first release of its schema, and must open for ever.
#[test]
fn a_store_of_schema_1_opens_whole() {
    let world = SilentWorld::new("[kid.test, gone.test]\nstale_after: 366d\ninterval: 366d");
    let folder = world.path().with_file_name("state");
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(folder.join("history.sqlite3"), include_bytes!("../fixtures/history-1.sqlite3")).unwrap();
    let daemon = Daemon::start(&format!("{} --storage.path {}", world.flag(), folder.display()));
    let metrics = daemon.get("/metrics").text();
    for line in [
        "size_bytes{zone=\"kid.test\",method=\"delegation03\"} 513",
        "size_bytes{zone=\"kid.test\",method=\"observed\"} 1304",
        "previous_size_bytes{zone=\"kid.test\"} 369",
        "delegation_changes_total{zone=\"kid.test\"} 1",
        "last_change_timestamp_seconds{zone=\"kid.test\",what=\"ds\"} 1797820243",
        "last_success_timestamp_seconds{zone=\"kid.test\"} 1797820244",
        "check_failure{zone=\"gone.test\",reason=\"not_delegated\"} 1",
        "exporter_storage_healthy 1",
        // Only the cache has this.
        "probe_servers{zone=\"kid.test\",probe=\"udp512\",result=\"required_glue_partial\"} 1",
    ] {
        assert!(metrics.contains(&format!("dns_referral_{line}\n")), "{line}");
    }
    let shown = run(&format!("history show kid.test --json --storage.path {}", folder.display())).1;
    assert_eq!(shown, daemon.get("/api/v1/history/kid.test").text());
    let history: serde_json::Value = serde_json::from_str(&shown).unwrap();
    let row = |one: &serde_json::Value| {
        format!("{} {} {}", one["source"], one["sizes"]["full"]["bytes"], one["added"][0]).replace('"', "")
    };
    assert_eq!(
        history["versions"].as_array().unwrap().iter().map(row).collect::<Vec<_>>(),
        ["import 395 NS n00.kid.test", "check 457 NS n02.kid.test", "check 953 NS n03.kid.test"]
    );
    assert!(daemon.get("/api/v1/history/gone.test").text().contains("\"ended\":\"2026-12-21T"));
}

#[test]
fn an_import_is_whole_or_nothing_and_the_export_has_a_sample_at_each_step_and_change() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: String| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name).display().to_string()
    };
    let files = [
        file("1970-01-03", parent(&[("a", 11)])),
        file("19700101", parent(&[("a", 2)])),
        file("1970-01-05", parent(&[])),
    ]
    .join(" ");
    let history =
        |command: &str| run(&format!("history {command} --storage.path {}", folder.path().display()));
    for (name, text, cause) in
        [("1970-01-09", "a NS (", "line 1"), ("undated", "", "give --at"), ("9999-01-01", "", "future")]
    {
        assert!(history(&format!("import {files} {}", file(name, text.into()))).2.contains(cause));
        assert!(history("show a.test").2.contains("no history of a.test"));
    }
    assert_eq!(history(&format!("import {files}")).0, 0);
    let export = history("export a.test --step 36h --label job=x").1;
    let samples = |start| export.lines().filter_map(|line| line.strip_prefix(start)).collect::<Vec<_>>();
    assert_eq!(
        samples("dns_referral_size_bytes{zone=\"a.test\",job=\"x\",method=\"delegation03\"} "),
        ["351 0", "351 129600", "513 172800", "513 259200"]
    );
    assert_eq!(samples("dns_referral_previous_size_bytes"), ["{zone=\"a.test\",job=\"x\"} 351 172800"]);
    assert!(export.ends_with("\n# EOF\n"));
}
