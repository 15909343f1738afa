//! Where the daemon's config comes from.

use parking_lot::Mutex;

use super::Shard;
use crate::config::{Config, Files, Order};
use crate::input::{Error, Stamps};
use crate::referral::Name;

pub struct Source {
    kind: Kind,
    /// What the last load read, whether or not it succeeded.
    stamps: Mutex<Stamps>,
}

enum Kind {
    Files { files: Files, shard: Shard, serves_probes: bool },
    Fixed(Config),
}

impl Source {
    pub fn files(files: Files, shard: Shard, serves_probes: bool) -> Self {
        let files = Files { are_zones_optional: serves_probes, order: Order::ByName, ..files };
        Self { kind: Kind::Files { files, shard, serves_probes }, stamps: Mutex::default() }
    }

    pub fn fixed(config: Config) -> Self {
        Self { kind: Kind::Fixed(config), stamps: Mutex::default() }
    }

    /// Of other shards' zones, it keeps only what a probe needs.
    pub fn load(&self) -> Result<Config, Error> {
        let (files, shard, serves_probes) = match &self.kind {
            Kind::Files { files, shard, serves_probes } => (files, shard, *serves_probes),
            Kind::Fixed(config) => return Ok(config.clone()),
        };
        let mut stamps = Stamps::default();
        let wanted = |zone: &Name, has_own_settings| shard.holds(zone) || serves_probes && has_own_settings;
        let config = files.load(&wanted, &mut stamps);
        *self.stamps.lock() = stamps;
        config
    }

    /// The files as they are now, if that is not as the last load found them.
    pub fn edits(&self) -> Option<Stamps> {
        let last = self.stamps.lock().clone();
        Some(last.again()).filter(|now| *now != last)
    }
}
