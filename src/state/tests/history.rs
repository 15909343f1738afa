//! Servers that lag, fail and hide behind anycast, while the zone changes, changes back and is deleted.

use std::net::IpAddr;

use proptest::prelude::*;
use proptest::test_runner::TestRng;

use super::{INTERVAL, Watcher, chance, measures};
use crate::referral::tests::{delegation, name};
use crate::referral::{Delegation, DnssecRecord, Sizes};
use crate::state::{AnswerContent, FullSurvey, ParentAnswer};

const STALE_ROUNDS: u32 = 12;
/// One that lags for eight answers in a row cannot be told from a server that was restored from a backup.
const MOST_OLDER_ANSWERS: u32 = 6;

#[derive(Clone, Default)]
struct Server {
    /// Each machine behind the address, as the place in the truth of what it has loaded.
    machines: Vec<usize>,
    first_serial: u32,
    down_for: u32,
    silent_for: u32,
    older_answers: u32,
    last_served: usize,
    newest_served: usize,
}

struct World {
    chance: TestRng,
    /// All that the primary has published. `None` is not delegated.
    truth: Vec<Option<Delegation>>,
    served: Vec<usize>,
    servers: Vec<Server>,
    has_providers: bool,
    watcher: Watcher,
    has_had_gone_server: bool,
    /// A server was seen to move, though not to the newest records.
    has_slow_server: bool,
    /// Such a one was also left alone for `stale_after`. It cannot be told from another provider then.
    has_lost_the_newest: bool,
}

impl World {
    fn new(mut chance: TestRng) -> Self {
        let hosts = ["a.kid.test 10.0.0.1 fd00::1", "b.kid.test 10.0.0.2", "ns.isp.test 10.0.0.3"];
        let count = if chance.random_ratio(1, 20) { 26 } else { chance.random_range(1..=4) };
        let other_numbering = [0, 0, 0, 500, 1_900_000_000][chance.random_range(0..5)];
        let server = |index: u32| Server {
            machines: vec![0; 1 + usize::from(chance.random_ratio(1, 4))],
            first_serial: 2_026_010_100 - index % 2 * other_numbering,
            ..Server::default()
        };
        let servers = (0..count).map(server).collect();
        let full_survey = if chance.random() { FullSurvey::FirstRound } else { FullSurvey::Never };
        Self {
            chance,
            truth: vec![Some(delegation("kid.test", hosts))],
            served: Vec::new(),
            servers,
            has_providers: other_numbering > 0,
            watcher: Watcher::new(full_survey, INTERVAL * STALE_ROUNDS),
            has_had_gone_server: false,
            has_slow_server: false,
            has_lost_the_newest: false,
        }
    }

    fn publish(&mut self) {
        let step = self.truth.len();
        let fresh = IpAddr::from([10, 1, 0, step as u8]);
        let mut records = self.truth.iter().flatten().last().unwrap().clone();
        let mut sibling = records.host(&name("ns.isp.test")).unwrap().addresses.clone();
        match self.chance.random_range(0..9) {
            0 => return self.truth.push(None),
            1 | 2 => return self.truth.push(self.truth[self.chance.random_range(0..step)].clone()),
            3 => records.add_nameserver(name(&format!("n{step}.kid.test")), [fresh]),
            4 => drop(records.remove(&name("b.kid.test"))),
            5 => records.add_nameserver(name("a.kid.test"), [fresh]),
            6 => records.dnssec_records = vec![DnssecRecord::Ds(vec![step as u8; 36])],
            7 => sibling[0] = fresh,
            _ if sibling.len() > 1 => sibling.truncate(1),
            _ => sibling.push("fd00::3".parse().unwrap()),
        }
        records.add_nameserver(name("ns.isp.test"), sibling);
        self.truth.push(Some(records));
    }

