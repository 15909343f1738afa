//! The only module that knows serde_yaml. It reads YAML into [`YamlNode`]s, with merge keys applied,
//! duplicate keys refused and alias expansion bounded.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use serde::de::{
    self, DeserializeSeed, Deserializer, EnumAccess, IgnoredAny, MapAccess, SeqAccess, VariantAccess, Visitor,
};
use serde::{Serialize, Serializer};

use super::yaml_precheck::{MAX_DEPTH, precheck, slash_comment_error, tab_indent_error, too_deep};
use crate::input::{FileError, ParseError, PlaceInFile, YamlNodeId, quote};

/// Roughly the bytes of nodes that may be held at once: all settings, and one zone.
const MAX_HELD_BYTES: usize = 8 << 20;
/// Aliases may make a file this many times larger, on top of `MAX_HELD_BYTES`.
const MAX_EXPANSION: usize = 100;
const NODE_BYTES: usize = 48;

#[derive(Debug)]
pub struct YamlNode {
    pub id: YamlNodeId,
    pub value: YamlValue,
}

#[derive(Debug)]
pub enum YamlValue {
    Null,
    Bool(bool),
    Number(f64),
    Text(String),
    List(Vec<YamlNode>),
    Map(Vec<YamlField>),
}

#[derive(Debug)]
pub struct YamlField {
    pub key: String,
    pub key_id: YamlNodeId,
    pub node: YamlNode,
}

pub type OnListEntry<'a> = &'a mut dyn FnMut(&YamlNode) -> Result<(), ParseError>;

/// Reads a file's one document. The entries of the zone list (the document itself, or its `zones`)
/// go to `on_zone` one at a time and are not kept, since there may be millions.
pub fn read(text: &str, on_entry: OnListEntry<'_>) -> Result<YamlNode, ParseError> {
    read_as(NodeContext::Document, text, on_entry, MAX_HELD_BYTES)
}

/// The same for a list whose entries may each have millions of names.
pub fn read_large_entries(text: &str, on_entry: OnListEntry<'_>) -> Result<YamlNode, ParseError> {
    read_as(NodeContext::Document, text, on_entry, MAX_HELD_BYTES + 16 * text.len())
}

/// Another program's file, in which no key means anything here. A value with a tag counts as empty.
pub fn read_foreign(text: &str) -> Result<YamlNode, ParseError> {
    read_as(NodeContext::Foreign, text, &mut |_| Ok(()), MAX_HELD_BYTES + 16 * text.len())
}

pub fn write(value: &impl Serialize) -> String {
    // Maps, lists and text can always be written.
    serde_yaml::to_string(value).unwrap_or_default()
}

impl Serialize for YamlNode {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match &self.value {
            YamlValue::Null => to.serialize_unit(),
            YamlValue::Bool(value) => value.serialize(to),
            YamlValue::Number(number) if *number as i64 as f64 == *number => (*number as i64).serialize(to),
            YamlValue::Number(number) => number.serialize(to),
            YamlValue::Text(text) => text.serialize(to),
            YamlValue::List(nodes) => nodes.serialize(to),
            YamlValue::Map(fields) => to.collect_map(fields.iter().map(|field| (&field.key, &field.node))),
        }
    }
}

fn read_as(
    root: NodeContext,
    text: &str,
    on_entry: OnListEntry<'_>,
    max_held_bytes: usize,
) -> Result<YamlNode, ParseError> {
    precheck(text)?;
    let mut state = DocumentState::new(text, on_entry, None, max_held_bytes);
    state
        .document(root, text)
        .map_err(|error| state.error.take().unwrap_or_else(|| syntax_error(text, &error)))
}

fn syntax_error(text: &str, error: &serde_yaml::Error) -> ParseError {
    let line = error.location().map(|location| location.line());
    if let Some(error) =
        line.and_then(|line| slash_comment_error(text, line).or_else(|| tab_indent_error(text, line)))
    {
        return error;
    }
    let message = match error.to_string().as_str() {
        "repetition limit exceeded" => too_expanded(),
        other => format!("this is not valid YAML: {}", other.chars().take(300).collect::<String>()),
    };
    ParseError::new(line.map_or(PlaceInFile::File, PlaceInFile::Line), message)
}

/// Adds the file and the line to an error in `text`, the contents of `file`.
pub fn locate(file: &Path, text: &str, error: ParseError) -> FileError {
    locate_as(NodeContext::Document, file, text, error)
}

