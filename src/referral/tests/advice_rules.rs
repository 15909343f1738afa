//! The rules of advice, over random delegations. Who runs a host is known here by how it was
//! made, not by the code's guess from its name.

use std::collections::BTreeSet;
use std::net::IpAddr;

use proptest::prelude::*;

use super::advice_notes::opt_out_proof;
use super::{delegation, name, seeded};
use crate::referral::{
    Advice, AdviceContext, Delegation, DnssecRecord, Ds, Host, Measures, Method, Name, PlannedChange,
    ResponsibleParty, Sizes,
};

const AZURE: u8 = 2;
/// Keeper 0 is the owner. `#` is the host's number.
const NAMES: [(u8, &str); 9] = [
    (0, "a-long-name-for-server-#.ZONE"),
    (0, "ns#.site-#.ZONE"),
    (0, "anycast-node-#.ours.example"),
    (1, "ns-#.awsdns-#.com"),
    (1, "ns-1#.awsdns-#.co.uk"),
    (AZURE, "ns#-07.azure-dns.test"),
    (AZURE, "ns#-07.azure-dns.info"),
    (3, "ns-cloud-#.googledomains.com"),
    (4, "pdns#.ultradns.test"),
];

#[derive(Debug)]
struct GeneratedZone {
    today: Delegation,
    advice_context: AdviceContext,
    /// By the host's number, which is the third octet of its addresses: its keeper, and whether it answers.
    hosts: Vec<(u8, Option<bool>)>,
}

fn number(host: &Host) -> usize {
    match host.addresses[0] {
        IpAddr::V4(address) => address.octets()[2].into(),
        IpAddr::V6(address) => address.octets()[2].into(),
    }
}

fn generated_zones() -> impl Strategy<Value = GeneratedZone> {
    let answers =
        prop::sample::select(vec![Some(true), Some(true), Some(true), Some(true), Some(false), None]);
    let hosts = prop::collection::vec((0..NAMES.len(), answers, 1..4u8, 0..3u8), 5..15);
    let keys = prop::collection::vec(
        prop::sample::select(vec![&[2][..], &[2, 4], &[1, 2], &[1, 2, 4], &[2, 4], &[4]]),
        0..5,
    );
    let zone = prop::sample::select(vec!["kid.test", "kid.test", "tld", "2.0.192.in-addr.arpa"]);
    let signature_octets = prop::sample::select(vec![None, Some(88), Some(280)]);
    (zone, hosts, keys, signature_octets).prop_map(|(zone, hosts, keys, signature_octets)| {
        let mut generated = GeneratedZone {
            today: delegation::<&str>(zone, []),
            advice_context: AdviceContext::default(),
            hosts: Vec::new(),
        };
        generated.advice_context.own_domains.push(name("ours.example"));
        for (n, (pattern, answers, v4, v6)) in (0u8..).zip(hosts) {
            let (keeper, pattern) = NAMES[pattern];
            let v4 = (0..v4).map(|last| IpAddr::from([10, 0, n, last]));
            let v6 = (0..v6).map(|last| IpAddr::from([0xfd, 0, n, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, last]));
            let addresses: Vec<_> = v4.chain(v6).collect();
            generated
                .advice_context
                .answers
                .extend(addresses.iter().filter_map(|&address| Some((address, answers?))));
            generated
                .today
                .add_nameserver(name(&pattern.replace('#', &n.to_string()).replace("ZONE", zone)), addresses);
            generated.hosts.push((keeper, answers));
        }
        for (tag, types) in (1..).zip(keys) {
            let record = |&kind: &u8| {
                DnssecRecord::Ds(
                    [vec![0, tag, 13, kind], vec![0; [0, 20, 32, 0, 48][kind as usize]]].concat(),
                )
            };
            generated.today.dnssec_records.extend(types.iter().map(record));
        }
        if let Some(octets) = signature_octets.filter(|_| generated.today.dnssec_records.is_empty()) {
            generated.today.dnssec_records = opt_out_proof(&generated.today.parent.to_string(), octets);
        }
        generated
    })
}

impl GeneratedZone {
    fn numbers(&self, delegation: &Delegation, test: impl Fn(Option<bool>) -> bool) -> BTreeSet<usize> {
        delegation.hosts.iter().map(number).filter(|&n| test(self.hosts[n].1)).collect()
    }

    fn is_owners(&self, host: &Name) -> bool {
        host.is_within(&self.today.zone) || host.is_within(&name("ours.example"))
    }

    fn nothing_breaks(&self, after: &Delegation) {
        let [was, is] = [&self.today, after].map(|one| self.numbers(one, |answers| answers == Some(true)));
        assert!(is.len() >= was.len().min(2) && after.hosts.len() >= 2);
        assert!(is == was || self.numbers(after, |answers| answers == Some(false)).is_empty());
        let records =
            |one: &Delegation| one.ds().filter_map(Ds::read).map(|ds| (ds.key_tag, ds.digest_type)).collect();
        let (was, is): (BTreeSet<_>, BTreeSet<_>) = (records(&self.today), records(after));
        for (tag, digest_type) in was.difference(&is) {
            assert!(is.contains(&(*tag, 2)) && is.iter().all(|kept| kept.1 != *digest_type));
        }
        assert!(is.is_subset(&was));
    }

