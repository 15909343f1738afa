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
use crate::state::{FullSurvey, Probe};

const DAY: Duration = Duration::from_secs(24 * 3600);
/// Assumed of a parent that was not reached: as many addresses as the root has in one family.
const GUESSED_SERVERS: usize = 13;
const PARENTS_EXAMINED: usize = 20;
/// The longest list whose zones ask every parent server in their first round.
const LONGEST_SURVEYED_LIST: usize = 200;
/// By how many seconds that may hold up the first results.
const FIRST_ROUND_DELAY: f64 = 10.0;

/// The queries of one round of a healthy zone, with the caches warm.
pub struct RoundCost {
    /// To each of the parent's addresses that is asked.
    pub parent_address: usize,
    /// To the zone's own servers together, while they take turns.
    pub own_servers: usize,
}

impl RoundCost {
    pub fn of(settings: &ZoneSettings) -> Self {
        let probes = if settings.measures.contains(Measure::Probes) { Probe::ALL.len() } else { 0 };
        Self {
            parent_address: 1 + probes,
            own_servers: usize::from(settings.measures.contains(Measure::AllAddresses)),
        }
    }
}

fn rounds_a_day(settings: &ZoneSettings) -> f64 {
    DAY.div_duration_f64(settings.interval)
}

pub fn own_servers_queries_a_day(settings: &ZoneSettings) -> f64 {
    RoundCost::of(settings).own_servers as f64 * rounds_a_day(settings)
}

/// What the zones under one parent cost it.
pub struct ParentCost {
    pub parent: Name,
    pub zones: usize,
    /// If each zone asks one address.
    pub queries_a_round: usize,
    pub queries_a_day: f64,
    /// How many addresses each zone asks.
    pub addresses_asked: usize,
    sample: Zone,
}

impl ParentCost {
    /// With no query, and so for one address a zone. The busiest comes first.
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
                queries_a_round: 0,
                queries_a_day: 0.0,
                addresses_asked: 1,
                sample: zone.clone(),
            });
            let queries = RoundCost::of(&zone.settings).parent_address;
            cost.zones += 1;
            cost.queries_a_round += queries;
            cost.queries_a_day += queries as f64 * rounds_a_day(&zone.settings);
        }
        let mut costs: Vec<_> = by_parent.into_values().collect();
        costs.sort_by(|a, b| b.queries_a_day.total_cmp(&a.queries_a_day).then(a.parent.cmp(&b.parent)));
        costs
    }

    /// Sets `addresses_asked`. Only the busiest parents are looked for, and the others are guessed.
    pub async fn count_addresses(costs: &mut [Self], resolver: &Resolver, ask: ServersToAsk) {
        if ask == ServersToAsk::Rotate {
            return;
        }
        for cost in costs.iter_mut() {
            let private = cost.sample.settings.parent.as_ref();
            cost.addresses_asked = private.map_or(GUESSED_SERVERS, |parent| parent.servers.len());
        }
        let count = async |cost: &mut Self| {
            let Zone { name, settings } = &cost.sample;
            if let Some((_, addresses)) = resolver.parent_of(name, settings.parent.as_ref()).await {
                cost.addresses_asked = addresses;
            }
        };
        let mut counting = Vec::new();
        for cost in costs.iter_mut().take(PARENTS_EXAMINED) {
            counting.push(count(cost));
        }
        join_all(counting).await;
    }

    pub fn total_a_day(&self) -> f64 {
        self.queries_a_day * self.addresses_asked as f64
    }

    fn queries_a_second(&self) -> f64 {
        self.queries_a_day / DAY.as_secs_f64()
    }
}

/// Whether each zone can ask all of its parent's servers at once, even if all zones have the same parent.
pub fn full_survey(zones: &[Zone], limit: f64) -> FullSurvey {
    let queries = |zone: &Zone| RoundCost::of(&zone.settings).parent_address as f64;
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
    costs.take(PARENTS_EXAMINED).filter(|cost| cost.queries_a_second() > limit).collect()
}

/// Finds out over how many addresses each load spreads.
pub async fn warn(resolver: Arc<Resolver>, loads: Vec<ParentCost>) {
    let settings = resolver.settings();
    for cost in loads {
        let (sample, rate) = (&cost.sample, cost.queries_a_second());
        let guess = || (sample.name.parent().unwrap_or_else(Name::root), GUESSED_SERVERS);
        let (parent, servers) =
            resolver.parent_of(&sample.name, sample.settings.parent.as_ref()).await.unwrap_or_else(guess);
        let needed = if settings.ask == ServersToAsk::All { rate } else { rate / servers as f64 };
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
