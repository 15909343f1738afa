//! Tells a list's format from its name and its first lines.

use std::path::Path;

use crate::keyword::keywords;

keywords! {
    pub enum ListFormat {
        List = "list",
        Csv = "csv",
        FileSd = "file_sd",
        Zone = "zone",
    }
}

/// In lower case, and less a `.gz` after it.
fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").rsplit_once('.').map(|split| split.1.to_owned()).unwrap_or_default()
}

/// None of these endings is a top-level domain.
pub fn is_named_like_a_list(path: &Path) -> bool {
    ["txt", "list", "lst", "csv", "tsv", "json", "yml", "yaml"].contains(&extension(path).as_str())
}

impl ListFormat {
    pub fn guess(path: &Path, head: &[u8]) -> Self {
        let head = String::from_utf8_lossy(head);
        let lines = head.split(['\n', '\r']).map(|line| line.split('#').next().unwrap_or_default().trim());
        let mut lines = lines.filter(|line| !line.is_empty()).peekable();
        match extension(path).as_str() {
            "csv" | "tsv" => Self::Csv,
            "json" | "yml" | "yaml" => Self::FileSd,
            _ if lines.peek().is_some_and(|first| {
                ["[", "{", "- ", "---"].iter().any(|start| first.starts_with(start))
            }) =>
            {
                Self::FileSd
            }
            _ if lines.clone().any(is_zone_file_line) => Self::Zone,
            _ if lines.any(|line| line.contains([',', ';', '\t', '|', '"'])) => Self::Csv,
            _ => Self::List,
        }
    }
}

fn is_zone_file_line(line: &str) -> bool {
    let words: Vec<_> =
        line.split(';').next().unwrap_or_default().split_whitespace().map(str::to_uppercase).collect();
    let is_ttl_or_class = |word: &String| word == "IN" || word.starts_with(|c: char| c.is_ascii_digit());
    match &words[..] {
        [first, ..] if ["$ORIGIN", "$TTL", "$INCLUDE", "$GENERATE"].contains(&first.as_str()) => true,
        [_, rest @ ..] => match &rest[rest.iter().take(2).take_while(|word| is_ttl_or_class(word)).count()..]
        {
            [kind, data, ..] => ["SOA", "NS", "PTR"].contains(&kind.as_str()) && data.contains('.'),
            _ => false,
        },
        [] => false,
    }
}
