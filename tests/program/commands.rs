use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{SilentWorld, program, run};

fn hosts(count: usize) -> String {
    (0..count).map(|n| format!(" n{n:02}.kid.test/192.0.2.{n}/2001:db8::{n}")).collect()
}

fn simulate(arguments: &str) -> (i32, Value) {
    let (status, out, _) = run(&format!("simulate --json {arguments}"));
    (status, serde_json::from_str(&out).unwrap())
}

#[test]
fn simulate_prints_the_documented_json() {
    let (status, report) = simulate(&format!("--zone Kid.Test. {}", hosts(2)));
    assert_eq!(
        (status, &report["zone"], &report["parent"], &report["error"]),
        (0, &json!("kid.test"), &json!("test"), &Value::Null)
    );
    assert_eq!(
        report["nameservers"][1],
        json!({"name": "n01.kid.test", "scope": "in_domain", "glue": true, "ipv4": ["192.0.2.1"], "ipv6": ["2001:db8::1"], "answers": null})
    );
    assert_eq!(report["sizes"]["delegation03"], json!({"bytes": 351, "verdict": "ok"}));
    assert_eq!(
        report["tests"]["delegation03"]["messages"][1],
        json!({"tag": "REFERRAL_SIZE_OK", "level": "INFO", "size": 351})
    );
    assert_eq!(report["respsize"]["max"]["a"], json!({"servers": 2, "grade": "green"}));
    assert_eq!(
        (&report["findings"], &report["advice"], &report["probes"]),
        (&json!([]), &json!([]), &json!({}))
    );
}

#[test]
fn the_exit_status_is_the_verdict() {
    assert_eq!(
        [10, 11, 50, 51].map(|count| simulate(&format!("--zone kid.test {}", hosts(count))).0),
        [0, 1, 1, 2]
    );
}

#[test]
fn the_parent_decides_what_is_glue() {
    let size = |parent| {
        simulate(&format!("--zone kid.co.test {parent} ns.isp.test/192.0.2.1")).1["sizes"]["full"]["bytes"]
            .clone()
    };
    assert_eq!([size(""), size("--parent test")], [json!(271 + 21), json!(271 + 21 + 16)]);
}

#[test]
fn a_host_name_may_have_a_slash() {
    let report = simulate("--zone 0/25.2.0.192.in-addr.arpa ns.0/25.2.0.192.in-addr.arpa/192.0.2.1").1;
    assert_eq!(report["nameservers"][0]["name"], "ns.0/25.2.0.192.in-addr.arpa");
}

#[test]
fn without_a_zone_there_is_only_the_respsize_table() {
    let figure_3 = "ns-ext.isc.org ns.psg.com ns.ripe.net ns.eu.int";
    let (status, report) = simulate(figure_3);
    assert_eq!((status, &report["sizes"]), (0, &json!({})));
    assert_eq!(report["respsize"]["max"]["preferred_a"], json!({"servers": 2, "grade": "yellow"}));
    assert!(run(&format!("simulate {figure_3}")).1.contains("4 green  3 yellow    2 yellow"));
}

#[test]
fn the_text_report_leads_with_the_verdict_and_has_no_colour_in_a_pipe() {
    let out = run(&format!("simulate --zone kid.test {}", hosts(11))).1;
    assert!(out.starts_with("kid.test: the referral is 513 bytes, 1 over the limit of 512.\n"), "{out}");
    assert!(out.contains("1. Rename") && !out.contains("has 254 octets") && !out.contains('\x1b'), "{out}");
    let verbose = run(&format!("simulate -v --zone kid.test {}", hosts(11))).1;
    assert!(verbose.contains("1. Rename") && verbose.contains("254 octets"), "{verbose}");
}

#[test]
fn the_first_line_agrees_with_the_conditions_and_the_exit_status() {
    // Two hosts give 351 bytes, and each further one adds 18. All glue is one more A and AAAA for each.
    for (count, flags, status, line) in [
        (2, "", 0, "kid.test: the referral is 351 bytes, 161 under the limit of 512."),
        (1, "", 0, "kid.test: it has only one name server."),
        (
            10,
            "",
            0,
            "kid.test: the referral is 495 bytes, 17 under the limit of 512, with no room for another server.",
        ),
        (51, "", 2, "kid.test: the referral is 1233 bytes, 1 over the limit of 1232."),
        (
            2,
            "--limit delegation03=400 --limit full=394",
            1,
            "kid.test: the referral is 395 bytes with all glue (full), 1 over your limit of 394.",
        ),
        (
            11,
            "--limit delegation03=513",
            0,
            "kid.test: the referral is 513 bytes by IANA's rule (delegation03), within your limit of 513.",
        ),
    ] {
        let (got, out, _) = run(&format!("simulate --zone kid.test {flags} {}", hosts(count)));
        assert_eq!((got, out.lines().next()), (status, Some(line)));
    }
}

#[test]
fn a_long_name_shifts_no_column() {
    let label = "l".repeat(63);
    let longest = format!("{label}.{label}.{label}.{}.kid.test", "m".repeat(49));
    let hosts =
        ["a.kid.test", &format!("{label}.kid.test"), &longest].map(|host| format!("{host}/192.0.2.1"));
    let out = run(&format!("simulate -v --zone kid.test {}", hosts.join(" "))).1;
    let (_, table) = out.split_once("their glue should be sent\n").unwrap();
    let columns = |word| table.lines().filter_map(|line| line.find(word)).collect::<Vec<_>>();
    assert_eq!(columns("in-domain"), columns("scope").repeat(3), "{table}");
    assert_eq!(columns("192.0.2.1"), columns("addresses").repeat(3), "{table}");
    assert!(longest.len() == 250 && table.contains(&longest));
}

