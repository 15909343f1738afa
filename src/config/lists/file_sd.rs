//! Prometheus's files for service discovery, in JSON or YAML.

use crate::config::entry::{self, Overrides};
use crate::config::values::Item;
use crate::config::yaml::{self, Node, Value};
use crate::config::zones::ZoneList;
use crate::input::{Place, Problem};

const FORM: &str = "a list of groups, such as [{\"targets\": [\"example.com\"]}]";

pub fn read(text: &str, overrides: &Overrides, list: &mut ZoneList<'_>) -> Result<(), Problem> {
    let document = yaml::read_large_entries(text, &mut |node| group(node, overrides.clone(), list))?;
    match &document.value {
        Value::List(_) | Value::Null => Ok(()),
        Value::Map(fields) if fields.iter().any(|field| field.key.starts_with("zones")) => {
            Err(Problem::new(Place::Line(1), "this is a config file, not a list; give it as --config.file"))
        }
        _ => Err(Item { node: &document, key: "the file" }.expected(FORM)),
    }
}

/// A bare name counts as a group of one.
fn group(node: &Node, mut overrides: Overrides, list: &mut ZoneList<'_>) -> Result<(), Problem> {
    let item = Item { node, key: "targets" };
    let is_group = matches!(node.value, Value::Map(_));
    let mut targets = Some(item).filter(|_| !is_group);
    for field in if is_group { item.fields()? } else { &[] } {
        match field.key.as_str() {
            "targets" => targets = Some(field.value()),
            // Prometheus drops these after relabelling.
            "labels" => overrides.add_labels(field.value(), |name| !name.starts_with("__"))?,
            _ => return Err(field.unknown(&["targets", "labels"])),
        }
    }
    let targets = targets.ok_or_else(|| item.problem(format!("this group has none; write {FORM}")))?;
    let (settings, names) = (
        list.share(overrides),
        targets.list::<_, Vec<_>>(|item| Ok((entry::zone_name(item)?, item.node.id)))?,
    );
    names.into_iter().try_for_each(|(name, id)| list.add(name, settings, Place::Node(id)))
}
