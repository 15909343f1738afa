//! Reads YAML into [`YamlNode`]s, with merge keys applied, duplicate keys refused and alias expansion
//! bounded. It goes event by event, so a long list takes no memory here.

use std::collections::{HashMap, HashSet};
use std::io::{BufReader, Read};

use libyaml_safer::{Event, EventData, Parser, ScalarStyle};

use super::yaml_precheck::{
    HIDDEN_TAG_MARK, hide_tags_before_commas, precheck, slash_comment_error, tab_indent_error,
};
use crate::input::{ParseError, PlaceInFile, quote};

const MAX_DEPTH: usize = 32;
/// Roughly the bytes of nodes that may be held at once: all settings, and one zone.
const MAX_HELD_BYTES: usize = 8 << 20;
/// The same for anchors, and where one entry may have millions of names.
const MAX_LARGE_BYTES: usize = 800 << 20;
/// Aliases may make a file this many times larger, on top of `MAX_HELD_BYTES`.
const MAX_EXPANSION: usize = 100;
const NODE_BYTES: usize = 48;

#[derive(Clone, Debug)]
pub struct YamlNode {
    pub at: PlaceInFile,
    pub value: YamlValue,
}

#[derive(Clone, Debug)]
pub enum YamlValue {
    Null,
    Bool(bool),
    Number(f64),
    Text(String),
    /// Text without quotes, until it is known whether it stands where text is taken as written.
    Plain(String),
    List(Vec<YamlNode>),
    Map(Vec<YamlField>),
}

#[derive(Clone, Debug)]
pub struct YamlField {
    pub key: String,
    pub key_at: PlaceInFile,
    pub node: YamlNode,
}

pub type OnListEntry<'a> = &'a mut dyn FnMut(&YamlNode) -> Result<(), ParseError>;

/// Reads a file's one document. The entries of the zone list (the document itself, or its `zones`)
/// go to `on_entry` one at a time and are not kept, since there may be millions.
pub fn read(text: &str, on_entry: OnListEntry<'_>) -> Result<YamlNode, ParseError> {
    read_as(text, Some(on_entry), MAX_HELD_BYTES)
}

/// The same for a list whose entries may each have millions of names.
pub fn read_large_entries(text: &str, on_entry: OnListEntry<'_>) -> Result<YamlNode, ParseError> {
    read_as(text, Some(on_entry), large_limit(text))
}

/// Another program's file, in which no key means anything here. A value with a tag counts as empty.
pub fn read_foreign(text: &str) -> Result<YamlNode, ParseError> {
    read_as(text, None, large_limit(text))
}

fn large_limit(text: &str) -> usize {
    (MAX_HELD_BYTES + 16 * text.len()).min(MAX_LARGE_BYTES)
}

fn read_as(
    text: &str,
    on_entry: Option<OnListEntry<'_>>,
    max_held_bytes: usize,
) -> Result<YamlNode, ParseError> {
    precheck(text)?;
    let safe_text = hide_tags_before_commas(text);
    let mut parser = Parser::new();
    // Its scanner takes it for granted that the last line ends, and decodes all that it is given at once.
    let added_end = if text.ends_with('\n') { "" } else { "\n" };
    parser.set_input(BufReader::new(safe_text.as_bytes().chain(added_end.as_bytes())));
    let mut next_event = || {
        let mut event = parser.parse().map_err(|error| syntax_error(text, &error))?;
        if let EventData::Scalar { value, .. } = &mut event.data
            && event.end_mark.index > safe_text.len() as u64
            && !text.trim_end_matches(' ').ends_with('\n')
        {
            // A block of text has taken in the line end that was added.
            value.truncate(value.strip_suffix('\n').unwrap_or(value).len());
        }
        Ok(event)
    };
    let mut reader = YamlReader {
        next_event: &mut next_event,
        on_entry,
        anchors: HashMap::new(),
        anchor_bytes_left: large_limit(text),
        held_bytes: 0,
        max_held_bytes,
        expansion_bytes_left: text.len().saturating_mul(MAX_EXPANSION).saturating_add(MAX_HELD_BYTES),
    };
    let mut found = YamlNode { at: PlaceInFile::Line(1), value: YamlValue::Null };
    loop {
        match (reader.next_event)()?.data {
            EventData::StreamEnd => return Ok(found),
            EventData::DocumentStart { .. } => {}
            _ => continue,
        }
        let Some(mut node) = reader.node(0, NodeContext::Document)? else { continue };
        node.resolve();
        match (&found.value, &node.value) {
            (_, YamlValue::Null) => {}
            (YamlValue::Null, _) => found = node,
            _ => {
                let why = "a second YAML document starts here; remove the \"---\" and join them";
                return Err(ParseError::new(node.at, why));
            }
        }
    }
}

