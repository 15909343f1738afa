use super::{delegation, dual, name};
use crate::referral::{
    Advice, AdviceContext, Delegation, DnssecRecord, Measures, Method, ResponsibleParty, Sizes,
};

pub const ROUTE_53: [&str; 4] =
    ["ns-1.awsdns-01.com", "ns-600.awsdns-11.net", "ns-1100.awsdns-21.org", "ns-1700.awsdns-31.co.uk"];

pub fn advice(zone: &Delegation, advice_context: &AdviceContext) -> Advice {
    Advice::new(zone, Measures::all(), Sizes::of(zone, Measures::all()), advice_context)
}

fn titles(zone: &Delegation, advice_context: &AdviceContext) -> Vec<(String, usize)> {
    let advice = advice(zone, advice_context);
    let method = advice.broken[0].method;
    advice.suggestions.into_iter().map(|one| (one.change, one.delegation.size(method).unwrap())).collect()
}

fn advise(zone: &Delegation) -> Vec<(String, usize)> {
    titles(zone, &AdviceContext::default())
}

fn owning(domain: &str) -> AdviceContext {
    AdviceContext { own_domains: vec![name(domain)], ..AdviceContext::default() }
}

/// Host N has 192.0.2.N.
pub fn numbered(hosts: impl IntoIterator<Item = impl std::fmt::Display>) -> Vec<String> {
    hosts.into_iter().enumerate().map(|(n, host)| format!("{host} 192.0.2.{n} 2001:db8::{n}")).collect()
}

pub fn answering(hosts: impl IntoIterator<Item = bool>) -> AdviceContext {
    let answers = (0..).zip(hosts).map(|(n, answers)| ([192, 0, 2, n].into(), answers)).collect();
    AdviceContext { answers, parent_ttl: Some(172_800), child_ttl: Some(3600), ..AdviceContext::default() }
}

fn ds(tag: u8, digest_type: u8, octets: usize) -> DnssecRecord {
    DnssecRecord::Ds([vec![0, tag, 13, digest_type], vec![0; octets]].concat())
}

#[test]
fn one_long_name_is_shortened_before_a_server_is_removed() {
    let zone =
        delegation("kid.test", [62, 63, 30].map(|length| dual(format!("{}.kid.test", "n".repeat(length)))));
    assert_eq!(zone.size(Method::Delegation03), Some(515));
    let long = format!("{}.kid.test", "n".repeat(63));
    assert_eq!(
        advise(&zone),
        [(format!("Rename {long} to a.kid.test."), 515 - 62), (format!("Remove {long}."), 515 - 78)]
    );
}

#[test]
fn thirteen_short_names_leave_only_removal() {
    let zone = delegation("com", ('a'..='m').map(|letter| dual(format!("{letter}.gtld-servers.net"))));
    assert_eq!(zone.size(Method::Delegation03), Some(539));
    assert_eq!(advise(&zone), [("Remove l.gtld-servers.net and m.gtld-servers.net.".to_owned(), 539 - 32)]);
}

#[test]
fn two_providers_lose_servers_alike_and_nothing_else_is_offered() {
    let ultradns = ["com", "net", "org", "biz"].map(|tld| format!("pdns196.ultradns.{tld}"));
    let hosts = numbered(ultradns.iter().map(String::as_str).chain(ROUTE_53));
    let advice = advice(&delegation("example.de", hosts), &AdviceContext::default());
    let [only] = &advice.suggestions[..] else { panic!("{advice:?}") };
    let left = |stem| only.delegation.names().filter(|name| name.to_string().contains(stem)).count();
    assert!(
        left("awsdns").abs_diff(left("ultradns")) <= 1
            && left("awsdns") + left("ultradns") == only.delegation.hosts.len()
    );
    assert!(
        only.steps[0].contains("not known") && advice.notes[0].contains("not known which servers answer")
    );
}

#[test]
fn if_the_dead_are_enough_they_all_go_and_nothing_else_does() {
    let zone =
        delegation("kid.test", numbered(('a'..='j').map(|n| format!("ns.hosting-company-{n}.example"))));
    let advice_context = answering((0..10).map(|n| n >= 8));
    assert_eq!(
        titles(&zone, &advice_context),
        [("Remove 8 servers, which do not answer.".to_owned(), 271 + 42 + 35)]
    );

    let none = advice(&zone, &answering([false; 10]));
    assert!(none.suggestions.is_empty() && none.notes[0].contains("Mend that first"));
}

