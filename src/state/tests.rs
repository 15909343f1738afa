//! Random fleets of parent servers, with lag, loss and outages, while the zone does or does not change.
//!
//! The expected sizes are those of the zone's true records, which the state never gets to see.

use std::net::IpAddr;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::TestRng;

use super::{
    AnswerContent, CutTestResult, FullSurvey, LongNameResult, ParentAnswer, Round, RoundTime, ServerAddress,
    SpareBytes, ZoneState,
};
use crate::referral::tests::{delegation, name, seeded};
use crate::referral::{AddressSource, Delegation, DnssecRecord, Finding, Host, Measure, Measures, Sizes};
use crate::state::Measurements;

const INTERVAL: u64 = 900;
/// Longer than any run, so that nothing is dropped for its age.
const STALE_AFTER: Duration = Duration::from_secs(1000 * 86_400);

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
    down_for: u32,
    /// It has answered, in full if it can, since it got what it holds.
    was_heard: bool,
}

struct Simulation {
    chance: TestRng,
    truth: Delegation,
    servers: Vec<SimulatedServer>,
    measures: Measures,
    full_survey: FullSurvey,
    is_calm: bool,
    state: ZoneState,
    now: u64,
    counted: usize,
    asked: usize,
}

fn address(index: usize) -> ServerAddress {
    IpAddr::from([192, 0, 2, index as u8]).into()
}

impl Simulation {
    fn new(mut chance: TestRng, full_survey: FullSurvey) -> Self {
        let hosts = ["a.kid.test 10.0.0.1 fd00::1", "b.kid.test 10.0.0.2", "ns.isp.test 10.0.0.3 fd00::3"];
        let mut truth = delegation("kid.test", hosts);
        truth.dnssec_records.push(DnssecRecord::Ds(vec![0; 36]));
        let count = chance.random_range(2..=26);
        let whole = chance.random_range(0..count);
        let server = |index| SimulatedServer {
            make: if index == whole {
                ServerSoftware::SendsAll
            } else {
                SOFTWARE[chance.random_range(0..SOFTWARE.len())]
            },
            holds: truth.clone(),
            down_for: 0,
            was_heard: false,
        };
        let servers = (0..count).map(server).collect();
        let mut measures: Measures =
            [Measure::Delegation03, Measure::RequiredGlue, Measure::Full].into_iter().collect();
        // Without it, agreeing servers are forgotten.
        measures.set(Measure::Dnssec, chance.random());
        let state = ZoneState::default();
        Self {
            chance,
            truth,
            servers,
            measures,
            full_survey,
            is_calm: true,
            state,
            now: 1,
            counted: 0,
            asked: 0,
        }
    }

    fn ask(&mut self, index: usize) -> Option<ParentAnswer> {
        self.asked += 1;
        let server = &mut self.servers[index];
        if !self.is_calm && (server.down_for > 0 || self.chance.random_ratio(1, 8)) {
            return None;
        }
        let mut sent = server.holds.clone();
        let omits_siblings = server.make == ServerSoftware::OmitsSiblings
            || server.make == ServerSoftware::Mixed && self.chance.random();
        for host in &mut sent.hosts {
            let is_cut = server.make == ServerSoftware::Cramped && self.chance.random_ratio(1, 3);
            if is_cut || omits_siblings && !host.name.is_within(&sent.zone) {
                *host = Host::new(host.name.clone(), AddressSource::Unknown, Vec::new());
            }
        }
        sent.dnssec_records.retain(|_| server.make != ServerSoftware::LacksEdns);
        server.was_heard = true;
        Some(ParentAnswer {
            content: AnswerContent::Refers(sent),
            spare: if server.make == ServerSoftware::Cramped {
                SpareBytes::Spare(5)
            } else {
                SpareBytes::Unlimited
            },
            long_name: LongNameResult::Unknown,
            shows_dnssec: server.make != ServerSoftware::LacksEdns,
            cut: CutTestResult::NotAsked,
            ttl: None,
            serial: None,
            optional_glue_varies: false,
        })
    }

