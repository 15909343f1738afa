//! One zone's entry: its name, and the settings that it has for itself.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::lists::is_named_like_a_list;
use super::values::Setting;
use super::yaml::{YamlField, YamlValue};
use super::{SHORTEST_DURATION, ZoneSettings, accept};
use crate::condition::Acceptances;
use crate::dns::{ParentServer, PrivateParent};
use crate::input::{ParseError, quote};
use crate::referral::{Measures, Name};

const MAX_LABELS: usize = 64;
const MAX_LABEL_BYTES: usize = 1024;
pub const OVERRIDE_KEYS: &[&str] = &["interval", "measure", "labels", "parent", "own_domains", "accept"];
/// The exporter's own, and the two that Prometheus keeps for histograms and summaries.
pub const RESERVED_LABELS: &[&str] = &[
    "zone", "method", "verdict", "tag", "test", "outcome", "query", "glue", "grade", "probe", "result",
    "finding", "family", "parent", "reason", "le", "quantile",
];
pub const ROOT_HAS_NO_PARENT: &str = "the root (\".\") has no parent, so no server sends a referral for it";

/// What one entry sets for itself.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct ZoneOverrides {
    interval: Option<Duration>,
    measures: Option<Measures>,
    labels: BTreeMap<String, String>,
    pub parent: Option<PrivateParent>,
    own_domains: Vec<Name>,
    accept: Acceptances,
}

impl ZoneOverrides {
    /// Returns whether the field is one of the `OVERRIDE_KEYS`.
    pub fn set(&mut self, field: &YamlField) -> Result<bool, ParseError> {
        let value = field.value();
        match field.key.as_str() {
            "interval" => self.interval = Some(value.duration(SHORTEST_DURATION)?),
            "measure" => self.measures = Some(measures(value)?),
            "labels" => self.add_labels(value, |_| true)?,
            "own_domains" => self.own_domains = own_domains(value)?,
            "accept" => self.accept = accept::read(value)?,
            "parent" if value.is_null() => {}
            "parent" => self.parent = Some(parent(value)?),
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub fn add_labels(
        &mut self,
        setting: Setting<'_>,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<(), ParseError> {
        for field in setting.fields()?.iter().filter(|field| is_wanted(&field.key)) {
            self.labels.extend(label_value(field)?.map(|value| (field.key.clone(), value.to_owned())));
        }
        if self.labels.len() > MAX_LABELS {
            return Err(setting.error(format!("there are more than the limit of {MAX_LABELS} on one zone")));
        }
        Ok(())
    }

    pub fn applied_to(self, defaults: &ZoneSettings) -> Arc<ZoneSettings> {
        Arc::new(ZoneSettings {
            interval: self.interval.unwrap_or(defaults.interval),
            stale_after: defaults.stale_after,
            measures: self.measures.unwrap_or(defaults.measures),
            labels: self.labels.into_iter().collect(),
            parent: self.parent,
            own_domains: [&defaults.own_domains[..], &self.own_domains].concat(),
            accept: self.accept.over(&defaults.accept),
        })
    }
}

pub fn zone_name(setting: Setting<'_>) -> Result<Name, ParseError> {
    Some(setting.name()?).filter(|name| !name.is_root()).ok_or_else(|| setting.error(ROOT_HAS_NO_PARENT))
}

/// An entry of `zones`, in a file in `folder`.
pub fn read(setting: Setting<'_>, folder: &Path) -> Result<(Name, ZoneOverrides), ParseError> {
    let (mut name, mut overrides) = (None, ZoneOverrides::default());
    match &setting.node.value {
        YamlValue::Map(_) => {}
        YamlValue::Text(text)
            if is_named_like_a_list(Path::new(text))
                && (text.contains('*') || folder.join(text).is_file()) =>
        {
            return Err(setting.error(format!("{} is a file, not a zone; put it in zones_from", quote(text))));
        }
        _ => name = Some(zone_name(setting)?),
    }
    for field in if name.is_none() { setting.fields()? } else { &[] } {
        match field.key.as_str() {
            "name" => name = Some(zone_name(field.value())?),
            _ if overrides.set(field)? => {}
            key if key.contains('.') => {
                return Err(field.error(format!("unknown key {0}; write the zone as name: {0}", quote(key))));
            }
            _ => return Err(field.unknown(&[&["name"], OVERRIDE_KEYS].concat())),
        }
    }
    Ok((name.ok_or_else(|| setting.error("this entry has no name; add \"name: example.com\""))?, overrides))
}

pub fn measures(setting: Setting<'_>) -> Result<Measures, ParseError> {
    let measures: Measures = setting.list(Setting::keyword)?;
    if measures == Measures::default() {
        return Err(setting.error("the list is empty; write at least one, such as [delegation03]"));
    }
    Ok(measures)
}

pub fn own_domains(setting: Setting<'_>) -> Result<Vec<Name>, ParseError> {
    setting.list(|setting| {
        Some(setting.name()?)
            .filter(|name| !name.is_root())
            .ok_or_else(|| setting.expected("a domain, such as example.net"))
    })
}

/// `None` if it is empty: to Prometheus, that is no label.
fn label_value(field: &YamlField) -> Result<Option<&str>, ParseError> {
    let key = field.key.as_str();
    let refuse = |why: &str| Err(field.error(format!("labels: {} {why}", quote(key))));
    match &field.node.value {
        _ if !is_label_name(key) => {
            refuse("is not a valid label name; use letters, digits and '_', with no digit first")
        }
        _ if key.starts_with("__") => {
            refuse("is reserved: names that start with \"__\" belong to Prometheus")
        }
        _ if RESERVED_LABELS.contains(&key) => {
            refuse("is reserved for the exporter's own labels; choose another name")
        }
        YamlValue::Text(text) if key.len().max(text.len()) > MAX_LABEL_BYTES => {
            refuse(&format!("or its value is longer than the limit of {MAX_LABEL_BYTES} bytes"))
        }
        // The others are YAML's words for empty.
        YamlValue::Text(text) => Ok(Some(text.as_str()).filter(|text| !matches!(*text, "" | "~" | "null"))),
        _ => Err(field.value().expected("text in quotes")),
    }
}

pub fn is_label_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

fn parent(setting: Setting<'_>) -> Result<PrivateParent, ParseError> {
    const FORM: &str = "{name: example.net, servers: [192.0.2.53]}";
    let (mut name, mut servers) = (None, Vec::new());
    for field in setting.fields().map_err(|_| setting.expected(FORM))? {
        match field.key.as_str() {
            "name" => name = Some(field.value().name()?),
            "servers" => servers = field.value().list(parent_server)?,
            _ => return Err(field.unknown(&["name", "servers"])),
        }
    }
    servers.sort_unstable();
    let parent = name.filter(|_| !servers.is_empty()).map(|name| PrivateParent { name, servers });
    parent.ok_or_else(|| setting.error(format!("it needs a name and at least one server; write {FORM}")))
}

fn parent_server(setting: Setting<'_>) -> Result<(ParentServer, Option<u16>), ParseError> {
    const WHAT: &str = "an address or a host name, with :PORT if need be, such as 192.0.2.53, \
                        \"[2001:db8::53]:5353\" or ns1.example.net";
    let text = setting.text(WHAT)?;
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
    server.filter(|server| server.1 != Some(0)).ok_or_else(|| setting.expected(WHAT))
}
