//! Holds three stores against a model that keeps every event, and knows in which order they truly were.
//!
//! A store keeps no row for a check that found nothing new, and a wrong clock does not tell how two
//! daemons took turns. So a store that lacks a zone's last check takes over as [`World::take_over`] says.

use proptest::prelude::*;

use super::*;

const ZONES: [&str; 2] = ["a", "b"];
const STORES: usize = 3;
/// The days of the zone files. Checks begin on day 10.
const FILE_DAYS: [usize; 6] = [0, 1, 2, 4, 5, 25];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Clock {
    Right,
    Ahead,
    Behind,
}

#[derive(Clone, Copy, Debug)]
struct Check {
    zone: usize,
    /// With none, the zone is not delegated.
    hosts: usize,
    observed: Option<usize>,
    has_failed_lookup: bool,
    clock: Clock,
    then_leaves: bool,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Check(Check),
    Import { file: usize, only: Option<usize> },
    Merge { from: usize },
    Restart,
}

/// All that a store has been told.
#[derive(Clone, Default)]
struct Model {
    /// By their true day.
    checks: BTreeMap<usize, Check>,
    /// How many hosts a zone has in the file of a day.
    files: BTreeMap<(usize, usize), usize>,
}

#[derive(Clone, Debug, PartialEq)]
struct Version {
    since: Time,
    end: Option<VersionEnd>,
    source: VersionSource,
    hosts: usize,
    delegation03: Option<usize>,
    observed: Option<usize>,
}

impl Model {
    fn checks_of(&self, zone: usize) -> Vec<(usize, Check)> {
        self.checks.iter().map(|(&on, &check)| (on, check)).filter(|(_, check)| check.zone == zone).collect()
    }

    /// What each file and check showed, in order, as if each began a version.
    fn sightings(&self, zone: usize) -> Vec<Version> {
        let checks = self.checks_of(zone);
        // A wrong clock dates nothing: the check was no later than the next one, or than now.
        let date = |index: usize| {
            checks[index..]
                .iter()
                .find(|(_, check)| check.clock == Clock::Right)
                .map_or(now(), |&(on, _)| day(on))
        };
        let version = |since, source, hosts| Version {
            since,
            end: None,
            source,
            hosts,
            delegation03: Some(bytes_with(hosts)),
            observed: None,
        };
        let mut sightings = Vec::new();
        for (&(of, on), &hosts) in &self.files {
            // Checks outweigh files.
            if of == zone && (checks.is_empty() || day(on) < date(0)) {
                sightings.push(version(day(on), VersionSource::Import, hosts));
            }
        }
        for (index, (_, check)) in checks.iter().enumerate() {
            sightings.push(Version {
                delegation03: Some(bytes_with(check.hosts)).filter(|_| !check.has_failed_lookup),
                observed: check.observed,
                ..version(date(index), VersionSource::Check, check.hosts)
            });
        }
        sightings
    }

    fn versions(&self, zone: usize) -> Vec<Version> {
        let mut versions: Vec<Version> = Vec::new();
        for seen in self.sightings(zone) {
            let current = versions.last_mut().filter(|last| last.end.is_none());
            let is_news = current.as_ref().is_none_or(|current| {
                let is_same_or_unknown =
                    seen.delegation03.is_none() || seen.delegation03 == current.delegation03;
                seen.hosts != current.hosts || seen.observed != current.observed || !is_same_or_unknown
            });
            match current {
                Some(current) if seen.hosts == 0 => current.end = Some(VersionEnd::NotDelegated(seen.since)),
                _ if seen.hosts > 0 && is_news => versions.push(seen),
                _ => {}
            }
        }
        if let Some((on, _)) = self.checks_of(zone).pop().filter(|(_, check)| check.then_leaves)
            && let Some(last) = versions.last_mut()
        {
            last.end.get_or_insert(VersionEnd::LeftTheList(day(on)));
        }
        versions
    }
}

struct World {
    /// How many hosts each zone has in each file.
    files: Vec<[usize; 2]>,
    stores: Vec<Store>,
    connections: Vec<WriteConnection>,
    models: Vec<Model>,
}

impl World {
    fn new(files: Vec<[usize; 2]>) -> Self {
        let stores: Vec<_> = (0..STORES).map(|_| new_store()).collect();
        let connections = stores.iter().map(|store| store.write().unwrap()).collect();
        Self { files, stores, connections, models: vec![Model::default(); STORES] }
    }

    /// It first merges the store that has the zone's last check, unless that check and its own have a
    /// date and a size each, and its own finds other hosts than it knew.
    fn take_over(&mut self, store: usize, check: Check) {
        let last_check = |store: usize| self.models[store].checks_of(check.zone).pop();
        let from =
            (0..STORES).max_by_key(|&other| (last_check(other).map(|(on, _)| on), other == store)).unwrap();
        let is_plain = |check: Check| check.clock == Clock::Right && !check.has_failed_lookup;
        let can_stand_alone = is_plain(check)
            && last_check(from).is_none_or(|(_, last)| is_plain(last))
            && last_check(store).is_none_or(|(_, own)| own.hosts != check.hosts && is_plain(own));
        if from != store && !can_stand_alone {
            self.take(store, Step::Merge { from }, 0);
        }
    }