    /// As the daemon does it, with the state packed.
    fn round(&mut self) {
        self.now += INTERVAL;
        let at = RoundTime { now: self.now, stale_after: STALE_AFTER };
        for server in &mut self.servers {
            let outage = if self.chance.random_ratio(1, 30) { self.chance.random_range(1..20) } else { 0 };
            server.down_for = server.down_for.saturating_sub(1).max(outage);
        }
        let listed: Vec<_> = (0..self.servers.len()).map(address).collect();
        let first = self.state.first_to_ask(&name("kid.test"), &listed);
        let (mut heard, mut must_ask_all) = (Vec::new(), self.state.must_ask_all(self.full_survey));
        for index in (first..listed.len()).chain(0..first) {
            heard.push((listed[index], self.ask(index)));
            if let Some((from, Some(answer))) = heard.last().filter(|_| !must_ask_all) {
                if self.state.is_enough_for_round(*from, answer, at) {
                    break;
                }
                must_ask_all = true;
            }
        }
        let round = Round {
            at,
            measures: self.measures,
            listed: &listed,
            is_list_complete: true,
            answers: heard.iter().filter_map(|(from, answer)| Some((*from, answer.as_ref()?))).collect(),
            silent: heard.iter().filter(|one| one.1.is_none()).map(|one| one.0).collect(),
        };
        if self.state.record_round(&round).is_ok() {
            self.counted += usize::from(self.state.finish_round(Vec::new(), self.measures, at).is_some());
        }
        self.state.next_turn();
        self.state.drop_agreeing_servers(self.measures);
        self.state = ZoneState::unpack(&self.state.pack());
    }

    fn measurements(&self) -> Measurements {
        self.state.measurements(self.measures).unwrap()
    }

    fn disagrees(&self) -> bool {
        self.measurements().findings.contains(Finding::ParentServersDisagree)
    }

    fn true_sizes(&self) -> Sizes {
        Sizes::of(&self.truth, self.measures)
    }

    /// Each edit gives records that the zone never had before.
    fn edit(&mut self) {
        let serial = self.now / INTERVAL;
        let fresh = IpAddr::from((0x0a01_0000 + serial as u32).to_be_bytes());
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

fn worlds(full_survey: FullSurvey) -> impl Strategy<Value = Seed> {
    Just(()).prop_perturb(move |(), chance| Seed(chance, full_survey))
}

#[derive(Clone, Debug)]
struct Seed(TestRng, FullSurvey);

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn nothing_moves_unless_the_zone_changes_and_each_change_counts_once(seed in worlds(FullSurvey::FirstRound)) {
        let mut world = Simulation::new(seed.0, seed.1);
        world.round();
        world.is_calm = false;
        for changes in 0..4 {
            for _ in 0..12 {
                prop_assert_eq!((world.measurements().sizes, world.counted), (world.true_sizes(), changes));
                prop_assert!(!world.disagrees());
                world.round();
            }
            world.change_the_zone();
        }
    }

    #[test]
    fn without_a_full_survey_what_comes_to_light_is_no_change(seed in worlds(FullSurvey::Never)) {
        let mut world = Simulation::new(seed.0, seed.1);
        world.servers[0].holds.add_nameserver(name("old.kid.test"), [[10, 0, 0, 9].into()]);
        world.is_calm = false;
        for _ in 0..60 {
            world.round();
        }
        prop_assert_eq!(world.counted, 0);
    }

    #[test]
    fn a_lagging_server_is_found_in_as_many_rounds_as_there_are_servers(seed in worlds(FullSurvey::Never)) {
        let mut world = Simulation::new(seed.0, seed.1);
        let lagging = world.chance.random_range(0..world.servers.len());
        world.servers[lagging].holds.add_nameserver(name("old.kid.test"), [[10, 0, 0, 9].into()]);
        for _ in 0..world.servers.len() {
            world.round();
        }
        prop_assert!(world.disagrees() && world.counted == 0);
    }

    #[test]
    fn a_healthy_round_asks_one_server_whatever_their_makes(seed in worlds(FullSurvey::FirstRound)) {
        let mut world = Simulation::new(seed.0, seed.1);
        for _ in 0..31 {
            world.round();
        }
        prop_assert_eq!(world.asked, world.servers.len() + 30);
    }
}
