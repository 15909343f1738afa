//! The list of zones.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashMapExt};

use super::error::{NodeId, Place, Problem, quote};
use super::values::Item;
use super::yaml::{Node, Value};
use super::{SHORTEST, Zone, ZoneSettings};
use crate::dns::{ParentServer, PrivateParent};
use crate::referral::{Measures, Name};

const MAX_ZONES: usize = 2_000_000;
const MAX_LABELS: usize = 64;
const MAX_LABEL_BYTES: usize = 1024;
const KEYS: &[&str] = &["name", "interval", "measure", "labels", "parent", "own_domains"];
/// The exporter's own, and the two that Prometheus keeps for histograms and summaries.
pub const RESERVED_LABELS: &[&str] = &[
    "zone", "method", "verdict", "tag", "test", "outcome", "query", "glue", "grade", "probe", "result",
    "finding", "family", "parent", "reason", "le", "quantile",
];
pub const ROOT_HAS_NO_PARENT: &str = "the root (\".\") has no parent, so no server sends a referral for it";

/// What one entry sets for itself.
#[derive(Default, PartialEq, Eq, Hash)]
struct Overrides {
    interval: Option<Duration>,
    measures: Option<Measures>,
    labels: BTreeMap<String, String>,
    parent: Option<PrivateParent>,
    own_domains: Vec<Name>,
}

/// Collects entries before the file's defaults are known. Entries with the same settings share them.
#[derive(Default)]
pub struct ZoneList {
    entries: Vec<(Name, NodeId, usize)>,
    overrides: HashMap<Overrides, usize>,
}

impl ZoneList {
    pub fn add(&mut self, node: &Node) -> Result<(), Problem> {
        let item = Item { node, key: "zones" };
        if self.entries.len() >= MAX_ZONES {
            return Err(item.problem(format!("there are more than the limit of {MAX_ZONES}; split the list")));
        }
        let (name, overrides) = match node.value {
            Value::Map(_) => entry(item)?,
            _ => (zone_name(item)?, Overrides::default()),
        };
        let next = self.overrides.len();
        self.entries.push((name, node.id, *self.overrides.entry(overrides).or_insert(next)));
        Ok(())
    }

    /// The zones in the file's order, each once, and the names that were listed more than once.
    pub fn finish(self, defaults: &Arc<ZoneSettings>) -> Result<(Vec<Zone>, Vec<Name>), Problem> {
        let mut settings = vec![defaults.clone(); self.overrides.len()];
        for (overrides, index) in self.overrides {
            settings[index] = Arc::new(ZoneSettings {
                interval: overrides.interval.unwrap_or(defaults.interval),
                stale_after: defaults.stale_after,
                measures: overrides.measures.unwrap_or(defaults.measures),
                labels: overrides.labels.into_iter().collect(),
                parent: overrides.parent,
                own_domains: [&defaults.own_domains[..], &overrides.own_domains].concat(),
            });
        }
        let (mut zones, mut doubled) = (Vec::with_capacity(self.entries.len()), Vec::new());
        let mut seen = HashMap::with_capacity(self.entries.len());
        for (name, node, index) in &self.entries {
            match seen.entry(name) {
                Entry::Vacant(vacant) => {
                    vacant.insert(*index);
                    zones.push(Zone { name: name.clone(), settings: settings[*index].clone() });
                }
                Entry::Occupied(first) if settings[*first.get()] == settings[*index] => {
                    doubled.push(name.clone())
                }
                Entry::Occupied(_) => {
                    let message =
                        format!("zones: {name} is listed twice with different settings; keep one entry");
                    return Err(Problem::new(Place::Node(*node), message));
                }
            }
        }
        Ok((zones, doubled))
    }
}

fn zone_name(item: Item<'_>) -> Result<Name, Problem> {
    Some(item.name()?).filter(|name| !name.is_root()).ok_or_else(|| item.problem(ROOT_HAS_NO_PARENT))
}

fn entry(item: Item<'_>) -> Result<(Name, Overrides), Problem> {
    let (mut name, mut overrides) = (None, Overrides::default());
    for field in item.fields()? {
        let value = field.value();
        match field.key.as_str() {
            "name" => name = Some(zone_name(value)?),
            "interval" => overrides.interval = Some(value.duration(SHORTEST)?),
            "measure" => overrides.measures = Some(measures(value)?),
            "labels" => overrides.labels = labels(value)?,
            "own_domains" => overrides.own_domains = own_domains(value)?,
            "parent" if value.is_null() => {}
            "parent" => overrides.parent = Some(parent(value)?),
            key if key.contains('.') => {
                return Err(
                    field.problem(format!("unknown key {0}; write the zone as name: {0}", quote(key)))
                );
            }
            _ => return Err(field.unknown(KEYS)),
        }
    }
    let name = name.ok_or_else(|| item.problem("this entry has no name; add \"name: example.com\""))?;
    match &overrides.parent {
        Some(parent) if !name.is_below(&parent.name) => {
            Err(item.problem(format!("{name} is not below its parent {}; name a zone above it", parent.name)))
        }
        _ => Ok((name, overrides)),
    }
}

