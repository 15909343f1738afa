//! The only module that knows serde_yaml. It reads YAML into [`Node`]s, with merge keys applied,
//! duplicate keys refused and alias expansion bounded.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use serde::de::{self, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, Visitor};

use super::screen::{MAX_DEPTH, blame_tab, screen, too_deep};
use crate::input::{Error, NodeId, Place, Problem, quote};

/// Roughly the bytes of nodes that may be held at once: all settings, and one zone.
const MAX_HELD: usize = 8 << 20;
/// Aliases may make a file this many times larger, on top of `MAX_HELD`.
const MAX_EXPANSION: usize = 100;
const NODE_BYTES: usize = 48;

#[derive(Debug)]
pub struct Node {
    pub id: NodeId,
    pub value: Value,
}

#[derive(Debug)]
pub enum Value {
    Null,
    Bool(bool),
    Number(f64),
    Text(String),
    List(Vec<Node>),
    Map(Vec<Field>),
}

#[derive(Debug)]
pub struct Field {
    pub key: String,
    pub key_id: NodeId,
    pub node: Node,
}

pub type OnZone<'a> = &'a mut dyn FnMut(&Node) -> Result<(), Problem>;

/// Reads a file's one document. The entries of the zone list (the document itself, or its `zones`)
/// go to `on_zone` one at a time and are not kept, since there may be millions.
pub fn read(text: &str, on_zone: OnZone<'_>) -> Result<Node, Problem> {
    read_holding(text, on_zone, MAX_HELD)
}

/// The same for a list whose entries may each have millions of names.
pub fn read_large_entries(text: &str, on_entry: OnZone<'_>) -> Result<Node, Problem> {
    read_holding(text, on_entry, MAX_HELD + 16 * text.len())
}

fn read_holding(text: &str, on_zone: OnZone<'_>, room: usize) -> Result<Node, Problem> {
    screen(text)?;
    let mut state = State::new(text, on_zone, None, room);
    state.document(text).map_err(|error| {
        state.problem.take().unwrap_or_else(|| {
            let line = error.location().map(|location| location.line());
            let message = error.to_string();
            let message = match message.as_str() {
                "repetition limit exceeded" => too_expanded(),
                _ => format!("this is not valid YAML: {}", message.chars().take(300).collect::<String>()),
            };
            line.and_then(|line| blame_tab(text, line))
                .unwrap_or_else(|| Problem::new(line.map_or(Place::File, Place::Line), message))
        })
    })
}

/// The error for a problem in `text`, the contents of `file`.
pub fn locate(file: &Path, text: &str, mut problem: Problem) -> Error {
    if let Place::Node(node) = problem.at {
        problem.at = line_of(text, node).map_or(Place::File, Place::Line);
    }
    Error::new(file, problem)
}

fn line_of(text: &str, node: NodeId) -> Option<usize> {
    let error = State::new(text, &mut |_| Ok(()), Some(node), usize::MAX).document(text).err()?;
    Some(error.location()?.line())
}

fn too_expanded() -> String {
    "aliases expand past the limit, or one setting is too large; write the values out once".into()
}

struct State<'a> {
    on_zone: OnZone<'a>,
    stop_at: Option<NodeId>,
    nodes: usize,
    held: usize,
    room: usize,
    allowance: usize,
    problem: Option<Problem>,
}

impl<'a> State<'a> {
    fn new(text: &str, on_zone: OnZone<'a>, stop_at: Option<NodeId>, room: usize) -> Self {
        let allowance = text.len().saturating_mul(MAX_EXPANSION).saturating_add(MAX_HELD);
        Self { on_zone, stop_at, nodes: 0, held: 0, room, allowance, problem: None }
    }

