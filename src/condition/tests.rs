//! Conditions as `/metrics` and `/probe` give them. Each host of `kid` adds 18 bytes to 315.

use std::sync::Arc;
use std::time::Duration;

use crate::clock::Time;
use crate::config::{Config, Export};
use crate::demo::authority::Overflow;
use crate::dns::ServersToAsk;
use crate::dns::tests::lab::{Lab, kid, many_kids};
use crate::metrics::{self, ScrapeOptions};
use crate::referral::tests::name;
use crate::telemetry::OwnMetrics;
use crate::watch::{SchedulerHandle, Snapshot, WatchList, ZoneStatus};

const HOUR: Duration = Duration::from_secs(3600);

/// The samples of `dns_referral_condition`, without that name and without quotes.
fn samples(text: &str) -> Vec<String> {
    let lines = text.lines().filter_map(|line| line.strip_prefix("dns_referral_condition{zone="));
    lines.map(|line| line.replace(['"', '}'], "")).collect()
}

fn scrape(snapshot: Snapshot, later: Duration) -> Vec<String> {
    let [all, notable] = [Export::All, Export::Notable].map(|export| {
        let options = ScrapeOptions { export, is_sharded: false };
        samples(&metrics::render(snapshot.clone(), options, Time::now().plus(later)).1.collect::<String>())
    });
    assert_eq!(all, notable);
    all
}

struct Daemon {
    lab: Lab,
    scheduler: SchedulerHandle,
}

fn plan(lab: &Lab, yaml: &str, running: Option<&SchedulerHandle>) -> WatchList {
    let text = format!("measure: [delegation03]\n{yaml}");
    let mut config = Config::from_bytes("zones.yml".as_ref(), text.into()).unwrap();
    config.zones.sort_by(|a, b| a.name.cmp(&b.name));
    config.dns = lab.settings.clone().into();
    let resolver = running.map(SchedulerHandle::resolver);
    WatchList::new(config, "0/1".parse().unwrap(), resolver, &OwnMetrics::new().unwrap()).unwrap()
}

impl Daemon {
    async fn start(records: &str, yaml: &str) -> Self {
        let lab = Lab::new(records).await;
        let scheduler =
            SchedulerHandle::start(plan(&lab, yaml, None), OwnMetrics::new().unwrap().into(), None);
        let daemon = Self { lab, scheduler };
        daemon.until(|snapshot| snapshot.pending() == 0).await;
        daemon
    }

    async fn reload(&self, yaml: &str) {
        self.scheduler.apply(plan(&self.lab, yaml, Some(&self.scheduler))).await;
        self.until(|snapshot| snapshot.pending() == 0).await;
    }