#[test]
fn a_plan_that_grows_the_referral_is_a_last_resort_and_says_so() {
    let hosts = numbered(('a'..='e').map(|n| format!("a.{}-{n}.example", "provider".repeat(4))));
    let advice = advice(&delegation("kid.test", &hosts), &AdviceContext::default());
    let first = &advice.suggestions[0];
    assert!(
        first.change.contains("kid.test") && first.change.contains("This grows the real referral"),
        "{first:?}"
    );
    assert!(first.needs.contains(&ResponsibleParty::Provider) && advice.notes[0].contains("without growing"));

    let elsewhere = titles(&delegation("kid.test", &hosts), &owning("ours.example"));
    assert!(elsewhere[0].0.contains("ours.example") && !elsewhere[0].0.contains("grows"), "{elsewhere:?}");
    assert!(advise(&delegation("tld", &hosts))[0].0.contains("under nic.tld"));
}

#[test]
fn a_reverse_zone_gets_no_hosts_and_is_told_why_nothing_helps() {
    let hosts = numbered(('a'..='e').map(|n| format!("a.{}-{n}.example", "provider".repeat(4))));
    let advice = advice(&delegation("2.0.192.in-addr.arpa", hosts), &AdviceContext::default());
    assert!(
        advice.suggestions.is_empty() && advice.notes[0].contains("each of the 5 providers"),
        "{advice:?}"
    );
}

#[test]
fn only_the_owners_addresses_are_trimmed_and_one_that_answers_stays() {
    let fat = |host: &str| {
        (1..=45).fold(format!("{host} 192.0.2.0 192.0.2.1"), |host, n| format!("{host} 2001:db8::{n}"))
    };
    let zone = delegation("kid.test", [fat("a.isp.test"), "b.isp.test 192.0.2.2".into()]);
    assert_eq!(advise(&zone), []);
    let advice_context =
        AdviceContext { own_domains: vec![name("isp.test")], ..answering([false, true, true]) };
    let [only] = &advice(&zone, &advice_context).suggestions[..] else { panic!() };
    assert_eq!(only.change, "Keep one address per family for a.isp.test.");
    assert_eq!(only.delegation.hosts[0].addresses[0].to_string(), "192.0.2.1");
}

#[test]
fn a_digest_type_goes_for_all_keys_and_only_if_each_has_sha_256() {
    let mut zone = delegation("kid.test", [dual("a.kid.test"), dual("b.kid.test")]);
    zone.dnssec_records = (1..=16).map(|tag| ds(tag, 2, 32)).chain([ds(1, 4, 48), ds(2, 4, 48)]).collect();
    zone.dnssec_records.sort();
    assert_eq!(zone.size(Method::Dnssec), Some(391 + 11 + 16 * 48 + 128));
    assert_eq!(advise(&zone), [("Remove the SHA-384 DS records of every key.".to_owned(), 1170)]);
    zone.dnssec_records.push(ds(17, 4, 48));
    assert_eq!(advise(&zone), []);
}

#[test]
fn steps_publish_first_and_retire_only_after_the_ttl() {
    let zone = delegation(
        "kid.test",
        numbered([62, 63, 30].map(|length| format!("{}.kid.test", "n".repeat(length)))),
    );
    let steps = &advice(&zone, &answering([true; 3])).suggestions[0].steps;
    let words =
        ["Publish a.kid.test", "zone's own NS", "add glue for a.kid.test", "wait 48 hours", "Then retire"];
    assert!(
        steps.len() == words.len() && steps.iter().zip(words).all(|(step, word)| step.contains(word)),
        "{steps:?}"
    );
}

#[test]
fn large_delegations_are_searched_up_to_a_limit() {
    let zone = |count| delegation("kid.test", (0..count).map(|n| dual(format!("ns{n}.kid.test"))));
    assert!(!advise(&zone(200)).is_empty());
    assert!(advice(&zone(300), &AdviceContext::default()).notes[0].contains("over 256 servers"));
}
