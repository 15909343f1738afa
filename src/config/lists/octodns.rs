//! One of octoDNS's zone files. Its name is a zone, and so is each name in it, below the apex, with NS records.

use std::path::Path;

use super::names::OnName;
use crate::config::values::Setting;
use crate::config::yaml::{self, YamlField, YamlNode, YamlValue};
use crate::input::{ParseError, PlaceInFile, quote};
use crate::referral::Name;

/// The usual `shared_filename`, less its ending.
const SHARED_RECORDS: &str = "shared";

pub fn read(path: &Path, text: &str, on_name: OnName<'_>) -> Result<(), ParseError> {
    let document = yaml::read_foreign(text)?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let file = Setting { node: &document, key: "the file" };
    if file.fields().is_ok_and(|sections| sections.iter().any(is_section_of_config)) {
        return Ok(());
    }
    if !stem.contains('.') && (stem == SHARED_RECORDS || !has_only_records(file)) {
        tracing::warn!(file = %path.display(), "A file that is not one of octoDNS's zones is passed over");
        return Ok(());
    }
    let names = file.fields().map_err(|_| file.expected("octoDNS's map of names and their records"))?;
    let zone: Name = stem.parse().map_err(|error| {
        ParseError::new(
            PlaceInFile::File,
            format!("the file is to be named for its zone, as in example.com.yaml: {error}"),
        )
    })?;
    on_name(zone.clone(), PlaceInFile::File)?;
    for field in names.iter().filter(|field| !field.key.is_empty() && !field.key.starts_with('*')) {
        if field.value().elements().any(|record| is_published_ns(record.node)) {
            let name = format!("{}.{zone}", field.key).parse();
            let name = name.map_err(|error| {
                field.error(format!("{} is not a name in {zone}: {error}", quote(&field.key)))
            })?;
            on_name(name, PlaceInFile::File)?;
        }
    }
    Ok(())
}

fn get<'a>(map: &'a YamlNode, key: &str) -> Option<&'a YamlNode> {
    let YamlValue::Map(fields) = &map.value else { return None };
    fields.iter().find(|field| field.key == key).map(|field| &field.node)
}

/// octoDNS's own config may lie among the zones. A host may be named `zones` too, but its record has a type.
fn is_section_of_config(field: &YamlField) -> bool {
    matches!(field.key.as_str(), "providers" | "zones" | "manager")
        && matches!(field.node.value, YamlValue::Map(_))
        && get(&field.node, "type").is_none()
}

/// Unlike a fragment for `!include`, or another program's file.
fn has_only_records(file: Setting<'_>) -> bool {
    let is_record = |it: Setting<'_>| it.is_null() || get(it.node, "type").is_some();
    file.fields().is_ok_and(|names| names.iter().all(|name| name.value().elements().all(is_record)))
}

/// octoDNS reads YAML 1.1.
fn is_true(node: &YamlNode) -> bool {
    match &node.value {
        YamlValue::Text(word) => ["yes", "on"].iter().any(|it| word.eq_ignore_ascii_case(it)),
        value => matches!(value, YamlValue::Bool(true)),
    }
}

fn is_published_ns(record: &YamlNode) -> bool {
    let ignored = get(record, "octodns").and_then(|options| get(options, "ignored"));
    get(record, "type").is_some_and(|kind| matches!(&kind.value, YamlValue::Text(kind) if kind == "NS"))
        && !ignored.is_some_and(is_true)
}
