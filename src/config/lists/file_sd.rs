//! Prometheus's files for service discovery, in JSON or YAML.

use crate::config::labels::with_underscores;
use crate::config::overrides::ZoneOverrides;
use crate::config::values::Setting;
use crate::config::yaml::{self, YamlNode, YamlValue};
use crate::config::zone_list::ZoneListBuilder;
use crate::input::{ParseError, PlaceInFile};

const FORM: &str = "a list of groups, such as [{\"targets\": [\"example.com\"]}]";

pub fn read(text: &str, overrides: &ZoneOverrides, list: &mut ZoneListBuilder<'_>) -> Result<(), ParseError> {
    let document = yaml::read_large_entries(text, &mut |node| read_group(node, overrides.clone(), list))?;
    match &document.value {
        YamlValue::List(_) | YamlValue::Null => Ok(()),
        YamlValue::Map(fields) if fields.iter().any(|field| field.key.starts_with("zones")) => {
            Err(ParseError::new(
                PlaceInFile::Line(1),
                "this is a config file, not a list; give it as --config.file",
            ))
        }
        YamlValue::Map(_) => {
            let form = format!("{FORM}; for octoDNS's zone files, write \"format: octodns\" in zones_from");
            Err(Setting { node: &document, key: "the file" }.expected(&form))
        }
        _ => Err(Setting { node: &document, key: "the file" }.expected(FORM)),
    }
}

/// A bare name counts as a group of one.
fn read_group(
    node: &YamlNode,
    mut overrides: ZoneOverrides,
    list: &mut ZoneListBuilder<'_>,
) -> Result<(), ParseError> {
    let group = Setting { node, key: "targets" };
    let YamlValue::Map(fields) = &node.value else {
        return add_targets(group, overrides, list);
    };
    let mut targets = Vec::new();
    for field in fields {
        // Prometheus takes JSON's keys in any case, as Go programs write them.
        match field.key.to_ascii_lowercase().as_str() {
            "targets" => targets.push(field.value()),
            // Prometheus drops these after relabelling.
            "labels" => overrides.add_labels(field.value(), |name| {
                (!name.starts_with("__")).then(|| with_underscores(name))
            })?,
            _ => return Err(field.unknown(&["targets", "labels"])),
        }
    }
    targets.into_iter().try_for_each(|targets| add_targets(targets, overrides.clone(), list))
}

fn add_targets(
    targets: Setting<'_>,
    overrides: ZoneOverrides,
    list: &mut ZoneListBuilder<'_>,
) -> Result<(), ParseError> {
    let overrides = list.intern_overrides(overrides);
    for target in targets.elements() {
        list.add(target.zone_name()?, overrides, target.node.at)?;
    }
    Ok(())
}
