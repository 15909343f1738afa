//! The config file: bytes (`text`), YAML (`screen`, `yaml`), values (`values`) and sections.

mod dns;
mod error;
mod screen;
#[cfg(test)]
mod tests;
mod text;
mod values;
pub mod web;
mod yaml;
mod zones;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub use error::Error;
use error::{Place, Problem};
use values::Item;
pub use values::warn_of_octal;
use yaml::Value;
pub use zones::ROOT_HAS_NO_PARENT;
use zones::ZoneList;

use crate::dns::{Ask, PrivateParent, Request, Settings};
use crate::referral::{Measures, Name};
use crate::state::{Census, Moment};

const MAX_FILE: u64 = 128 * text::MIB;
/// Of intervals and timeouts.
const SHORTEST: Duration = Duration::from_millis(1);
const KEYS: &[&str] = &["zones", "interval", "stale_after", "measure", "own_domains", "dns"];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    /// In the file's order, each once.
    pub zones: Vec<Zone>,
    /// For zones that are not listed.
    pub defaults: Arc<ZoneSettings>,
    pub dns: Arc<Settings>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Zone {
    pub name: Name,
    pub settings: Arc<ZoneSettings>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ZoneSettings {
    pub interval: Duration,
    pub stale_after: Duration,
    pub measures: Measures,
    /// Sorted by name.
    pub labels: Vec<(String, String)>,
    pub parent: Option<PrivateParent>,
    /// Hosts under these are the owner's, for advice.
    pub own_domains: Vec<Name>,
}

impl Default for ZoneSettings {
    fn default() -> Self {
        Self {
            interval: Duration::from_secs(15 * 60),
            stale_after: Duration::from_secs(24 * 3600),
            measures: Measures::all(),
            labels: Vec::new(),
            parent: None,
            own_domains: Vec::new(),
        }
    }
}

impl Zone {
    /// The wire form of the name that is probably its parent's, without asking.
    pub fn likely_parent(&self) -> &[u8] {
        match &self.settings.parent {
            Some(parent) => parent.name.wire(),
            None => self.name.suffixes().nth(1).unwrap_or_default(),
        }
    }

    /// A check of this zone, starting now.
    pub fn request(&self, ask: Ask) -> Request<'_> {
        Request {
            zone: &self.name,
            parent: self.settings.parent.as_ref(),
            measures: self.settings.measures,
            ask,
            census: Census::Never,
            at: Moment { now: crate::clock::Time::now().seconds(), stale_after: self.settings.stale_after },
            deadline: None,
        }
    }
}

/// Whether the file must have a list of zones. It need not where they come from elsewhere.
#[derive(Clone, Copy, PartialEq)]
pub enum Zones {
    Required,
    Optional,
}

impl Config {
    pub fn load(path: &Path, zones: Zones) -> Result<Self, Error> {
        let text = text::read(path, MAX_FILE).map_err(|problem| Error::new(path, problem))?;
        Self::parse(path, text, zones)
    }

    /// As if `bytes` were the file at `path`.
    #[cfg(any(test, fuzzing))]
    pub fn from_bytes(path: &Path, bytes: Vec<u8>) -> Result<Self, Error> {
        Self::parse(path, text::decode(bytes).map_err(|problem| Error::new(path, problem))?, Zones::Required)
    }

    fn parse(path: &Path, text: String, zones: Zones) -> Result<Self, Error> {
        let text = screen::mend_spaces(text);
        Self::read(&text, path.parent().unwrap_or(path), zones)
            .map_err(|problem| yaml::locate(path, &text, problem))
    }

    fn read(text: &str, folder: &Path, zones: Zones) -> Result<Self, Problem> {
        const START: &str = "a list of zones, such as \"zones: [example.com]\"";
        let mut list = ZoneList::default();
        let document = yaml::read(text, &mut |entry| list.add(entry))?;
        let (mut defaults, mut settings) = (ZoneSettings::default(), Settings::default());
        let (fields, mut has_zones) = match &document.value {
            Value::Map(fields) => (fields.as_slice(), false),
            Value::List(_) => (&[][..], true),
            Value::Null => {
                return Err(Problem::new(Place::Line(1), format!("the file is empty; write {START}")));
            }
            _ => {
                let item = Item { node: &document, key: "the file" };
                return Err(item.expected("each zone on a line of its own that starts with \"- \""));
            }
        };
        for field in fields {
            let item = field.value();
            match (field.key.as_str(), &field.node.value) {
                // Entries are left in the list only if it came through a merge key.
                ("zones", Value::List(entries)) => {
                    entries.iter().try_for_each(|entry| list.add(entry))?;
                    has_zones = true;
                }
                ("zones", _) => return Err(item.expected("a list, such as [example.com], or [] for none")),
                ("interval", _) => defaults.interval = item.duration(SHORTEST)?,
                ("stale_after", _) => defaults.stale_after = item.duration(Duration::ZERO)?,
                ("measure", _) => defaults.measures = zones::measures(item)?,
                ("own_domains", _) => defaults.own_domains = zones::own_domains(item)?,
                ("dns", _) => settings = dns::read(item, folder)?,
                // A home for anchors, as in Compose files.
                (key, _) if key.starts_with("x-") => {}
                (key, _) if dns::KEYS.contains(&key) => {
                    return Err(
                        field.problem(format!("unknown key \"{key}\" here; indent it under \"dns:\""))
                    );
                }
                _ => return Err(field.unknown(KEYS)),
            }
        }
        if !has_zones && zones == Zones::Required {
            return Err(Problem::new(Place::Line(1), format!("the key \"zones\" is missing; add {START}")));
        }
        let defaults = Arc::new(defaults);
        let (zones, doubled) = list.finish(&defaults)?;
        if let Some(first) = doubled.first() {
            tracing::warn!(zone = %first, duplicates = doubled.len(), "A zone is listed twice; the entries agree and were merged");
        }
        Ok(Self { zones, defaults, dns: Arc::new(settings) })
    }
}
