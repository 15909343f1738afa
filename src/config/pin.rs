//! Writes zones as a config that loads as it is, for `check --pin`.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::Path;

use serde::Serialize;
use serde_json::{Value, json};

use super::yaml::{self, YamlNode, YamlValue};
use super::{Zone, ZoneSettings};
use crate::condition::{Acceptance, Condition};
use crate::dns::{ParentServer, PrivateParent};
use crate::keyword::Keyword;
use crate::referral::{ChangedPart, Expectation, ExpectedDs, Measure, Name};

/// What differs from the top level.
#[derive(Serialize)]
struct Entry<'a> {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    interval: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    measure: Vec<Measure>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    labels: BTreeMap<&'a str, &'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    parent: Option<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    own_domains: Vec<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    accept: BTreeMap<Condition, Value>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    expect: BTreeMap<ChangedPart, Value>,
}

/// A valid config less its zones and lists. Its one path is made absolute, since the output may go to any folder.
pub(super) fn top_level(document: YamlNode, folder: &Path) -> String {
    let YamlValue::Map(mut fields) = document.value else { return String::new() };
    fields.retain(|field| !field.key.starts_with("zones") && !field.key.starts_with("x-"));
    for section in fields.iter_mut().filter(|field| field.key == "dns") {
        let YamlValue::Map(settings) = &mut section.node.value else { continue };
        for setting in settings.iter_mut().filter(|setting| setting.key == "root_hints") {
            if let YamlValue::Text(text) = &mut setting.node.value
                && let Ok(path) = std::path::absolute(folder.join(text.trim()))
            {
                *text = path.to_string_lossy().into();
            }
        }
    }
    if fields.is_empty() {
        String::new()
    } else {
        yaml::write(&YamlNode { value: YamlValue::Map(fields), ..document })
    }
}

/// One entry of `zones`, with `expect` in place of the zone's own.
pub fn entry(zone: &Zone, expect: &Expectation, defaults: &ZoneSettings) -> String {
    let own = &*zone.settings;
    let accepted = Condition::all().filter(|&it| own.accept.of(it) != defaults.accept.of(it));
    let acceptance = |condition| match own.accept.of(condition) {
        Acceptance::UpToBytes(bytes) => (condition, json!(bytes)),
        other => (condition, json!(other == Acceptance::Always)),
    };
    let parts =
        [ChangedPart::Ns, ChangedPart::Glue, ChangedPart::Ds].map(|part| (part, expected(expect, part)));
    yaml::write(&[Entry {
        name: name(&zone.name),
        interval: (own.interval != defaults.interval)
            .then(|| humantime::format_duration(own.interval).to_string()),
        measure: own.measures.iter().filter(|_| own.measures != defaults.measures).collect(),
        labels: own.labels.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect(),
        parent: own.parent.as_ref().map(parent),
        own_domains: own.own_domains.iter().skip(defaults.own_domains.len()).map(name).collect(),
        accept: accepted.map(acceptance).collect(),
        expect: parts
            .into_iter()
            .filter(|(part, value)| *value != expected(&defaults.expect, *part))
            .collect(),
    }])
}

/// With a final dot where it would otherwise be refused, as one that looks like an address is.
fn name(name: &Name) -> String {
    let text = name.to_string();
    if text.parse::<Name>().is_ok() { text } else { text + "." }
}

fn expected(expect: &Expectation, part: ChangedPart) -> Value {
    let has_list = match (part, &expect.ds) {
        (ChangedPart::Ns, _) => expect.ns.is_some(),
        (ChangedPart::Glue, _) => expect.glue.is_some(),
        (_, Some(ExpectedDs::Among(_))) => true,
        (_, ds) => return json!(ds.as_ref().map(|ds| *ds == ExpectedDs::Some)),
    };
    json!(has_list.then(|| expect.entries(part)))
}

fn parent(parent: &PrivateParent) -> Value {
    let server = |(server, port): &(ParentServer, Option<u16>)| match (server, port) {
        (ParentServer::Address(address), Some(port)) => SocketAddr::new(*address, *port).to_string(),
        (ParentServer::Address(address), None) => address.to_string(),
        (ParentServer::Name(host), Some(port)) => format!("{host}:{port}"),
        (ParentServer::Name(host), None) => host.to_string(),
    };
    json!({"name": name(&parent.name), "servers": parent.servers.iter().map(server).collect::<Vec<_>>()})
}