    fn take(&mut self, store: usize, step: Step, today: usize) {
        let zone_name = |zone: usize| name(&format!("{}.test", ZONES[zone]));
        let connection = &mut self.connections[store];
        match step {
            Step::Check(check) => {
                let write = |batch: &Transaction<'_>| {
                    log_in(batch, check.result(today))?;
                    if check.then_leaves {
                        batch.note_left(&zone_name(check.zone), day(today))
                    } else {
                        Ok(())
                    }
                };
                connection.batch(write).unwrap();
                self.models[store].checks.insert(today, check);
            }
            Step::Import { file: index, only } => {
                let (hosts, on) = (self.files[index], FILE_DAYS[index]);
                let parent = file(&(delegation(ZONES[0], hosts[0]) + &delegation(ZONES[1], hosts[1])));
                let listed = only.map(|zone| vec![zone_name(zone)]);
                let options = ImportOptions { only: listed.as_deref(), force: false };
                connection
                    .batch(|batch| batch.import(&parent, day(on), options, &mut Default::default()))
                    .unwrap();
                for zone in only.map_or(0..ZONES.len(), |zone| zone..zone + 1) {
                    self.models[store].files.insert((zone, on), hosts[zone]);
                }
            }
            Step::Merge { from } if from != store => {
                let other = self.stores[from].location.read().unwrap();
                connection.batch(|batch| batch.merge(&other, ImportOptions::default(), Time::now())).unwrap();
                let Model { checks, files } = self.models[from].clone();
                self.models[store].checks.extend(checks);
                self.models[store].files.extend(files);
            }
            Step::Merge { .. } | Step::Restart => *connection = self.stores[store].write().unwrap(),
        }
    }

    fn stored_versions(&self, store: usize, zone: usize) -> Vec<Version> {
        let plain = |stored: StoredVersion| Version {
            since: stored.since,
            end: stored.end,
            source: stored.source,
            hosts: stored.observed.records.hosts.len(),
            delegation03: stored.observed.size(),
            observed: stored.observed.sizes.get(Method::Observed),
        };
        versions_of(&self.stores[store], &format!("{}.test", ZONES[zone])).into_iter().map(plain).collect()
    }
}

impl Check {
    fn result(self, today: usize) -> CheckResult {
        let at = match self.clock {
            Clock::Right => day(today),
            Clock::Ahead => ahead(day(today)),
            Clock::Behind => behind(day(today)),
        };
        let mut result = check_of(ZONES[self.zone], &delegation(ZONES[self.zone], self.hosts), at);
        if let Some(bytes) = self.observed.filter(|_| self.hosts > 0) {
            result = with_size(result, Measure::Observed, Method::Observed, bytes);
        }
        if self.has_failed_lookup { with_failed_lookup(result) } else { result }
    }
}

fn any_step() -> impl Strategy<Value = Step> {
    let clock = prop_oneof![6 => Just(Clock::Right), 1 => Just(Clock::Ahead), 1 => Just(Clock::Behind)];
    let rarely = || prop::bool::weighted(0.15);
    let check = (0..ZONES.len(), 0..4usize, 300..302usize, rarely(), clock, rarely()).prop_map(
        |(zone, hosts, bytes, has_failed_lookup, clock, leaves)| {
            // Only one of the zones measures a size that no file can give.
            let observed = Some(bytes).filter(|_| zone == 0);
            let then_leaves = leaves && zone == 0;
            // A wrong clock does not tell whether a zone was checked before or after it left another list.
            let clock = if zone == 1 { clock } else { Clock::Right };
            Step::Check(Check { zone, hosts, observed, has_failed_lookup, clock, then_leaves })
        },
    );
    prop_oneof![
        5 => check,
        3 => (0..FILE_DAYS.len(), prop::option::of(0..ZONES.len())).prop_map(|(file, only)| Step::Import { file, only }),
        3 => (0..STORES).prop_map(|from| Step::Merge { from }),
        1 => Just(Step::Restart),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_order_of_steps_gives_the_versions_of_the_model_and_a_repeat_adds_nothing(
        files in prop::collection::vec([0..3usize, 0..3usize], FILE_DAYS.len()),
        steps in prop::collection::vec((0..STORES, any_step()), 1..40),
    ) {
        let mut world = World::new(files);
        for (today, (store, mut step)) in (10..).zip(steps) {
            if let Step::Check(check) = &mut step {
                // Nothing could tell where a first check without a date belongs in another store.
                if world.models.iter().all(|model| model.checks_of(check.zone).is_empty()) {
                    check.clock = Clock::Right;
                }
                world.take_over(store, *check);
            }
            world.take(store, step, today);
            for zone in 0..ZONES.len() {
                prop_assert_eq!(world.stored_versions(store, zone), world.models[store].versions(zone));
            }
            let rows = all_rows(&world.stores[store]);
            world.take(store, step, today);
            prop_assert_eq!(all_rows(&world.stores[store]), rows, "{:?} was repeated", step);
        }
    }
}
