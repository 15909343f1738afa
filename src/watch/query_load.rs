//! The queries that zones cost other people's servers, as `docs/checks.md` states them, and what the
//! rate limit affords.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use futures_util::future::join_all;

use crate::config::{Zone, ZoneSettings};
use crate::dns::{Resolver, ServersToAsk};
use crate::keyword::Keyword;
use crate::referral::{Measure, Name};
use crate::state::{FullSurvey, Probe, cycles_between_probes};

const DAY: Duration = Duration::from_secs(24 * 3600);
/// Assumed of a parent that was not reached: as many addresses as the root has in one family.
const GUESSED_SERVERS: usize = 13;
const PARENTS_EXAMINED: usize = 20;
/// The longest list whose zones ask every parent server in their first round.
const LONGEST_SURVEYED_LIST: usize = 200;
/// By how many seconds that may hold up the first results.
const FIRST_ROUND_DELAY: f64 = 10.0;

/// What a server that is probed gets beside the query for the referral.
fn probe_queries(settings: &ZoneSettings) -> usize {
    if settings.measures.contains(Measure::Probes) { Probe::ALL.len() } else { 0 }
}

fn rounds_a_day(settings: &ZoneSettings) -> f64 {
    DAY.div_duration_f64(settings.interval)
}

/// While they take turns.
pub fn own_servers_queries_a_day(settings: &ZoneSettings) -> f64 {
    if settings.measures.contains(Measure::AllAddresses) { rounds_a_day(settings) } else { 0.0 }
}

/// What the zones under one parent cost it.
pub struct ParentCost {
    pub parent: Name,
    pub zones: usize,
    /// To an address that each zone asks for the first time.
    pub first_queries: usize,
    rounds_a_day: f64,
    /// If each round had probes.
    most_probes_a_day: f64,
    /// Guessed, until [`Self::count_addresses`] has found them.
    pub addresses: usize,
    sample: Zone,
}

impl ParentCost {
    /// With no query. The busiest comes first.
    pub fn of_likely_parents(zones: &[Zone]) -> Vec<Self> {
        Self::of_parents(zones.iter().map(|zone| (zone.likely_parent(), zone)))
    }

    /// The same for zones that each come with the wire form of their parent's name.
    pub(super) fn of_parents<'a>(zones: impl Iterator<Item = (&'a [u8], &'a Zone)>) -> Vec<Self> {
        let mut by_parent = HashMap::default();
        for (parent, zone) in zones {
            let cost = by_parent.entry(parent).or_insert_with(|| Self {
                parent: Name::from_wire(parent).unwrap_or_else(Name::root),
                zones: 0,
                first_queries: 0,
                rounds_a_day: 0.0,
                most_probes_a_day: 0.0,
                addresses: zone
                    .settings
                    .parent
                    .as_ref()
                    .map_or(GUESSED_SERVERS, |parent| parent.servers.len()),
                sample: zone.clone(),
            });
            let (probes, rounds) = (probe_queries(&zone.settings), rounds_a_day(&zone.settings));
            cost.zones += 1;
            cost.first_queries += 1 + probes;
            cost.rounds_a_day += rounds;
            cost.most_probes_a_day += probes as f64 * rounds;
        }
        let mut costs: Vec<_> = by_parent.into_values().collect();
        costs.sort_by(|a, b| b.rounds_a_day.total_cmp(&a.rounds_a_day).then(a.parent.cmp(&b.parent)));
        costs
    }

    /// Only the busiest parents are looked for.
    pub async fn count_addresses(costs: &mut [Self], resolver: &Resolver) {
        let count = async |cost: &mut Self| {
            let Zone { name, settings } = &cost.sample;
            if let Some((parent, addresses)) = resolver.parent_of(name, settings.parent.as_ref()).await {
                (cost.parent, cost.addresses) = (parent, addresses);
            }
        };
        let mut counting = Vec::new();
        for cost in costs.iter_mut().take(PARENTS_EXAMINED) {
            counting.push(count(cost));
        }
        join_all(counting).await;
    }

    /// To all its addresses together, while nothing changes.
    pub fn queries_a_day(&self, ask: ServersToAsk) -> f64 {
        let asked = if ask == ServersToAsk::All { self.addresses } else { 1 };
        self.rounds_a_day * asked as f64
            + self.most_probes_a_day / cycles_between_probes(self.addresses) as f64
    }

    fn queries_a_second(&self, ask: ServersToAsk) -> f64 {
        self.queries_a_day(ask) / DAY.as_secs_f64()
    }
}

/// Whether each zone can ask all of its parent's servers at once, even if all zones have the same parent.
pub fn full_survey(zones: &[Zone], limit: f64) -> FullSurvey {
    let queries = |zone: &Zone| (1 + probe_queries(&zone.settings)) as f64;
    let seconds = |zone| if limit > 0.0 { queries(zone) / limit } else { 0.0 };
    let is_short =
        zones.len() <= LONGEST_SURVEYED_LIST && zones.iter().map(seconds).sum::<f64>() <= FIRST_ROUND_DELAY;
    if is_short { FullSurvey::FirstRound } else { FullSurvey::Never }
}

/// The parents whose zones are too much for one server address, the busiest first.
pub fn heavy_loads(zones: &[Zone], limit: f64) -> Vec<ParentCost> {
    if limit == 0.0 {
        return Vec::new();
    }
    let costs = ParentCost::of_likely_parents(zones).into_iter();
    costs.take(PARENTS_EXAMINED).filter(|cost| cost.queries_a_second(ServersToAsk::Rotate) > limit).collect()
}

/// Finds out over how many addresses each load spreads.
pub async fn warn(resolver: Arc<Resolver>, mut loads: Vec<ParentCost>) {
    let settings = resolver.settings();
    ParentCost::count_addresses(&mut loads, &resolver).await;
    for cost in loads {
        let (parent, servers) = (&cost.parent, cost.addresses);
        let needed = cost.queries_a_second(settings.ask) / servers as f64;
        if needed > settings.queries_per_second {
            tracing::warn!(
                %parent,
                zones = cost.zones,
                servers,
                queries_per_second = settings.queries_per_second,
                needed_per_second = needed.ceil(),
                "The zones of this parent cannot be checked within their interval at this rate limit; \
                 raise interval or dns.queries_per_second, or measure less"
            );
        }
    }
}
