//! The settings that one zone or one list has in place of the config's defaults.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::expect::ExpectSetting;
use super::labels::label_value;
use super::values::Setting;
use super::yaml::YamlField;
use super::{SHORTEST_DURATION, ZoneSettings, accept, private_parent};
use crate::condition::Acceptances;
use crate::dns::PrivateParent;
use crate::input::ParseError;
use crate::referral::{Measures, Name};

const MAX_LABELS: usize = 64;
pub const OVERRIDE_KEYS: &[&str] =
    &["interval", "measure", "labels", "parent", "own_domains", "accept", "expect"];

/// What one entry sets for itself.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct ZoneOverrides {
    interval: Option<Duration>,
    measures: Option<Measures>,
    labels: BTreeMap<String, String>,
    pub parent: Option<PrivateParent>,
    own_domains: Vec<Name>,
    accept: Acceptances,
    expect: ExpectSetting,
}

impl ZoneOverrides {
    pub fn set(&mut self, field: &YamlField) -> Result<(), ParseError> {
        let value = field.value();
        match field.key.as_str() {
            "interval" => self.interval = Some(value.duration(SHORTEST_DURATION)?),
            "measure" => self.measures = Some(measures(value)?),
            "labels" => self.add_labels(value, |name| Some(name.into()))?,
            "own_domains" => self.own_domains = own_domains(value)?,
            "accept" => self.accept = accept::read(value)?,
            "expect" => self.expect = ExpectSetting::read(value)?,
            "parent" if value.is_null() => {}
            "parent" => self.parent = Some(private_parent::read(value)?),
            _ => return Err(field.unknown(OVERRIDE_KEYS)),
        }
        Ok(())
    }

    /// `name_for` gives a key's label, if it is wanted.
    pub fn add_labels(
        &mut self,
        setting: Setting<'_>,
        name_for: impl Fn(&str) -> Option<String>,
    ) -> Result<(), ParseError> {
        let mut labels = BTreeMap::new();
        for field in setting.fields()? {
            if let Some(name) = name_for(&field.key)
                && let Some(value) = label_value(&name, field)?
                && labels.insert(name.clone(), value.to_owned()).is_some()
            {
                return Err(field.error(format!("labels: two names become \"{name}\"; rename one")));
            }
        }
        self.labels.append(&mut labels);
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
            allow_networks: defaults.allow_networks.clone(),
            accept: self.accept.over(&defaults.accept),
            expect: self.expect.over(&defaults.expect),
        })
    }
}

pub fn measures(setting: Setting<'_>) -> Result<Measures, ParseError> {
    let measures: Measures = setting.list(Setting::keyword)?;
    if measures == Measures::default() {
        return Err(setting.error("the list is empty; write at least one, such as [delegation03]"));
    }
    Ok(measures)
}

pub fn own_domains(setting: Setting<'_>) -> Result<Vec<Name>, ParseError> {
    setting.list(|domain| {
        let name = domain.name()?;
        if name.is_root() {
            return Err(domain.expected("a domain, such as example.net"));
        }
        Ok(name)
    })
}