    async fn until(&self, holds: impl Fn(Snapshot) -> bool) {
        for _ in 0..2000 {
            if holds(self.scheduler.snapshot()) {
                return;
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        panic!("it never came to hold; the conditions are {:?}", self.now());
    }

    fn after(&self, later: Duration) -> Vec<String> {
        scrape(self.scheduler.snapshot(), later)
    }

    fn now(&self) -> Vec<String> {
        self.after(Duration::ZERO)
    }
}

#[tokio::test]
async fn each_size_has_its_condition_and_the_limits_are_exact() {
    // A label of n letters makes a host of 15 + n bytes.
    let sized = |zone: &str, letters: usize| {
        let host = format!("{}.{zone}", "x".repeat(letters));
        format!("{}{zone} NS {host}\n{host} A 127.0.0.5\n", kid(zone, 10))
    };
    let records =
        [kid("calm.test", 9), sized("at.test", 2), sized("over.test", 3), kid("huge.test", 51)].concat();
    let daemon =
        Daemon::start(&records, "zones: [calm.test, at.test, over.test, huge.test, gone.test]").await;
    assert_eq!(
        daemon.now(),
        [
            "at.test,condition=near_512,method=delegation03 512",
            "gone.test,condition=not_delegated,reason=not_delegated 1",
            "huge.test,condition=above_1232,method=delegation03 1233",
            "huge.test,condition=above_512,method=delegation03 1233",
            "over.test,condition=above_512,method=delegation03 513",
        ]
    );
}

#[tokio::test]
async fn an_end_is_zero_for_six_hours_and_changes_end_by_the_clock() {
    let daemon = Daemon::start(&kid("kid.test", 2), "interval: 30ms\nzones: [kid.test]").await;
    let series = |condition: &str, value| format!("kid.test,condition={condition} {value}");
    let above = |value| series("above_512,method=delegation03", value);
    let grew = |value| series("grew,method=delegation03", value);
    let changed = |value| series("nameservers_changed", value);
    daemon.lab.serve_test(&kid("kid.test", 11));
    daemon.until(|snapshot| scrape(snapshot, Duration::ZERO) == [above(513), changed(1), grew(513)]).await;
    assert_eq!(daemon.after(HOUR), [above(513), changed(0), grew(513)]);
    assert!(daemon.after(24 * HOUR).contains(&grew(0)));

    daemon.lab.serve_test(&kid("kid.test", 2));
    daemon.until(|snapshot| scrape(snapshot, Duration::ZERO) == [above(0), changed(1), grew(0)]).await;
    assert!(daemon.after(6 * HOUR - Duration::from_secs(60)).contains(&above(0)));
    assert!(!daemon.after(6 * HOUR).contains(&above(0)));
}

#[tokio::test]
async fn accepting_relabelling_and_removing_end_a_condition() {
    let daemon = Daemon::start(&kid("kid.test", 11), "zones: [kid.test]").await;
    let above =
        |labels: &str, value| format!("kid.test,{labels}condition=above_512,method=delegation03 {value}");
    for (yaml, expected) in [
        ("accept: {above_512: 513}\nzones: [kid.test]", vec![above("", 0)]),
        (
            "accept: {above_512: true}\nzones: [{name: kid.test, accept: {above_512: no}}]",
            vec![above("", 513)],
        ),
        ("zones: [{name: kid.test, labels: {team: a}}]", vec![above("team=a,", 513), above("", 0)]),
        ("zones: [kid.test]", vec![above("", 513), above("team=a,", 0)]),
        ("zones: []", vec![above("", 0), above("team=a,", 0)]),
        ("zones: [{name: kid.test, measure: full}]", vec![above("", 0), above("team=a,", 0)]),
    ] {
        daemon.reload(yaml).await;
        assert_eq!(daemon.now(), expected, "{yaml}");
    }
    assert_eq!(daemon.after(6 * HOUR), [""; 0]);
}

#[tokio::test]
async fn a_zones_own_label_of_the_same_name_is_kept() {
    let daemon = Daemon::start("", "zones: [{name: gone.test, labels: {condition: new}}]").await;
    assert_eq!(
        daemon.now(),
        ["gone.test,exported_condition=new,condition=not_delegated,reason=not_delegated 1"]
    );
}

#[tokio::test]
async fn without_an_answer_a_condition_stays_and_then_is_unknown_but_never_ends() {
    let yaml = "interval: 30ms\nzones: [kid.test, a.example, b.example]";
    let daemon = Daemon::start(&kid("kid.test", 11), yaml).await;
    daemon.lab.parents().iter().for_each(|server| server.fall_silent());
    daemon.until(|snapshot| snapshot.find(&name("kid.test")).unwrap().failure.is_some()).await;
    let of_kid =
        |later| daemon.after(later).into_iter().filter(|line| line.starts_with("kid")).collect::<Vec<_>>();
    let failing = "kid.test,condition=checks_failing 1";
    assert_eq!(of_kid(HOUR), ["kid.test,condition=above_512,method=delegation03 513", failing]);
    assert_eq!(of_kid(25 * HOUR), [failing]);
}

#[tokio::test]
async fn a_mass_denial_starts_no_condition_and_ends_none_that_was_there_before() {
    let zones: String = (0..30).map(|n| format!("z{n}.test, ")).collect();
    let daemon = Daemon::start(&many_kids(30), &format!("interval: 1s\nzones: [{zones}gone.test]")).await;
    tokio::time::sleep(Duration::from_millis(2100)).await;
    daemon.lab.serve_test("");
    daemon.until(|snapshot| snapshot.iter().all(|status| status.failures_in_a_row > 1)).await;
    let raised: Vec<_> = daemon.now().into_iter().filter(|line| !line.ends_with(" 0")).collect();
    assert_eq!(raised, ["gone.test,condition=not_delegated,reason=not_delegated 1"]);
}

#[tokio::test]
async fn a_probe_gives_zero_only_for_what_it_has_ruled_out() {
    let lab = Lab::new(&kid("kid.test", 11)).await;
    *lab.server(3).overflow.lock() = Overflow::DropGlue;
    let mut zone = lab.check("kid.test").await;
    let probe = |status: &ZoneStatus| samples(&metrics::probe(status, Duration::ZERO, Time::now()));
    let lines = probe(&zone.status);
    for expected in [
        "kid.test,condition=above_512,method=delegation03 513",
        "kid.test,condition=above_1232,method=delegation03 0",
        "kid.test,condition=required_glue_dropped,probe=dnssec1232 0",
        "kid.test,condition=checks_failing 0",
    ] {
        assert!(lines.contains(&expected.to_owned()), "{lines:?}");
    }
    assert!(!lines.iter().any(|line| line.contains("grew") || line.contains("nameservers_changed")));

    lab.server(1).fall_silent();
    let mut blind = lab.watch("kid.test");
    blind.check(ServersToAsk::All).await;
    assert_eq!(probe(&blind.status), ["kid.test,condition=checks_failing 1"]);
    Arc::make_mut(&mut zone.status.zone.settings).measures = Default::default();
    assert!(!samples(&metrics::probe(&zone.status, Duration::ZERO, Time::now())).concat().contains("above"));
}

#[tokio::test]
async fn accepted_growth_is_zero_so_that_the_rules_do_not_look_for_it_themselves() {
    let daemon = Daemon::start(&kid("kid.test", 11), "accept: {grew: 513}\nzones: [kid.test]").await;
    assert!(daemon.now().contains(&"kid.test,condition=grew,method=delegation03 0".to_owned()));
}