    fn round(&mut self) {
        let Self { chance, truth, served, servers, watcher, has_slow_server, .. } = self;
        watcher.round(servers.len(), |index| {
            let server = &mut servers[index];
            if server.down_for > 0 {
                server.silent_for = server.silent_for.max(1);
                return None;
            }
            let mut loaded = server.machines[chance.random_range(0..server.machines.len())];
            if server.older_answers == MOST_OLDER_ANSWERS {
                loaded = *server.machines.iter().max().unwrap();
            }
            server.newest_served = server.newest_served.max(loaded);
            server.older_answers = if loaded < server.newest_served { server.older_answers + 1 } else { 0 };
            *has_slow_server |= loaded != server.last_served && served.iter().any(|&other| other > loaded);
            (server.last_served, server.silent_for) = (loaded, 0);
            served.push(loaded);
            let answer = match truth[loaded].clone() {
                Some(records) => ParentAnswer::whole(records),
                None => ParentAnswer {
                    content: AnswerContent::Denies,
                    ..ParentAnswer::whole(delegation("x", [""; 0]))
                },
            };
            Some((answer, server.first_serial + loaded as u32))
        });
        let newest = self.served.iter().max().copied().unwrap_or_default();
        let is_gone = |server: &Server| server.silent_for > STALE_ROUNDS;
        let mut with_newest = self.servers.iter().filter(|server| server.newest_served == newest);
        self.has_lost_the_newest |= self.has_slow_server && with_newest.all(is_gone);
        self.has_had_gone_server |= self.servers.iter().any(is_gone);
        for server in &mut self.servers {
            server.down_for = server.down_for.saturating_sub(1);
            server.silent_for += u32::from(server.silent_for > 0);
        }
    }

    fn stormy_round(&mut self) {
        let newest = self.truth.len() - 1;
        for server in &mut self.servers {
            for loaded in &mut server.machines {
                match self.chance.random_range(0..12) {
                    0 => *loaded = newest,
                    1 => *loaded = newest.min(*loaded + 1),
                    _ => {}
                }
            }
            if server.down_for == 0 && self.chance.random_ratio(1, 15) {
                server.down_for = self.chance.random_range(1..2 * STALE_ROUNDS);
            }
        }
        if self.chance.random_ratio(1, 8) {
            self.watcher.restart();
        }
        self.round();
    }

    /// All servers answer, with the newest records. All is right within as many rounds as there are servers.
    fn calm_down(&mut self) {
        for server in &mut self.servers {
            server.machines.fill(self.truth.len() - 1);
            server.down_for = 0;
        }
        for _ in 0..self.servers.len() {
            self.round();
        }
        let truth = self.truth.last().unwrap();
        let true_sizes = truth.as_ref().map(|records| Sizes::of(records, measures()));
        assert_eq!(self.watcher.now().map(|now| now.sizes), true_sizes, "now");
        assert!(!self.watcher.disagrees());
        assert_eq!(self.watcher.stored.last().unwrap(), &truth.clone().zip(true_sizes), "the last version");
    }

    fn run(&mut self) {
        self.calm_down();
        for _ in 0..4 {
            // Serials cannot tell which of two providers is further behind, so those lag by one change.
            for _ in 0..if self.has_providers { 1 } else { self.chance.random_range(1..5) } {
                self.publish();
                (0..self.chance.random_range(0..20)).for_each(|_| self.stormy_round());
            }
            self.calm_down();
            if self.chance.random_ratio(1, 6) {
                self.servers
                    .iter_mut()
                    .for_each(|it| it.first_serial = it.first_serial.wrapping_sub(228_010_100));
            }
        }
    }

    fn assert_history_is_true(&self) {
        let stored = &self.watcher.stored;
        for (records, sizes) in stored.iter().flatten() {
            assert!(self.served.iter().any(|&it| self.truth[it].as_ref() == Some(records)), "never served");
            assert_eq!(*sizes, Sizes::of(records, measures()), "not its own sizes");
        }
        let delegated: Vec<_> = stored.iter().flatten().collect();
        assert_eq!(self.watcher.changes, delegated.windows(2).filter(|pair| pair[0] != pair[1]).count());
        let mut truth = self.truth.iter();
        let is_subsequence =
            stored.iter().all(|it| truth.any(|real| real.as_ref() == it.as_ref().map(|it| &it.0)));
        assert!(is_subsequence || self.has_lost_the_newest, "an event that never happened");
    }
}

#[test]
fn the_history_is_a_part_of_the_truth_and_ends_on_it() {
    let (mut with_gone_server, mut excused) = (0, 0);
    for (seed, more) in (0..200).flat_map(|seed| [(seed, 0), (seed, 1)]) {
        println!("seed {seed}, {more}");
        let mut world = World::new(chance(seed, more));
        world.run();
        world.assert_history_is_true();
        with_gone_server += usize::from(world.has_had_gone_server);
        excused += usize::from(world.has_lost_the_newest);
    }
    assert!(with_gone_server > 200 && excused < 40, "{with_gone_server} {excused}");
}
