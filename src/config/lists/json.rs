//! Respells the few forms of JSON that the YAML parser refuses. Everything stays on its line.

use serde::de::IgnoredAny;

use crate::config::yaml_precheck::normalize_spaces;

/// Respells only as much of `text` as is JSON. The rest is YAML or a mistake, and is treated as a config is.
pub fn respell_as_yaml(text: String) -> String {
    let (mut json, after) = text.split_at(json_length(&text));
    // Most files need nothing, and so no copy.
    if after.is_ascii() && !json.contains(['\\', '\t']) && !json.contains(" :") && !json.contains("\n:") {
        return text;
    }
    let mut yaml = String::with_capacity(text.len());
    let mut is_in_string = false;
    while let Some(at) = json.find(['"', '\\', '\t', ':']) {
        let (before, from_mark) = json.split_at(at);
        yaml.push_str(before);
        let mut length = 1;
        match from_mark.as_bytes() {
            [b'\\', ..] => length = push_escape(&mut yaml, from_mark),
            [b'"', ..] => {
                is_in_string = !is_in_string;
                yaml.push('"');
            }
            // YAML wants it on the line of its key.
            [b':', ..] if !is_in_string => yaml.insert(yaml.trim_end().len(), ':'),
            [b':', ..] => yaml.push(':'),
            _ => yaml.push(if is_in_string { '\t' } else { ' ' }),
        }
        json = &from_mark[length..];
    }
    yaml + json + &normalize_spaces(after.into())
}

/// The bytes before the first that is not JSON.
fn json_length(text: &str) -> usize {
    let Err(error) = serde_json::from_str::<IgnoredAny>(text) else { return text.len() };
    let earlier_lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
    let end = earlier_lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    (0..=end).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0)
}

/// Takes the escape that `json` starts with, and returns its length. YAML has no surrogates. Half a
/// pair becomes U+FFFD, as in Prometheus.
fn push_escape(yaml: &mut String, json: &str) -> usize {
    let unit_at = |at: usize| u16::from_str_radix(json.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let (character, length) = match char::decode_utf16([0, 6].into_iter().map_while(unit_at)).next() {
        Some(Ok(character)) if character.len_utf16() == 2 => (character, 12),
        Some(Err(_)) => (char::REPLACEMENT_CHARACTER, 6),
        _ => {
            let start = json.get(..2).unwrap_or("\\");
            yaml.push_str(start);
            return start.len();
        }
    };
    yaml.push(character);
    length
}
