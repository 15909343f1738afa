//! Tells a list's format from its name and its first lines.

use std::path::Path;

use crate::config::file_name::extension;
use crate::keyword::keywords;
use crate::zonefile::is_ttl_or_class_in;

keywords! {
    pub enum ListFormat {
        List = "list",
        Csv = "csv",
        FileSd = "file_sd",
        Zone = "zone",
    }
}

impl ListFormat {
    pub fn guess(path: &Path, head: &[u8]) -> Self {
        match extension(path).as_str() {
            "csv" | "tsv" => Self::Csv,
            "json" | "yml" | "yaml" => Self::FileSd,
            _ => Self::guess_from_text(&String::from_utf8_lossy(head)),
        }
    }

    fn guess_from_text(head: &str) -> Self {
        let lines = head.split(['\n', '\r']).map(|line| line.split('#').next().unwrap_or_default().trim());
        let mut lines = lines.filter(|line| !line.is_empty());
        let first = lines.clone().next().unwrap_or_default();
        if ["[", "{", "- ", "---"].iter().any(|start| first.starts_with(start)) {
            Self::FileSd
        } else if lines.clone().any(is_zone_file_line) {
            Self::Zone
        } else if lines.any(|line| line.contains([',', ';', '\t', '|', '"'])) {
            Self::Csv
        } else {
            Self::List
        }
    }
}

fn is_zone_file_line(line: &str) -> bool {
    let words: Vec<_> =
        line.split(';').next().unwrap_or_default().split_whitespace().map(str::to_uppercase).collect();
    let [first, rest @ ..] = &words[..] else { return false };
    if ["$ORIGIN", "$TTL", "$INCLUDE", "$GENERATE"].contains(&first.as_str()) {
        return true;
    }
    let before_type = rest.iter().take(2).take_while(|word| is_ttl_or_class_in(word.as_bytes())).count();
    let [kind, data, ..] = &rest[before_type..] else { return false };
    ["SOA", "NS", "PTR"].contains(&kind.as_str()) && data.contains('.')
}
