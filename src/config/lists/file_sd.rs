//! Prometheus's files for service discovery, in JSON or YAML.

use crate::config::values::Setting;
use crate::config::yaml::{self, YamlNode, YamlValue};
use crate::config::zone_entry::{self, ZoneOverrides};
use crate::config::zone_list::ZoneListBuilder;
use crate::input::{ParseError, PlaceInFile};

const FORM: &str = "a list of groups, such as [{\"targets\": [\"example.com\"]}]";

pub fn read(text: &str, overrides: &ZoneOverrides, list: &mut ZoneListBuilder<'_>) -> Result<(), ParseError> {
    let document = yaml::read_large_entries(text, &mut |node| group(node, overrides.clone(), list))?;
    match &document.value {
        YamlValue::List(_) | YamlValue::Null => Ok(()),
        YamlValue::Map(fields) if fields.iter().any(|field| field.key.starts_with("zones")) => {
            Err(ParseError::new(
                PlaceInFile::Line(1),
                "this is a config file, not a list; give it as --config.file",
            ))
        }
        _ => Err(Setting { node: &document, key: "the file" }.expected(FORM)),
    }
}

/// A bare name counts as a group of one.
fn group(
    node: &YamlNode,
    mut overrides: ZoneOverrides,
    list: &mut ZoneListBuilder<'_>,
) -> Result<(), ParseError> {
    let setting = Setting { node, key: "targets" };
    let is_group = matches!(node.value, YamlValue::Map(_));
    let mut targets = Some(setting).filter(|_| !is_group);
    for field in if is_group { setting.fields()? } else { &[] } {
        match field.key.as_str() {
            "targets" => targets = Some(field.value()),
            // Prometheus drops these after relabelling.
            "labels" => overrides.add_labels(field.value(), |name| !name.starts_with("__"))?,
            _ => return Err(field.unknown(&["targets", "labels"])),
        }
    }
    let targets = targets.ok_or_else(|| setting.error(format!("this group has none; write {FORM}")))?;
    let (settings, names) = (
        list.intern_overrides(overrides),
        targets.list::<_, Vec<_>>(|setting| Ok((zone_entry::zone_name(setting)?, setting.node.id)))?,
    );
    names.into_iter().try_for_each(|(name, id)| list.add(name, settings, PlaceInFile::YamlNode(id)))
}