fn syntax_error(text: &str, error: &libyaml_safer::Error) -> ParseError {
    // The end of the file counts as its last line.
    let line_of = |mark: libyaml_safer::Mark| (mark.line as usize + 1).min(text.lines().count());
    let line = error.problem_mark().map(line_of);
    let better =
        line.and_then(|line| slash_comment_error(text, line).or_else(|| tab_indent_error(text, line)));
    better.unwrap_or_else(|| {
        let context = error.context().filter(|words| !words.is_empty()).zip(error.context_mark());
        let context = context.map(|(words, mark)| format!(", {words} that starts on line {}", line_of(mark)));
        let message = format!("this is not valid YAML: {}{}", error.problem(), context.unwrap_or_default());
        ParseError::new(line.map_or(PlaceInFile::File, PlaceInFile::Line), message)
    })
}

impl YamlNode {
    /// Gives each plain scalar its type. Labels and headers are taken as written, so that `1.10` does not become `1.1`.
    fn resolve(&mut self) {
        match &mut self.value {
            YamlValue::Plain(text) => self.value = typed(std::mem::take(text)),
            YamlValue::List(nodes) => nodes.iter_mut().for_each(Self::resolve),
            YamlValue::Map(fields) => {
                for YamlField { key, node, .. } in fields {
                    if let ("labels" | "headers", YamlValue::Map(labels)) = (key.as_str(), &mut node.value) {
                        for value in labels.iter_mut().map(|label| &mut label.node.value) {
                            if let YamlValue::Plain(text) = value {
                                *value = YamlValue::Text(std::mem::take(text));
                            }
                        }
                    }
                    node.resolve();
                }
            }
            _ => {}
        }
    }

    fn depth(&self) -> usize {
        match &self.value {
            YamlValue::List(nodes) => nodes.iter().map(|node| 1 + node.depth()).max(),
            YamlValue::Map(fields) => fields.iter().map(|field| 1 + field.node.depth()).max(),
            _ => None,
        }
        .unwrap_or(0)
    }
}

/// By the core schema of YAML 1.2, but digits with a zero before them stay text.
fn typed(text: String) -> YamlValue {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(&text);
    let in_radix = |(prefix, radix)| u64::from_str_radix(digits.strip_prefix(prefix)?, radix).ok();
    match text.as_str() {
        "" | "~" | "null" | "Null" | "NULL" => YamlValue::Null,
        "true" | "True" | "TRUE" => YamlValue::Bool(true),
        "false" | "False" | "FALSE" => YamlValue::Bool(false),
        _ if digits.len() > 1 && digits.starts_with('0') && digits.bytes().all(|it| it.is_ascii_digit()) => {
            YamlValue::Text(text)
        }
        _ => {
            let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
            let whole =
                [("0x", 16), ("0o", 8), ("0b", 2)].into_iter().find_map(in_radix).map(|it| sign * it as f64);
            let number = whole.or_else(|| text.parse().ok().filter(|number: &f64| number.is_finite()));
            number.map_or(YamlValue::Text(text), YamlValue::Number)
        }
    }
}

/// Where in the document a node stands.
#[derive(Clone, Copy, PartialEq)]
enum NodeContext {
    Document,
    Zones,
    Other,
}

struct YamlReader<'a, 'b> {
    next_event: &'a mut dyn FnMut() -> Result<Event, ParseError>,
    /// `None` for another program's file.
    on_entry: Option<OnListEntry<'b>>,
    /// Each with the bytes that it holds.
    anchors: HashMap<String, (YamlNode, usize)>,
    anchor_bytes_left: usize,
    held_bytes: usize,
    max_held_bytes: usize,
    expansion_bytes_left: usize,
}

fn too_expanded(at: PlaceInFile) -> ParseError {
    ParseError::new(
        at,
        "aliases expand past the limit, or one setting is too large; write the values out once",
    )
}

impl YamlReader<'_, '_> {
    /// Counts nodes that are about to be held.
    fn admit(&mut self, bytes: usize, depth: usize, at: PlaceInFile) -> Result<(), ParseError> {
        self.held_bytes += bytes;
        self.expansion_bytes_left = self.expansion_bytes_left.saturating_sub(bytes);
        if depth > MAX_DEPTH {
            Err(ParseError::new(
                at,
                format!("lists and maps are nested deeper than the limit of {MAX_DEPTH}"),
            ))
        } else if self.held_bytes > self.max_held_bytes || self.expansion_bytes_left == 0 {
            Err(too_expanded(at))
        } else {
            Ok(())
        }
    }

