use super::{delegation, dual, name};
use crate::keyword::Keyword;
use crate::referral::{
    AddressSource, Diff, DnssecRecord, Host, Measure, Measures, Method, Respsize, Sizes, TestCase,
};

fn respsize(zone: Option<&str>, hosts: &[&str]) -> String {
    let hosts: Vec<_> = hosts.iter().map(|host| name(host)).collect();
    let table = Respsize::new(zone.map(name).as_ref(), &hosts).table();
    table.map(|(_, _, fit)| format!("{} {}", fit.servers, fit.grade)).collect::<Vec<_>>().join(", ")
}

#[test]
fn respsize_figure_2() {
    let table = respsize(None, &["a.dns.br", "b.dns.br", "c.dns.br", "d.dns.br"]);
    assert_eq!(table, "4 green, 3 yellow, 3 yellow, 4 green, 4 green, 4 green");
}

#[test]
fn respsize_figure_3() {
    let table = respsize(None, &["ns-ext.isc.org", "ns.psg.com", "ns.ripe.net", "ns.eu.int"]);
    assert_eq!(table, "4 green, 3 yellow, 2 yellow, 4 green, 4 green, 4 green");
}

#[test]
fn respsize_registers_the_zone_and_grades_down_to_red() {
    let hosts = ["a", "b", "c"].map(|letter| format!("{}.kid.test", letter.repeat(50)));
    let hosts = hosts.each_ref().map(String::as_str);
    // 241 - 3 * 65 leaves 46 bytes with the zone registered, and 8 fewer without.
    assert!(respsize(Some("kid.test"), &hosts).starts_with("2 yellow, 1 orange, 0 red"));
    assert!(respsize(None, &hosts).starts_with("2 yellow, 0 red, 0 red"));
}

fn run(test: TestCase, values: &[(Method, usize)]) -> Option<String> {
    let mut sizes = Sizes::default();
    values.iter().for_each(|&(method, bytes)| sizes.raise(method, Some(bytes)));
    let messages =
        test.messages(&sizes).into_iter().map(|message| format!(" {}/{}", message.tag, message.level));
    Some(format!("{}{}", test.outcome(&sizes)?, messages.collect::<String>()))
}

#[test]
fn delegation03_warns_only_above_1232() {
    for (size, outcome, message) in
        [(512, "pass", "OK/INFO"), (513, "pass", "LARGE/NOTICE"), (1233, "warning", "TOO_LARGE/WARNING")]
    {
        let expected = format!("{outcome} TEST_CASE_START/DEBUG REFERRAL_SIZE_{message} TEST_CASE_END/DEBUG");
        assert_eq!(run(TestCase::Delegation03, &[(Method::Delegation03, size)]), Some(expected));
    }
}

#[test]
fn glue_types_needs_both_sizes_and_warns_on_either() {
    let both =
        |type1, type2| run(TestCase::GlueTypes, &[(Method::Type1, type1), (Method::Type2, type2)]).unwrap();
    assert_eq!(
        both(512, 512),
        "pass REFERRAL_SIZE_OK/INFO REFERRAL_TYPE1_SIZE_OK/DEBUG REFERRAL_TYPE2_SIZE_OK/DEBUG"
    );
    assert_eq!(both(512, 513), "warning REFERRAL_TYPE2_SIZE_LARGE/WARNING REFERRAL_TYPE1_SIZE_OK/DEBUG");
    assert_eq!(
        both(1300, 1300),
        "warning REFERRAL_TYPE1_SIZE_LARGE/WARNING REFERRAL_TYPE2_SIZE_LARGE/WARNING"
    );
    assert_eq!(run(TestCase::GlueTypes, &[(Method::Type1, 600)]), None);
}

#[test]
fn all_addresses_fails_above_512() {
    assert_eq!(run(TestCase::AllAddresses, &[(Method::AllAddresses, 512)]).unwrap(), "pass");
    assert_eq!(run(TestCase::AllAddresses, &[(Method::AllAddresses, 513)]).unwrap(), "fail");
}

#[test]
fn each_measure_selects_the_method_of_its_name() {
    for method in Method::all() {
        let measures: Measures = Measure::from_word(method.word()).into_iter().collect();
        assert_eq!(measures.methods().collect::<Vec<_>>(), [method]);
    }
}

#[test]
fn findings_follow_from_the_records() {
    let host = |n| format!("ns{n}.kid.test 198.51.100.{n} 2001:db8:1::{n}");
    let many = |count| (0..count).map(host).collect::<Vec<_>>();
    let with = |other: &str| vec![host(0), other.to_owned()];
    for (hosts, expected) in [
        (many(1), "too_few_nameservers"),
        (many(2), ""),
        (many(13), ""),
        (many(14), "too_many_nameservers"),
        (with(&dual("ns.isp.test")), "no_common_suffix"),
        (with("b.kid.test 192.0.2.1 192.0.2.2"), "multiple_addresses"),
        (with("b.kid.test"), "missing_glue"),
        (with("b.kid.test 198.51.100.0"), "shared_address"),
        (with("b.kid.test 172.31.0.1"), "private_glue"),
        (with("b.kid.test fd00::1"), "private_glue"),
        (with("b.kid.test 172.32.0.1"), ""),
        (vec!["a.isp.example".into(), "b.isp.example ::2".into()], "no_ipv4 unresolved_nameserver"),
        (vec!["a.kid.test 192.0.2.1".into(), "b.kid.test 192.0.2.2".into()], "no_ipv6"),
    ] {
        let found: Vec<_> = delegation("kid.test", &hosts).findings(&[]).iter().map(Keyword::word).collect();
        assert_eq!(found.join(" "), expected, "{hosts:?}");
    }
}

#[test]
fn hosts_that_nobody_looked_up_give_no_address_findings() {
    let mut zone = delegation::<&str>("kid.test", []);
    for host in ["a.isp.example", "b.isp.example"] {
        zone.insert(Host::new(name(host), AddressSource::Unknown, Vec::new()));
    }
    assert_eq!(zone.findings(&[]).iter().count(), 0);
}

#[test]
fn a_diff_names_ns_glue_and_ds_but_not_looked_up_addresses() {
    let before = delegation("kid.test", ["a.kid.test 192.0.2.1", "ns.example 192.0.2.7"]);
    let mut after = delegation("kid.test", ["a.kid.test 192.0.2.1", "ns.example 192.0.2.8"]);
    assert!(before.same_records(&after));
    after.add_nameserver(name("b.kid.test"), ["::2".parse().unwrap()]);
    after.add_nameserver(name("a.kid.test"), []);
    after.dnssec_records.push(DnssecRecord::Ds(vec![1, 0, 13, 2, 0xab]));
    let diff = Diff::between(&before, &after);
    assert_eq!(diff.added, ["NS b.kid.test", "b.kid.test AAAA ::2", "DS 256 13 2 AB"]);
    assert_eq!(diff.removed, ["a.kid.test A 192.0.2.1"]);
}
