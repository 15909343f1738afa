//! Servers of several makes, which each send another part of the referral, with lag, loss and outages.

use std::net::IpAddr;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::TestRng;

use super::{Watcher, chance, measures};
use crate::referral::tests::{delegation, name};
use crate::referral::{AddressSource, Delegation, DnssecRecord, Host, Sizes};
use crate::state::{FullSurvey, ParentAnswer, SpareBytes};

#[derive(Clone, Copy, Debug, PartialEq)]
enum ServerSoftware {
    SendsAll,
    /// As BIND does with addresses that are the parent's own data.
    OmitsSiblings,
    /// Both of those behind one address.
    Mixed,
    LacksEdns,
    /// No TCP, and other glue is cut from each reply.
    Cramped,
}

const SOFTWARE: [ServerSoftware; 5] = [
    ServerSoftware::SendsAll,
    ServerSoftware::OmitsSiblings,
    ServerSoftware::Mixed,
    ServerSoftware::LacksEdns,
    ServerSoftware::Cramped,
];

struct SimulatedServer {
    make: ServerSoftware,
    holds: Delegation,
    serial: u32,
    down_for: u32,
    /// It has answered, in full if it can, since it got what it holds.
    was_heard: bool,
}

struct Simulation {
    chance: TestRng,
    truth: Delegation,
    servers: Vec<SimulatedServer>,
    is_calm: bool,
    watcher: Watcher,
    asked: usize,
}

impl SimulatedServer {
    fn answer(&mut self, chance: &mut TestRng) -> (ParentAnswer, u32) {
        let mut sent = self.holds.clone();
        let omits_siblings = self.make == ServerSoftware::OmitsSiblings
            || self.make == ServerSoftware::Mixed && chance.random();
        for host in &mut sent.hosts {
            let is_cut = self.make == ServerSoftware::Cramped && chance.random_ratio(1, 3);
            if is_cut || omits_siblings && !host.name.is_within(&sent.zone) {
                *host = Host::new(host.name.clone(), AddressSource::Unknown, Vec::new());
            }
        }
        let shows_dnssec = self.make != ServerSoftware::LacksEdns;
        sent.dnssec_records.retain(|_| shows_dnssec);
        self.was_heard = true;
        let spare =
            if self.make == ServerSoftware::Cramped { SpareBytes::Spare(5) } else { SpareBytes::Unlimited };
        (ParentAnswer { spare, shows_dnssec, ..ParentAnswer::whole(sent) }, self.serial)
    }
}

impl Simulation {
    fn new(mut chance: TestRng, full_survey: FullSurvey) -> Self {
        let hosts = ["a.kid.test 10.0.0.1 fd00::1", "b.kid.test 10.0.0.2", "ns.isp.test 10.0.0.3 fd00::3"];
        let mut truth = delegation("kid.test", hosts);
        truth.dnssec_records.push(DnssecRecord::Ds(vec![0; 36]));
        let count = chance.random_range(2..=26);
        let whole = chance.random_range(0..count);
        let server = |index| SimulatedServer {
            make: SOFTWARE[if index == whole { 0 } else { chance.random_range(0..SOFTWARE.len()) }],
            holds: truth.clone(),
            serial: 0,
            down_for: 0,
            was_heard: false,
        };
        let servers = (0..count).map(server).collect();
        // Nothing is dropped for its age.
        let watcher = Watcher::new(full_survey, Duration::MAX);
        Self { chance, truth, servers, is_calm: true, watcher, asked: 0 }
    }

    fn round(&mut self) {
        let Self { chance, servers, is_calm, watcher, asked, .. } = self;
        for server in servers.iter_mut() {
            let outage = if chance.random_ratio(1, 30) { chance.random_range(1..20) } else { 0 };
            server.down_for = server.down_for.saturating_sub(1).max(outage);
        }
        watcher.round(servers.len(), |index| {
            *asked += 1;
            let is_lost = !*is_calm && (servers[index].down_for > 0 || chance.random_ratio(1, 8));
            (!is_lost).then(|| servers[index].answer(chance))
        });
    }

