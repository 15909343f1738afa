//! The labels that a user puts on a zone.

use super::yaml::{YamlField, YamlValue};
use crate::input::{ParseError, quote};

const MAX_LABEL_BYTES: usize = 1024;
/// The exporter's own, and the two that Prometheus keeps for histograms and summaries.
pub const RESERVED_LABELS: &[&str] = &[
    "zone", "method", "verdict", "tag", "test", "outcome", "query", "glue", "grade", "probe", "result",
    "finding", "family", "parent", "reason", "le", "quantile",
];

/// `None` if it is empty: to Prometheus, that is no label.
pub fn label_value(field: &YamlField) -> Result<Option<&str>, ParseError> {
    let key = field.key.as_str();
    let refuse = |why: &str| Err(field.error(format!("labels: {} {why}", quote(key))));
    if !is_label_name(key) {
        return refuse("is not a valid label name; use letters, digits and '_', with no digit first");
    }
    if key.starts_with("__") {
        return refuse("is reserved: names that start with \"__\" belong to Prometheus");
    }
    if RESERVED_LABELS.contains(&key) {
        return refuse("is reserved for the exporter's own labels; choose another name");
    }
    let YamlValue::Text(text) = &field.node.value else {
        return Err(field.value().expected("text in quotes"));
    };
    if key.len().max(text.len()) > MAX_LABEL_BYTES {
        return refuse(&format!("or its value is longer than the limit of {MAX_LABEL_BYTES} bytes"));
    }
    match text.as_str() {
        // YAML's words for empty.
        "" | "~" | "null" => Ok(None),
        text => Ok(Some(text)),
    }
}

pub fn is_label_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
