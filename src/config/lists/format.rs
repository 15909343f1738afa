//! Tells a list's format from its name and its first lines.

use std::path::Path;

use crate::config::file_name::extension;
use crate::keyword::keywords;
use crate::zonefile::is_zone_file_line;

keywords! {
    pub enum ListFormat {
        List = "list",
        Csv = "csv",
        FileSd = "file_sd",
        Zone = "zone",
        Octodns = "octodns",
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
        // The lines of `knotc zone-read` start with a bracket too.
        let starts_like_json_or_yaml = ["[", "{", "- ", "---"].iter().any(|start| first.starts_with(start));
        if starts_like_json_or_yaml && !is_zone_file_line(first) {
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
