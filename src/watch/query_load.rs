//! What the rate limit affords a list of zones.

use std::collections::HashMap;
use std::sync::Arc;

use super::query_cost::{GUESSED_SERVERS, PARENTS_EXAMINED, RoundCost};
use crate::config::Zone;
use crate::dns::{Resolver, ServersToAsk};
use crate::referral::Name;
use crate::state::FullSurvey;

/// The longest list whose zones ask every parent server in their first round.
const LONGEST_SURVEYED_LIST: usize = 200;
/// By how many seconds that may hold up the first results.
const FIRST_ROUND_DELAY: f64 = 10.0;

fn queries_to_a_server(zone: &Zone) -> f64 {
    RoundCost::of(&zone.settings).parent_address as f64
}

/// Whether each zone can ask all of its parent's servers at once, even if all zones have the same parent.
pub fn full_survey(zones: &[Zone], limit: f64) -> FullSurvey {
    let seconds = |zone| if limit > 0.0 { queries_to_a_server(zone) / limit } else { 0.0 };
    let is_short =
        zones.len() <= LONGEST_SURVEYED_LIST && zones.iter().map(seconds).sum::<f64>() <= FIRST_ROUND_DELAY;
    if is_short { FullSurvey::FirstRound } else { FullSurvey::Never }
}

/// Zones with the same name less its first label, and the queries a second that they need.
pub struct ParentLoad {
    sample: Zone,
    zones: usize,
    rate: f64,
}

/// The loads that are too much for one server address, the heaviest first.
pub fn heavy_loads(zones: &[Zone], limit: f64) -> Vec<ParentLoad> {
    if limit == 0.0 {
        return Vec::new();
    }
    let mut by_parent = HashMap::new();
    for zone in zones {
        let empty = || ParentLoad { sample: zone.clone(), zones: 0, rate: 0.0 };
        let load = by_parent.entry(zone.likely_parent()).or_insert_with(empty);
        load.zones += 1;
        load.rate += queries_to_a_server(zone) / zone.settings.interval.as_secs_f64();
    }
    let mut loads: Vec<_> = by_parent.into_values().filter(|load| load.rate > limit).collect();
    loads.sort_by(|a, b| b.rate.total_cmp(&a.rate));
    loads.truncate(PARENTS_EXAMINED);
    loads
}

/// Finds out over how many addresses each load spreads.
pub async fn warn(resolver: Arc<Resolver>, loads: Vec<ParentLoad>) {
    let settings = resolver.settings();
    for ParentLoad { sample, zones, rate } in loads {
        let guess = || (sample.name.parent().unwrap_or_else(Name::root), GUESSED_SERVERS);
        let (parent, servers) =
            resolver.parent_of(&sample.name, sample.settings.parent.as_ref()).await.unwrap_or_else(guess);
        let needed = if settings.ask == ServersToAsk::All { rate } else { rate / servers as f64 };
        if needed > settings.queries_per_second {
            tracing::warn!(
                %parent,
                zones,
                servers,
                queries_per_second = settings.queries_per_second,
                needed_per_second = needed.ceil(),
                "The zones of this parent cannot be checked within their interval at this rate limit; \
                 raise interval or dns.queries_per_second, or measure less"
            );
        }
    }
}