    /// `None` at the end of the list or map that is being read.
    fn node(&mut self, depth: usize, context: NodeContext) -> Result<Option<YamlNode>, ParseError> {
        let event = (self.next_event)()?;
        let (at, held_before) = (PlaceInFile::Line(event.start_mark.line as usize + 1), self.held_bytes);
        self.admit(NODE_BYTES, depth.saturating_sub(1), at)?;
        let (anchor, mut tag, mut value) = match event.data {
            EventData::Scalar { anchor, tag, value, style, .. } => {
                self.admit(value.len(), depth, at)?;
                let is_plain = style == ScalarStyle::Plain;
                let tag = tag
                    .or_else(|| (is_plain && value.starts_with(HIDDEN_TAG_MARK)).then(|| "!hidden".into()));
                let text =
                    if value.contains(HIDDEN_TAG_MARK) { value.replace(HIDDEN_TAG_MARK, "!") } else { value };
                let has_type =
                    |tag: &String| [":null", ":bool", ":int", ":float"].iter().any(|it| tag.ends_with(it));
                let is_typed = tag.as_ref().map_or(is_plain, has_type);
                (anchor, tag, if is_typed { YamlValue::Plain(text) } else { YamlValue::Text(text) })
            }
            EventData::SequenceStart { anchor, tag, .. }
                if context != NodeContext::Other && self.on_entry.is_some() =>
            {
                self.zone_list(depth, anchor, at)?;
                (None, tag, YamlValue::List(Vec::new()))
            }
            EventData::SequenceStart { anchor, tag, .. } => {
                let nodes = std::iter::from_fn(|| self.node(depth + 1, NodeContext::Other).transpose());
                (anchor, tag, YamlValue::List(nodes.collect::<Result<_, _>>()?))
            }
            EventData::MappingStart { anchor, tag, .. } => {
                (anchor, tag, YamlValue::Map(self.map(depth, context)?))
            }
            EventData::Alias { anchor } => {
                let unknown = || {
                    ParseError::new(
                        at,
                        format!(
                            "this is not valid YAML: unknown anchor {}; put a value that starts with \"*\" in quotes",
                            quote(&anchor)
                        ),
                    )
                };
                let (node, bytes) = self.anchors.get(&anchor).cloned().ok_or_else(unknown)?;
                self.admit(bytes, depth + node.depth(), at)?;
                return Ok(Some(node));
            }
            _ => {
                self.held_bytes = held_before;
                return Ok(None);
            }
        };
        if tag.take_if(|tag| tag.starts_with('!') && tag != "!").is_some() {
            if self.on_entry.is_some() {
                return Err(ParseError::new(
                    at,
                    "a value that starts with \"!\" is a YAML tag; put it in quotes",
                ));
            }
            tracing::warn!("A value with a YAML tag, such as !include, is passed over");
            value = YamlValue::Null;
        }
        let node = YamlNode { at, value };
        if let Some(anchor) = anchor {
            let bytes = self.held_bytes - held_before;
            self.anchor_bytes_left =
                self.anchor_bytes_left.checked_sub(bytes).ok_or_else(|| too_expanded(at))?;
            self.anchors.insert(anchor, (node.clone(), bytes));
        }
        Ok(Some(node))
    }

    /// Hands over each entry. For an anchor, it keeps as many as an alias could bring in.
    fn zone_list(&mut self, depth: usize, anchor: Option<String>, at: PlaceInFile) -> Result<(), ParseError> {
        let held_bytes = self.held_bytes;
        let (mut kept, mut bytes) = (Vec::new(), 0);
        while let Some(mut entry) = self.node(depth + 1, NodeContext::Other)? {
            bytes += std::mem::replace(&mut self.held_bytes, held_bytes) - held_bytes;
            if anchor.is_some() && bytes <= self.max_held_bytes {
                kept.push(entry.clone());
            }
            entry.resolve();
            self.on_entry.as_mut().map_or(Ok(()), |on_entry| on_entry(&entry))?;
        }
        self.anchors
            .extend(anchor.map(|anchor| (anchor, (YamlNode { at, value: YamlValue::List(kept) }, bytes))));
        Ok(())
    }

    fn map(&mut self, depth: usize, context: NodeContext) -> Result<Vec<YamlField>, ParseError> {
        let mut fields = Vec::new();
        let mut keys = HashSet::new();
        let mut merges = Vec::new();
        while let Some(YamlNode { at: key_at, value }) = self.node(depth + 1, NodeContext::Other)? {
            let (YamlValue::Text(key) | YamlValue::Plain(key)) = value else {
                return Err(ParseError::new(key_at, "a key must be plain text"));
            };
            let key = key.trim().to_owned();
            if key != "<<" && !keys.insert(key.clone()) {
                return Err(ParseError::new(
                    key_at,
                    format!("duplicate key {}; keep one of the two", quote(&key)),
                ));
            }
            let is_zones = context == NodeContext::Document && key == "zones";
            let Some(node) =
                self.node(depth + 1, if is_zones { NodeContext::Zones } else { NodeContext::Other })?
            else {
                break;
            };
            if key == "<<" { merges.push(node) } else { fields.push(YamlField { key, key_at, node }) }
        }
        for from in merges {
            merge(&mut fields, &mut keys, from)?;
        }
        Ok(fields)
    }
}

/// Adds the fields of `<<` that `fields` lacks: <https://yaml.org/type/merge.html>.
fn merge(fields: &mut Vec<YamlField>, keys: &mut HashSet<String>, from: YamlNode) -> Result<(), ParseError> {
    match from.value {
        YamlValue::Map(merged) => {
            fields.extend(merged.into_iter().filter(|field| keys.insert(field.key.clone())))
        }
        YamlValue::List(maps) => maps.into_iter().try_for_each(|map| merge(fields, keys, map))?,
        // It had a tag, and was passed over.
        YamlValue::Null => {}
        _ => return Err(ParseError::new(from.at, "\"<<\" takes the alias of a map, such as *defaults")),
    }
    Ok(())
}