#[test]
fn simulate_says_what_was_meant_if_a_host_looks_like_a_zone() {
    for hosts in ["example.com", "example.co.uk ns.isp.test", "lab.example.com ns.lab.example.com"] {
        let (status, out, hint) = run(&format!("simulate {hosts}"));
        let zone = hosts.split(' ').next().unwrap();
        assert!(status == 0 && out.contains("respsize"), "{out}");
        assert!(
            hint.contains(&format!("check {zone}\n")) && hint.contains(&format!("--zone {zone} ")),
            "{hint}"
        );
    }
    assert_eq!(run("simulate a.dns.br b.dns.br").2, "");
}

#[test]
fn bad_arguments_exit_with_3_and_name_the_cause() {
    for (arguments, words) in [
        ("check --nope", "--nope"),
        ("example.com", "run: dns-referral-exporter check example.com"),
        ("zones.yml", "run: dns-referral-exporter --config.file zones.yml"),
        ("chek", "'check'"),
        ("check .", "has no parent"),
        ("check a.test @192.0.2.300", "after @, write an address"),
        ("check a.test @127.0.0.1:0", "after @, write an address"),
        ("check @127.0.0.1 @127.0.0.2", "only one @SERVER"),
        ("check @127.0.0.1", "nothing to check"),
        ("check -4 -6", "cannot be used with"),
        ("check", "nothing to check"),
        ("check --config.file /nonexistent/zones.yml", "cannot be read"),
        ("simulate --zone a.test ns.a.test/192.0.2.300", "\"192.0.2.300\" is not an IP address"),
        ("simulate --zone a.test --parent b.test ns.a.test", "not below"),
        ("simulate --zone a\x1b[2J.test ns.a.test", "not a domain name"),
        ("check a.test --add-ds 1", "its algorithm"),
        ("check a.test --remove-ds x", "a key tag"),
        ("--shard 2/2 demo", "I from 0"),
        ("--web.listen-address :1 demo", "go after demo"),
        ("", "--config.file"),
    ] {
        let (status, out, error) = run(arguments);
        assert!(
            status == 3 && out.is_empty() && error.contains(words) && !error.contains('\x1b'),
            "{arguments}: {error}"
        );
    }
}

#[test]
fn a_closed_pipe_is_no_error_and_keeps_the_verdict() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let arguments = format!("simulate --zone kid.test {}", hosts(11));
    let output =
        program().args(arguments.split_whitespace()).stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(1), Vec::new()));
}

#[test]
fn check_reports_failures_in_the_lists_order() {
    let world = SilentWorld::new("[b.test, a.test]");
    let (status, out, _) = run(&format!("check --json {}", world.flag()));
    let lines: Vec<Value> = out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!((status, &lines[0]["zone"], &lines[1]["zone"]), (3, &json!("b.test"), &json!("a.test")));
    assert_eq!(
        (&lines[0]["error"]["reason"], &lines[0]["sizes"]),
        (&json!("parent_unreachable"), &json!({}))
    );
}

#[test]
fn config_check_says_yes_or_why_not() {
    let world = SilentWorld::new("[a.test, A.test.]");
    let (status, out, log) = run(&format!("--config.check {}", world.flag()));
    assert!(status == 0 && out.contains("1 zone.") && log.contains("listed twice"), "{out}{log}");
    world.write("[a..test]");
    let (status, _, error) = run(&format!("--config.check {}", world.flag()));
    assert!(status == 3 && error.contains("zones.yml, line 2"), "{error}");
}

#[test]
fn config_check_tells_the_queries_of_a_day_on_standard_error() {
    let world =
        SilentWorld::new("[a.test, {name: b.test, interval: 1h, measure: [delegation03]}, a.example]");
    let (_, out, notice) = run(&format!("--config.check {}", world.flag()));
    assert_eq!(out, "The config is valid: 3 zones.\n");
    // 96 + 24 rounds, and 3 probes in one of each 8 of the 96; and 96 for each of the two zones with `all_addresses`.
    assert!(
        notice.contains("is test, with 2 zones: about 156 queries a day, if it has 13 servers."),
        "{notice}"
    );
    assert!(notice.contains("own servers get about 192 a day"), "{notice}");
    let log = run(&format!("--config.check --log.format json {}", world.flag())).2;
    assert_eq!(serde_json::from_str::<Value>(&log).unwrap()["message"], notice.trim_end());
}

#[test]
fn the_manual_and_completions_cover_the_commands() {
    for command in ["man", "completions bash", "completions zsh", "completions fish"] {
        let (status, out, _) = run(command);
        assert!(
            status == 0 && out.replace('\\', "").contains("remove-ns") && out.contains("simulate"),
            "{command}"
        );
    }
}

#[test]
fn a_suggestions_command_gives_its_size_in_a_shell_whatever_the_names() {
    let odd = ["\\036\\040touch\\032x\\041", "it\\039s", "\\045rf", "a\\010b\\096id\\096", "0/25"];
    let hosts: String =
        (0..10).map(|n| format!(" {}.{}.isp.test/192.0.2.{n}", odd[n % 5], "n".repeat(20 + n))).collect();
    let suggestion = &simulate(&format!("--zone kid.test {hosts}")).1["advice"][0];
    let folder = tempfile::tempdir().unwrap();
    let output = std::process::Command::new("/bin/sh")
        .args(["-c", &format!("{} --json", suggestion["command"].as_str().unwrap())])
        .env("PATH", std::path::Path::new(program().get_program()).parent().unwrap())
        .current_dir(&folder)
        .output()
        .unwrap();
    let tried: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((&tried["nameservers"], &tried["sizes"]), (&suggestion["nameservers"], &suggestion["sizes"]));
    assert_eq!((output.stderr, folder.path().read_dir().unwrap().count()), (Vec::new(), 0));
}
