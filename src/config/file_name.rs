//! What the name of a file says about its contents.

use std::path::Path;

/// In lower case, and less a `.gz` after it.
pub fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").rsplit_once('.').map(|(_, ending)| ending.to_owned()).unwrap_or_default()
}

/// None of these endings is a top-level domain.
pub fn is_named_like_a_list(path: &Path) -> bool {
    ["txt", "list", "lst", "csv", "tsv", "json", "yml", "yaml"].contains(&extension(path).as_str())
}