/// The same after [`read_foreign`].
pub fn locate_foreign(file: &Path, text: &str, error: ParseError) -> FileError {
    locate_as(NodeContext::Foreign, file, text, error)
}

fn locate_as(root: NodeContext, file: &Path, text: &str, mut error: ParseError) -> FileError {
    if let PlaceInFile::YamlNode(node) = error.at {
        error.at = line_of(root, text, node).map_or(PlaceInFile::File, PlaceInFile::Line);
    }
    FileError::new(file, error)
}

fn line_of(root: NodeContext, text: &str, node: YamlNodeId) -> Option<usize> {
    let error =
        DocumentState::new(text, &mut |_| Ok(()), Some(node), usize::MAX).document(root, text).err()?;
    Some(error.location()?.line())
}

fn too_expanded() -> String {
    "aliases expand past the limit, or one setting is too large; write the values out once".into()
}

struct DocumentState<'a> {
    on_entry: OnListEntry<'a>,
    stop_at: Option<YamlNodeId>,
    nodes: usize,
    held_bytes: usize,
    max_held_bytes: usize,
    expansion_bytes_left: usize,
    error: Option<ParseError>,
}

impl<'a> DocumentState<'a> {
    fn new(
        text: &str,
        on_entry: OnListEntry<'a>,
        stop_at: Option<YamlNodeId>,
        max_held_bytes: usize,
    ) -> Self {
        let expansion_bytes_left = text.len().saturating_mul(MAX_EXPANSION).saturating_add(MAX_HELD_BYTES);
        Self { on_entry, stop_at, nodes: 0, held_bytes: 0, max_held_bytes, expansion_bytes_left, error: None }
    }

    fn document(&mut self, root: NodeContext, text: &str) -> Result<YamlNode, serde_yaml::Error> {
        let mut found = YamlNode { id: YamlNodeId(0), value: YamlValue::Null };
        for document in serde_yaml::Deserializer::from_str(text) {
            let node = NodeVisitor { state: self, depth: 0, context: root }.deserialize(document)?;
            match (&found.value, &node.value) {
                (_, YamlValue::Null) => {}
                (YamlValue::Null, _) => found = node,
                _ => {
                    return Err(self.refuse(
                        node.id,
                        "a second YAML document starts here; remove the \"---\" and join them",
                    ));
                }
            }
        }
        Ok(found)
    }

    fn refuse<E: de::Error>(&mut self, node: YamlNodeId, message: impl Into<String>) -> E {
        self.error = Some(ParseError::new(PlaceInFile::YamlNode(node), message));
        E::custom("refused")
    }
}

/// Where in the document a node stands, which decides how it is read.
#[derive(Clone, Copy, PartialEq)]
enum NodeContext {
    Document,
    Zones,
    Labels,
    /// Taken as written, so that `1.10` does not become `1.1`.
    Verbatim,
    Foreign,
    Other,
}

struct NodeVisitor<'s, 'a> {
    state: &'s mut DocumentState<'a>,
    depth: usize,
    context: NodeContext,
}

