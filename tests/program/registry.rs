//! A registry's questions about all its zones.

use serde_json::Value;

use crate::audit::parent;
use crate::support::{Folder, run};

impl Folder {
    fn history(&self, arguments: &str) -> (i32, String, String) {
        run(&format!("history {arguments} --storage.path {}/state", self.0.path().display()))
    }

    fn import(&self, name: &str, text: &str) -> String {
        let (status, _, errors) = self.history(&format!("import {}", self.write(name, text)));
        assert_eq!(status, 0, "{errors}");
        errors
    }
}

/// These keys of each JSON line.
fn columns(lines: &str, keys: &[&str]) -> Vec<String> {
    let row = |line| {
        let row: Value = serde_json::from_str(line).unwrap();
        keys.iter().map(|&key| row[key].to_string().replace('"', "")).collect::<Vec<_>>().join(" ")
    };
    lines.lines().map(row).collect()
}

#[test]
fn the_file_proves_dead_hosts_through_chains_and_cycles_and_nothing_more() {
    let records = "fine NS ns.example.\n\
        via NS ns.fine\n far NS ns.via\n\
        a NS ns.b\n b NS ns.c\n c NS ns.a\n behind NS ns.a\n\
        open NS ns.loop\n loop NS ns.open\n loop NS ns.far\n\
        bare NS ns.bare\n on-bare NS www.bare\n\
        expired NS ns.gone\n expired NS ns.example.\n\
        unnamed NS ns.hosts\n other.hosts A 192.0.2.1\n\
        at-apex NS @\n@ NS ns.example.\n\
        aliased NS alias\n alias CNAME ns.example.\n\
        inside NS a.inside\n inside NS b.inside\n a.inside A 172.16.0.1\n b.inside A 172.16.0.1\n";
    let folder = Folder::new();
    let file = folder.write("db", &(parent(&[]) + &records.replace("\n ", "\n")));
    let only = |name| {
        let mut zones = columns(&run(&format!("audit {file} --json --only {name}")).1, &["zone"]);
        zones.sort();
        zones.join(" ").replace(".test", "")
    };
    assert_eq!(only("no_server_answers"), "a at-apex b bare behind c on-bare unnamed");
    assert_eq!(
        ["dangling_nameserver", "private_glue", "shared_address"].map(only),
        ["expired", "inside", "inside"]
    );
    let all = run(&format!("audit {file} --json")).1;
    assert_eq!(all.matches("\"conditions\":[\"no_server_answers\"]").count(), 8);
    assert_eq!(["", "--fail-on critical"].map(|flag| run(&format!("audit {file} {flag}")).0), [0, 1]);
    assert_eq!(run(&format!("audit {file} --against {file} --fail-on warning")).0, 0);
}

#[test]
fn the_share_of_changed_and_removed_zones_stops_a_file() {
    let folder = Folder::new();
    let old = folder.write("old", &parent(&[("a", 2), ("b", 2), ("c", 2), ("d", 2)]));
    let new = folder.write("new", &parent(&[("e", 2), ("c", 2), ("b", 3), ("a", 2)]));
    let gate = |flags| run(&format!("audit {new} --against {old} --max-changed {flags}"));
    assert!(gate("50").1.contains("1 added, 1 changed and 1 removed"));
    assert_eq!(["50", "49.9%", "49 --json", "49 --csv", "101"].map(|flags| gate(flags).0), [0, 1, 1, 1, 3]);
}

#[test]
fn no_cell_starts_a_formula() {
    let folder = Folder::new();
    let table = run(&format!("audit {} --csv", folder.write("db", &parent(&[("-x", 2)])))).1;
    assert!(table.starts_with("zone,parent,delegation03,"), "{table}");
    assert!(table.contains("\n\\045x.test,test,351,"), "{table}");
}

#[test]
fn a_file_that_is_not_the_zone_it_seems_is_refused() {
    let folder = Folder::new();
    for (text, why) in [
        ("a.test. bought 2020\n", "no record of a known type"),
        ("a.example. NS ns.example.\n", "no record of a known type"),
        ("a.test NS ns.example.\ntest SOA a. b. 1 1 1 1 1\n", "final dots"),
        ("\0\0\0\x02\0\0\0\x01", "raw format"),
    ] {
        let (status, _, errors) = run(&format!("audit {} --origin test", folder.write("db", text)));
        assert!(status == 3 && errors.contains(why), "{errors}");
    }
}

