//! Where the daemon's config comes from.

use parking_lot::Mutex;

use super::Shard;
use crate::config::{Config, ConfigFiles, ZoneOrder};
use crate::input::{FileError, FileStamps};
use crate::referral::Name;

pub struct ConfigSource {
    location: ConfigLocation,
    /// What the last load read, whether or not it succeeded.
    stamps: Mutex<FileStamps>,
}

enum ConfigLocation {
    Files { files: ConfigFiles, shard: Shard, serves_probes: bool },
    Fixed(Config),
}

impl ConfigSource {
    pub fn files(files: ConfigFiles, shard: Shard, serves_probes: bool) -> Self {
        let files = ConfigFiles { are_zones_optional: serves_probes, order: ZoneOrder::ByName, ..files };
        Self { location: ConfigLocation::Files { files, shard, serves_probes }, stamps: Mutex::default() }
    }

    pub fn fixed(mut config: Config) -> Self {
        config.zones.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Self { location: ConfigLocation::Fixed(config), stamps: Mutex::default() }
    }

    /// Of other shards' zones, it keeps only what a probe needs.
    pub fn load(&self) -> Result<Config, FileError> {
        let (files, shard, serves_probes) = match &self.location {
            ConfigLocation::Files { files, shard, serves_probes } => (files, shard, *serves_probes),
            ConfigLocation::Fixed(config) => return Ok(config.clone()),
        };
        let mut stamps = FileStamps::default();
        let wanted = |zone: &Name, has_own_settings| shard.holds(zone) || serves_probes && has_own_settings;
        let config = files.load(&wanted, &mut stamps);
        *self.stamps.lock() = stamps;
        config
    }

    /// The files as they are now, if that is not as the last load found them.
    pub fn edits(&self) -> Option<FileStamps> {
        let last = self.stamps.lock().clone();
        Some(last.current()).filter(|now| *now != last)
    }
}