    fn document(&mut self, text: &str) -> Result<Node, serde_yaml::Error> {
        let mut found = Node { id: NodeId(0), value: Value::Null };
        for document in serde_yaml::Deserializer::from_str(text) {
            let node = Reader { state: self, depth: 0, role: Role::Document }.deserialize(document)?;
            match (&found.value, &node.value) {
                (_, Value::Null) => {}
                (Value::Null, _) => found = node,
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

    fn refuse<E: de::Error>(&mut self, node: NodeId, message: impl Into<String>) -> E {
        self.problem = Some(Problem::new(Place::Node(node), message));
        E::custom("refused")
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Document,
    Zones,
    Labels,
    /// Taken as written, so that `1.10` does not become `1.1`.
    Verbatim,
    Other,
}

struct Reader<'s, 'a> {
    state: &'s mut State<'a>,
    depth: usize,
    role: Role,
}

impl<'a> Reader<'_, 'a> {
    fn inner(&mut self, role: Role) -> Reader<'_, 'a> {
        Reader { state: self.state, depth: self.depth + 1, role }
    }

    fn begin<E: de::Error>(&mut self, text_bytes: usize) -> Result<NodeId, E> {
        let state = &mut *self.state;
        let id = NodeId(state.nodes);
        if state.stop_at == Some(id) {
            return Err(E::custom("found"));
        }
        state.nodes += 1;
        state.held += NODE_BYTES + text_bytes;
        state.allowance = state.allowance.saturating_sub(NODE_BYTES + text_bytes);
        if self.depth > MAX_DEPTH {
            Err(state.refuse(id, too_deep()))
        } else if state.held > state.room || state.allowance == 0 {
            Err(state.refuse(id, too_expanded()))
        } else {
            Ok(id)
        }
    }

    fn scalar<E: de::Error>(mut self, value: Value) -> Result<Node, E> {
        Ok(Node { id: self.begin(0)?, value })
    }

    /// Adds the fields of `<<` that `fields` lacks: <https://yaml.org/type/merge.html>.
    fn merge<E: de::Error>(
        &mut self,
        fields: &mut Vec<Field>,
        keys: &mut HashSet<String>,
        from: Node,
    ) -> Result<(), E> {
        match from.value {
            Value::Map(merged) => {
                fields.extend(merged.into_iter().filter(|field| keys.insert(field.key.clone())))
            }
            Value::List(maps) => maps.into_iter().try_for_each(|map| self.merge(fields, keys, map))?,
            _ => {
                return Err(self.state.refuse(from.id, "\"<<\" takes the alias of a map, such as *defaults"));
            }
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Reader<'_, '_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        if self.role == Role::Verbatim {
            deserializer.deserialize_str(self)
        } else {
            deserializer.deserialize_any(self)
        }
    }
}

impl<'de> Visitor<'de> for Reader<'_, '_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("plain text")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Node, E> {
        self.scalar(Value::Null)
    }

    fn visit_none<E: de::Error>(self) -> Result<Node, E> {
        self.scalar(Value::Null)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Node, E> {
        self.scalar(Value::Bool(value))
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Node, E> {
        self.visit_f64(value as f64)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Node, E> {
        self.visit_f64(value as f64)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Node, E> {
        self.scalar(Value::Number(value))
    }

    fn visit_str<E: de::Error>(mut self, text: &str) -> Result<Node, E> {
        Ok(Node { id: self.begin(text.len())?, value: Value::Text(text.into()) })
    }

    fn visit_enum<A: EnumAccess<'de>>(mut self, _: A) -> Result<Node, A::Error> {
        let id = self.begin(0)?;
        Err(self.state.refuse(id, "a value that starts with \"!\" is a YAML tag; put it in quotes"))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Node, A::Error> {
        let id = self.begin(0)?;
        let held = self.state.held;
        let item_role = if self.role == Role::Labels { Role::Labels } else { Role::Other };
        let mut list = Vec::new();
        while let Some(item) = items.next_element_seed(self.inner(item_role))? {
            if !matches!(self.role, Role::Document | Role::Zones) {
                list.push(item);
            } else if let Err(problem) = (self.state.on_zone)(&item) {
                self.state.problem = Some(problem);
                return Err(de::Error::custom("refused"));
            } else {
                self.state.held = held;
            }
        }
        Ok(Node { id, value: Value::List(list) })
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Node, A::Error> {
        let id = self.begin(0)?;
        let (mut fields, mut keys, mut merges) = (Vec::new(), HashSet::new(), Vec::new());
        while let Some(Node { id: key_id, value }) = entries.next_key_seed(self.inner(Role::Verbatim))? {
            let Value::Text(key) = value else { return Err(self.state.refuse(key_id, "a key must be text")) };
            let key = key.trim().to_owned();
            if key != "<<" && !keys.insert(key.clone()) {
                return Err(self
                    .state
                    .refuse(key_id, format!("duplicate key {}; keep one of the two", quote(&key))));
            }
            let role = match (self.role, key.as_str()) {
                (Role::Labels, "<<") => Role::Labels,
                (Role::Labels, _) => Role::Verbatim,
                (Role::Document, "zones") => Role::Zones,
                (_, "labels" | "headers") => Role::Labels,
                _ => Role::Other,
            };
            let node = entries.next_value_seed(self.inner(role))?;
            if key == "<<" { merges.push(node) } else { fields.push(Field { key, key_id, node }) }
        }
        merges.into_iter().try_for_each(|from| self.merge(&mut fields, &mut keys, from))?;
        Ok(Node { id, value: Value::Map(fields) })
    }
}