#[test]
fn changes_and_versions_are_found_by_date() {
    let folder = Folder::new();
    folder.import("2024-03-01", &parent(&[("a", 2), ("b", 2)]));
    folder.import("2024-03-02T0600", &parent(&[("a", 3), ("c", 2)]));
    folder.import("2024-03-04", &parent(&[("a", 3), ("b", 4), ("c", 2)]));
    let changes = |flags| {
        columns(&folder.history(&format!("changes --json {flags}")).1, &["zone", "change", "before", "after"])
    };
    let all = [
        "a.test changed 351 369",
        "b.test removed 351 null",
        "c.test added null 351",
        "b.test added null 387",
    ];
    assert_eq!(changes(""), all);
    assert_eq!(changes("--until 2024-03-02"), all[..3]);
    assert_eq!(changes("--since 2024-03-03"), all[3..]);
    assert_eq!(changes("c.test"), all[2..3]);
    assert!(folder.history("changes").1.starts_with("4 changes: 2 added, 1 changed, 1 removed."));
    let hosts = |date| folder.history(&format!("show b.test --at {date}")).1.matches("NS n").count();
    assert_eq!(["2024-02-29", "2024-03-01", "2024-03-03", "2024-03-04"].map(hosts), [0, 2, 0, 4]);
}

#[test]
fn a_serial_that_goes_back_is_told_but_not_one_that_wraps() {
    let folder = Folder::new();
    let is_told = |(name, serial)| {
        folder.import(name, &parent(&[("a", 2)]).replace("b 1", &format!("b {serial}"))).contains("serial")
    };
    let files = [("2024-03-02", u32::MAX), ("2024-03-03", 5), ("2024-03-04", 4), ("2024-03-01", 0)];
    assert_eq!(files.map(is_told), [false, false, true, true]);
}

#[test]
fn a_notable_export_has_a_zone_for_a_week_after_its_change() {
    let folder = Folder::new();
    folder.import("2024-03-01", &parent(&[("calm", 2), ("moves", 2), ("large", 11)]));
    folder.import("2024-03-11", &parent(&[("calm", 2), ("moves", 3), ("large", 11)]));
    let config = folder.write("zones.yml", "measure: [delegation03]\nexport: notable\n");
    let text = folder.history(&format!("export --config.file {config} --step 1d --until 2024-03-30")).1;
    let samples = |zone| text.matches(&format!("dns_referral_size_bytes{{zone=\"{zone}.test\"")).count();
    assert_eq!(["calm", "moves", "large"].map(samples), [0, 7, 30]);
}

#[test]
fn many_files_in_one_import_give_what_one_at_a_time_give() {
    let (together, apart) = (Folder::new(), Folder::new());
    let mut files = Vec::new();
    for day in 0..40 {
        let name = format!("{}-03-01T00{:02}", 1980 + day, day * day % 60);
        let text = parent(&[("calm", 2), ("moves", 2 + day / 3 % 2), (["a", "b", "c"][day / 7 % 3], 2)]);
        apart.import(&name, &text);
        files.push(together.write(&name, &text));
    }
    assert_eq!(together.history(&format!("import {}", files.join(" "))).0, 0);
    let changes = together.history("changes").1;
    assert!(changes.starts_with("23 changes: 5 added, 13 changed, 5 removed."), "{changes}");
    assert_eq!(changes, apart.history("changes").1);
}

#[test]
fn a_gate_neither_passes_what_it_cannot_size_nor_stops_a_cure() {
    let folder = Folder::new();
    // Eleven hosts are 513 bytes, and ten leave no room for another.
    let [large, near] =
        [11, 10].map(|hosts| folder.write(&format!("{hosts}.zone"), &parent(&[("a", hosts)])));
    assert_eq!(run(&format!("audit {near} --fail-on near_512")).0, 1);
    assert_eq!(run(&format!("audit {near} --against {large} --fail-on info")).0, 0);

    let (status, report, _) = run(&format!("audit {near} --parent-key MLDSA44 --fail-on dnssec_above_1232"));
    assert!(status == 3 && report.contains("not known for 1 zone") && !report.contains("0 of 0"), "{report}");

    let signature = "@ RRSIG DNSKEY 13 1 60 20300101000000 20200101000000 1 test. AAAA\n";
    let signed = folder.write("signed.zone", &(parent(&[("a", 10)]) + signature));
    assert!(run(&format!("audit {near} --against {signed}")).2.contains("this one is not"));
    assert_eq!(run(&format!("audit {signed} --against {near}")).2, "");
}