impl<'a> NodeVisitor<'_, 'a> {
    fn child_visitor(&mut self, context: NodeContext) -> NodeVisitor<'_, 'a> {
        NodeVisitor { state: self.state, depth: self.depth + 1, context }
    }

    fn count_node<E: de::Error>(&mut self, text_bytes: usize) -> Result<YamlNodeId, E> {
        let state = &mut *self.state;
        let id = YamlNodeId(state.nodes);
        if state.stop_at == Some(id) {
            return Err(E::custom("found"));
        }
        state.nodes += 1;
        state.held_bytes += NODE_BYTES + text_bytes;
        state.expansion_bytes_left = state.expansion_bytes_left.saturating_sub(NODE_BYTES + text_bytes);
        if self.depth > MAX_DEPTH {
            Err(state.refuse(id, too_deep()))
        } else if state.held_bytes > state.max_held_bytes || state.expansion_bytes_left == 0 {
            Err(state.refuse(id, too_expanded()))
        } else {
            Ok(id)
        }
    }

    fn scalar<E: de::Error>(mut self, value: YamlValue) -> Result<YamlNode, E> {
        Ok(YamlNode { id: self.count_node(0)?, value })
    }

    /// Adds the fields of `<<` that `fields` lacks: <https://yaml.org/type/merge.html>.
    fn merge<E: de::Error>(
        &mut self,
        fields: &mut Vec<YamlField>,
        keys: &mut HashSet<String>,
        from: YamlNode,
    ) -> Result<(), E> {
        match from.value {
            YamlValue::Map(merged) => {
                for field in merged {
                    if keys.insert(field.key.clone()) {
                        fields.push(field);
                    }
                }
            }
            YamlValue::List(maps) => {
                for map in maps {
                    self.merge(fields, keys, map)?;
                }
            }
            _ => {
                return Err(self.state.refuse(from.id, "\"<<\" takes the alias of a map, such as *defaults"));
            }
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for NodeVisitor<'_, '_> {
    type Value = YamlNode;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<YamlNode, D::Error> {
        if self.context == NodeContext::Verbatim {
            deserializer.deserialize_str(self)
        } else {
            deserializer.deserialize_any(self)
        }
    }
}

impl<'de> Visitor<'de> for NodeVisitor<'_, '_> {
    type Value = YamlNode;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("plain text")
    }

    fn visit_unit<E: de::Error>(self) -> Result<YamlNode, E> {
        self.scalar(YamlValue::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<YamlNode, E> {
        self.scalar(YamlValue::Null)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<YamlNode, E> {
        self.scalar(YamlValue::Bool(value))
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<YamlNode, E> {
        self.visit_f64(value as f64)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<YamlNode, E> {
        self.visit_f64(value as f64)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<YamlNode, E> {
        self.scalar(YamlValue::Number(value))
    }

    fn visit_str<E: de::Error>(mut self, text: &str) -> Result<YamlNode, E> {
        Ok(YamlNode { id: self.count_node(text.len())?, value: YamlValue::Text(text.into()) })
    }

    fn visit_enum<A: EnumAccess<'de>>(mut self, tagged: A) -> Result<YamlNode, A::Error> {
        let id = self.count_node(0)?;
        if self.context == NodeContext::Foreign {
            tagged.variant::<IgnoredAny>()?.1.newtype_variant::<IgnoredAny>()?;
            tracing::warn!("A value with a YAML tag, such as !include, is passed over");
            return Ok(YamlNode { id, value: YamlValue::Null });
        }
        Err(self.state.refuse(id, "a value that starts with \"!\" is a YAML tag; put it in quotes"))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<YamlNode, A::Error> {
        let id = self.count_node(0)?;
        let held_bytes = self.state.held_bytes;
        let item_context = if matches!(self.context, NodeContext::Labels | NodeContext::Foreign) {
            self.context
        } else {
            NodeContext::Other
        };
        let mut list = Vec::new();
        while let Some(item) = items.next_element_seed(self.child_visitor(item_context))? {
            if !matches!(self.context, NodeContext::Document | NodeContext::Zones) {
                list.push(item);
            } else if let Err(error) = (self.state.on_entry)(&item) {
                self.state.error = Some(error);
                return Err(de::Error::custom("refused"));
            } else {
                self.state.held_bytes = held_bytes;
            }
        }
        Ok(YamlNode { id, value: YamlValue::List(list) })
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<YamlNode, A::Error> {
        let id = self.count_node(0)?;
        let mut fields = Vec::new();
        let mut keys = HashSet::new();
        let mut merges = Vec::new();
        while let Some(YamlNode { id: key_id, value }) =
            entries.next_key_seed(self.child_visitor(NodeContext::Verbatim))?
        {
            let YamlValue::Text(key) = value else {
                return Err(self.state.refuse(key_id, "a key must be text"));
            };
            let key = key.trim().to_owned();
            if key != "<<" && !keys.insert(key.clone()) {
                return Err(self
                    .state
                    .refuse(key_id, format!("duplicate key {}; keep one of the two", quote(&key))));
            }
            let context = match (self.context, key.as_str()) {
                (NodeContext::Foreign, _) => NodeContext::Foreign,
                (NodeContext::Labels, "<<") => NodeContext::Labels,
                (NodeContext::Labels, _) => NodeContext::Verbatim,
                (NodeContext::Document, "zones") => NodeContext::Zones,
                (_, "labels" | "headers") => NodeContext::Labels,
                _ => NodeContext::Other,
            };
            let node = entries.next_value_seed(self.child_visitor(context))?;
            if key == "<<" { merges.push(node) } else { fields.push(YamlField { key, key_id, node }) }
        }
        for from in merges {
            self.merge(&mut fields, &mut keys, from)?;
        }
        Ok(YamlNode { id, value: YamlValue::Map(fields) })
    }
}
