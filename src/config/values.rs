//! Reads typed values from YAML nodes, with messages that say what to write instead.

use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::yaml::{Field, Node, Value};
use crate::input::{Place, Problem, quote, suggest};
use crate::keyword::Keyword;
use crate::referral::Name;

pub const LONGEST_DURATION: Duration = Duration::from_secs(366 * 86_400);

/// Refuses "M", which humantime takes for months where people mean minutes.
pub fn parse_duration(text: &str) -> Option<Duration> {
    humantime::parse_duration(text).ok().filter(|_| !text.contains('M'))
}

/// Some cloud APIs print escapes in octal, and the name would silently be another.
pub fn warn_of_octal(text: &str) {
    if let Some(meant) = Name::reading_as_octal(text)
        && let Ok(read) = text.parse::<Name>()
    {
        tracing::warn!(%read, %meant, "An escape in a name looks like octal, but \\DDD is decimal; write the name that is meant");
    }
}

impl Field {
    pub fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::new(Place::Node(self.key_id), message)
    }

    pub fn unknown(&self, known: &[&str]) -> Problem {
        self.problem(format!("unknown key {}; {}", quote(&self.key), suggest(&self.key, known)))
    }

    pub fn value(&self) -> Item<'_> {
        Item { node: &self.node, key: &self.key }
    }
}

/// A node, and the key that it stands under.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub node: &'a Node,
    pub key: &'a str,
}

impl<'a> Item<'a> {
    pub fn problem(self, message: impl std::fmt::Display) -> Problem {
        Problem::new(Place::Node(self.node.id), format!("{}: {message}", self.key))
    }

    pub fn expected(self, what: &str) -> Problem {
        let found = match &self.node.value {
            Value::Null => "nothing".into(),
            Value::Bool(value) => value.to_string(),
            Value::Number(value) => format!("the number {value}"),
            Value::Text(text) => quote(text),
            Value::List(_) => "a list".into(),
            Value::Map(_) => "a map".into(),
        };
        self.problem(format!("found {found}; write {what}"))
    }

    pub fn is_null(self) -> bool {
        matches!(self.node.value, Value::Null)
    }

    pub fn fields(self) -> Result<&'a [Field], Problem> {
        match &self.node.value {
            Value::Map(fields) => Ok(fields),
            Value::Null => Ok(&[]),
            _ => Err(self.expected("a map of keys and values")),
        }
    }

    /// A single value counts as a list of one.
    pub fn list<T, C: FromIterator<T>>(
        self,
        mut read: impl FnMut(Self) -> Result<T, Problem>,
    ) -> Result<C, Problem> {
        let nodes = match &self.node.value {
            Value::List(nodes) => nodes,
            Value::Null => &[][..],
            _ => std::slice::from_ref(self.node),
        };
        nodes.iter().map(|node| read(Self { node, ..self })).collect()
    }

    pub fn text(self, what: &str) -> Result<&'a str, Problem> {
        match &self.node.value {
            Value::Text(text) => Ok(text.trim()),
            _ => Err(self.expected(what)),
        }
    }

    pub fn parsed<T: std::str::FromStr>(self, what: &str) -> Result<T, Problem> {
        self.text(what)?.parse().map_err(|_| self.expected(what))
    }

    pub fn address(self) -> Result<IpAddr, Problem> {
        self.parsed("an IP address without a port, such as 192.0.2.53")
    }

    pub fn name(self) -> Result<Name, Problem> {
        let text = self.text("a domain name, in quotes if YAML takes it for something else")?;
        warn_of_octal(text);
        text.parse().map_err(|error| self.problem(format!("{} is not a domain name: {error}", quote(text))))
    }

    /// YAML 1.1's words count too, as they do in Prometheus's own files.
    pub fn boolean(self) -> Result<bool, Problem> {
        if let Value::Bool(value) = self.node.value {
            return Ok(value);
        }
        match self.text("true or false")?.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Ok(true),
            "false" | "no" | "off" => Ok(false),
            _ => Err(self.expected("true or false")),
        }
    }

    pub fn number(self, what: &str, is_valid: impl Fn(f64) -> bool) -> Result<f64, Problem> {
        let number = match self.node.value {
            Value::Number(number) => number,
            _ => self.parsed(what)?,
        };
        if is_valid(number) { Ok(number) } else { Err(self.expected(what)) }
    }

    pub fn integer(self, range: RangeInclusive<u16>) -> Result<u16, Problem> {
        let what = format!("a whole number from {} to {}", range.start(), range.end());
        let is_valid = |number: f64| f64::from(number as u16) == number && range.contains(&(number as u16));
        Ok(self.number(&what, is_valid)? as u16)
    }

    pub fn duration(self, shortest: Duration) -> Result<Duration, Problem> {
        const WHAT: &str = "a duration with a unit, such as 500ms, 30s, 15m, 24h or 7d";
        let text = self.text(WHAT)?;
        match parse_duration(text).ok_or_else(|| self.expected(WHAT))? {
            duration if (shortest..=LONGEST_DURATION).contains(&duration) => Ok(duration),
            _ => {
                Err(self
                    .expected(&format!("a duration from {} to 366d", humantime::format_duration(shortest))))
            }
        }
    }

    pub fn keyword<K: Keyword>(self) -> Result<K, Problem> {
        let words: Vec<_> = K::all().map(K::word).collect();
        let text = self.text(&format!("one of: {}", words.join(", ")))?;
        K::all()
            .find(|keyword| keyword.word().eq_ignore_ascii_case(text))
            .ok_or_else(|| self.problem(format!("unknown value {}; {}", quote(text), suggest(text, &words))))
    }
}