    fn removals_take_the_lame_and_keep_providers_and_families(&self, after: &Delegation) {
        let lame = self.numbers(after, |answers| answers == Some(false));
        assert!(lame.is_subset(&self.azure_in_use()) || after.hosts.len() == 2);
        let living = |one| self.numbers(one, |answers| answers != Some(false));
        let keepers = |one| living(one).into_iter().map(|n| self.hosts[n].0).collect::<BTreeSet<_>>();
        assert_eq!(keepers(after), keepers(&self.today));
        let families = |one: &Delegation| {
            let mut families = BTreeSet::new();
            for host in one.hosts.iter().filter(|host| self.hosts[number(host)].1 != Some(false)) {
                families.extend(host.addresses.iter().map(|one| (self.hosts[number(host)].0, one.is_ipv4())));
            }
            families
        };
        assert_eq!(families(after), families(&self.today));
        assert!(self.azure_in_use().is_subset(&self.numbers(after, |_| true)));
    }

    /// All its hosts, unless none of them answers.
    fn azure_in_use(&self) -> BTreeSet<usize> {
        let azure: BTreeSet<_> = (0..self.hosts.len()).filter(|&n| self.hosts[n].0 == AZURE).collect();
        if azure.iter().all(|&n| self.hosts[n].1 == Some(false)) { BTreeSet::new() } else { azure }
    }

    fn notes_say_whom_the_size_affects_and_what_causes_it(&self, advice: &Advice) {
        let size = |method| self.today.size(method).unwrap();
        let first = advice.first_notes.concat();
        let only_without_edns = size(Method::Delegation03) > 512 && size(Method::Dnssec) + 28 <= 1232;
        let accept = format!("accept: {{above_512: {}}}", size(Method::Delegation03));
        assert_eq!(first.starts_with("Resolvers with EDNS") && first.contains(&accept), only_without_edns);
        assert_eq!(first.contains("may stay"), only_without_edns && self.today.zone != name("tld"));

        let has_proof = self.today.dnssec_records.iter().any(|record| record.denial_owner().is_some());
        let is_the_cause = has_proof && size(Method::Dnssec) > 1232 && size(Method::Full) + 11 <= 1232;
        assert_eq!(first.contains("the zone is unsigned"), is_the_cause);
        assert_eq!(first.contains("signing the zone"), first.ends_with("which fits."));
        assert!(!advice.notes.concat().contains("signing the zone"));
    }

    fn only_the_owners_hosts_and_domains_are_used(&self, after: &Delegation, needs: &[ResponsibleParty]) {
        let mut has_adopted = false;
        for new in &after.hosts {
            let old = self.today.hosts.iter().find(|old| number(old) == number(new)).unwrap();
            assert!(new.addresses == old.addresses || self.is_owners(&old.name));
            if new.name != old.name {
                assert!(self.is_owners(&new.name) && !new.name.to_string().ends_with(".arpa"));
                assert!(new.name.labels().count() > 2, "{} is for sale", new.name);
                has_adopted |= !self.is_owners(&old.name);
            }
        }
        assert!(
            needs.contains(&ResponsibleParty::Parent)
                && needs.contains(&ResponsibleParty::Provider) == has_adopted
        );
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn every_suggestion_keeps_the_rules(generated in generated_zones()) {
        let (today, mut has_grown) = (&generated.today, false);
        let advice = Advice::new(today, Measures::all(), Sizes::of(today, Measures::all()), &generated.advice_context);
        prop_assert!(advice.broken.is_empty() || !advice.suggestions.is_empty() || !advice.notes.is_empty());
        generated.notes_say_whom_the_size_affects_and_what_causes_it(&advice);
        let texts = advice.suggestions.iter().flat_map(|one| one.steps.iter().chain([&one.change, &one.cost]));
        for word in texts.chain(&advice.notes).flat_map(|text| text.split(' ')) {
            let keys = ["awsdns", "azure-dns", "googledomains", "ultradns"];
            prop_assert!(!keys.contains(&word.trim_end_matches(['.', ',', ':'])), "{advice:?}");
        }
        for suggestion in &advice.suggestions {
            let after = &suggestion.delegation;
            prop_assert!(after.size(advice.broken[0].method) <= Some(advice.broken[0].bytes));
            generated.nothing_breaks(after);
            generated.removals_take_the_lame_and_keep_providers_and_families(after);
            let grows = [Method::RequiredGlue, Method::Full].iter().any(|&by| after.size(by) > today.size(by));
            prop_assert!(grows == suggestion.change.contains("grows") && (grows || !has_grown));
            has_grown |= grows;
            generated.only_the_owners_hosts_and_domains_are_used(after, &suggestion.needs);
            prop_assert_eq!(&PlannedChange::between(today, after).apply(today), after);
        }
    }
}