pub fn measures(item: Item<'_>) -> Result<Measures, Problem> {
    let measures: Measures = item.list(Item::keyword)?;
    if measures == Measures::default() {
        return Err(item.problem("the list is empty; write at least one, such as [delegation03]"));
    }
    Ok(measures)
}

pub fn own_domains(item: Item<'_>) -> Result<Vec<Name>, Problem> {
    item.list(|item| {
        Some(item.name()?)
            .filter(|name| !name.is_root())
            .ok_or_else(|| item.expected("a domain, such as example.net"))
    })
}

fn labels(item: Item<'_>) -> Result<BTreeMap<String, String>, Problem> {
    let fields = item.fields()?;
    if fields.len() > MAX_LABELS {
        return Err(item.problem(format!("there are more than the limit of {MAX_LABELS} on one zone")));
    }
    let mut labels = BTreeMap::new();
    for field in fields {
        let key = field.key.as_str();
        let refuse = |why: &str| Err(field.problem(format!("labels: {} {why}", quote(key))));
        let is_valid = key.starts_with(|c: char| !c.is_ascii_digit())
            && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        match &field.node.value {
            _ if !is_valid => {
                return refuse("is not a valid label name; use letters, digits and '_', with no digit first");
            }
            _ if key.starts_with("__") => {
                return refuse("is reserved: names that start with \"__\" belong to Prometheus");
            }
            _ if RESERVED_LABELS.contains(&key) => {
                return refuse("is reserved for the exporter's own labels; choose another name");
            }
            Value::Text(text) if key.len().max(text.len()) > MAX_LABEL_BYTES => {
                return refuse(&format!("or its value is longer than the limit of {MAX_LABEL_BYTES} bytes"));
            }
            // To Prometheus, an empty label is no label. The others are YAML's words for empty.
            Value::Text(text) if matches!(text.as_str(), "" | "~" | "null") => {}
            Value::Text(text) => drop(labels.insert(key.to_owned(), text.clone())),
            _ => return Err(field.value().expected("text in quotes")),
        }
    }
    Ok(labels)
}

fn parent(item: Item<'_>) -> Result<PrivateParent, Problem> {
    const FORM: &str = "{name: example.net, servers: [192.0.2.53]}";
    let (mut name, mut servers) = (None, Vec::new());
    for field in item.fields().map_err(|_| item.expected(FORM))? {
        match field.key.as_str() {
            "name" => name = Some(field.value().name()?),
            "servers" => servers = field.value().list(parent_server)?,
            _ => return Err(field.unknown(&["name", "servers"])),
        }
    }
    servers.sort_unstable();
    let parent = name.filter(|_| !servers.is_empty()).map(|name| PrivateParent { name, servers });
    parent.ok_or_else(|| item.problem(format!("it needs a name and at least one server; write {FORM}")))
}

fn parent_server(item: Item<'_>) -> Result<(ParentServer, Option<u16>), Problem> {
    const WHAT: &str = "an address or a host name, with :PORT if need be, such as 192.0.2.53, \
                        \"[2001:db8::53]:5353\" or ns1.example.net";
    let text = item.text(WHAT)?;
    if let Ok(address) = text.parse() {
        return Ok((ParentServer::Address(address), None));
    }
    let name = |text: &str| {
        // A mistyped address must not pass for a name.
        let has_word_last =
            |name: &Name| name.labels().last().is_some_and(|last| last[0].is_ascii_alphabetic());
        text.parse().ok().filter(has_word_last).map(ParentServer::Name)
    };
    let server = match (text.parse::<SocketAddr>(), text.rsplit_once(':')) {
        (Ok(socket), _) => Some((ParentServer::Address(socket.ip()), Some(socket.port()))),
        (_, Some((host, port))) => name(host).zip(port.parse().ok().map(Some)),
        (_, None) => name(text).map(|name| (name, None)),
    };
    server.filter(|server| server.1 != Some(0)).ok_or_else(|| item.expected(WHAT))
}