    /// Each edit gives records that the zone never had before.
    fn edit(&mut self) {
        let serial = self.watcher.turn;
        let fresh = IpAddr::from((0x0a01_0000 + serial).to_be_bytes());
        let some_host = self.truth.hosts[self.chance.random_range(0..self.truth.hosts.len())].name.clone();
        match self.chance.random_range(0..5) {
            0 => self.truth.add_nameserver(name(&format!("n{serial}.kid.test")), [fresh]),
            1 => self.truth.add_nameserver(name(&format!("n{serial}.isp.test")), [fresh]),
            2 if self.truth.hosts.len() > 2 => {
                self.truth.remove(&some_host);
                let other = self.truth.hosts[0].name.clone();
                self.truth.add_nameserver(other, [fresh, "fd00::1".parse().unwrap()]);
            }
            3 => {
                let ipv6 = self.truth.host(&some_host).unwrap().addresses[1..].to_vec();
                self.truth.add_nameserver(some_host, [vec![fresh], ipv6].concat());
            }
            _ => {
                let digest = vec![0; self.chance.random_range(20..50)];
                self.truth.dnssec_records =
                    vec![DnssecRecord::Ds([serial.to_be_bytes().to_vec(), digest].concat())];
            }
        }
    }

    /// The servers take the change up one by one, and then each is heard again.
    fn change_the_zone(&mut self) {
        self.edit();
        self.servers.iter_mut().for_each(|server| server.was_heard = false);
        while self.servers.iter().any(|server| server.holds != self.truth || !server.was_heard) {
            for server in self.servers.iter_mut().filter(|server| server.holds != self.truth) {
                if self.chance.random_ratio(1, 3) {
                    (server.holds, server.was_heard) = (self.truth.clone(), false);
                    server.serial += 1;
                }
            }
            self.round();
        }
        // A server whose last answer fitted the old records as well follows in the next round.
        self.is_calm = true;
        self.round();
        self.is_calm = false;
    }
}

fn worlds(full_survey: FullSurvey) -> impl Iterator<Item = Simulation> {
    (0..=u8::MAX)
        .inspect(|seed| println!("seed {seed}"))
        .map(move |it| Simulation::new(chance(it, 0), full_survey))
}

#[test]
fn nothing_moves_unless_the_zone_changes_and_each_change_counts_once() {
    for mut world in worlds(FullSurvey::FirstRound) {
        world.round();
        world.is_calm = false;
        for changes in 0..4 {
            for _ in 0..12 {
                let expected = (Sizes::of(&world.truth, measures()), changes);
                assert_eq!((world.watcher.now().unwrap().sizes, world.watcher.changes), expected);
                assert!(!world.watcher.disagrees());
                world.round();
            }
            world.change_the_zone();
        }
    }
}

#[test]
fn without_a_full_survey_what_comes_to_light_is_no_change() {
    for mut world in worlds(FullSurvey::Never) {
        world.servers[0].holds.add_nameserver(name("old.kid.test"), [[10, 0, 0, 9].into()]);
        world.is_calm = false;
        (0..60).for_each(|_| world.round());
        assert_eq!(world.watcher.changes, 0);
    }
}

#[test]
fn a_lagging_server_is_found_in_as_many_rounds_as_there_are_servers() {
    for mut world in worlds(FullSurvey::Never) {
        let lagging = world.chance.random_range(0..world.servers.len());
        world.servers[lagging].holds.add_nameserver(name("old.kid.test"), [[10, 0, 0, 9].into()]);
        (0..world.servers.len()).for_each(|_| world.round());
        assert!(world.watcher.disagrees() && world.watcher.changes == 0);
    }
}

#[test]
fn a_healthy_round_asks_one_server_whatever_their_makes() {
    for mut world in worlds(FullSurvey::FirstRound) {
        (0..31).for_each(|_| world.round());
        assert_eq!(world.asked, world.servers.len() + 30);
    }
}
