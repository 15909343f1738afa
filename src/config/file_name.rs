//! What the name of a file says about its contents.

use std::path::Path;

use crate::input::COMPRESSED_ENDINGS;
use crate::referral::Name;

/// In lower case, and less a compression's ending after it.
pub fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let unpacked = COMPRESSED_ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(&name);
    unpacked.rsplit_once('.').map(|(_, ending)| ending.to_owned()).unwrap_or_default()
}

/// None of these endings is a top-level domain.
pub fn is_named_like_a_list(path: &Path) -> bool {
    ["txt", "list", "lst", "csv", "tsv", "json", "yml", "yaml"].contains(&extension(path).as_str())
}

/// Such as `example.com.yaml`. `zone` is also a top-level domain, so it counts only after two labels.
pub fn is_named_like_a_zone_file(name: &Name) -> bool {
    const ENDINGS: [&[u8]; 12] = [
        b"yaml",
        b"yml",
        b"json",
        b"txt",
        b"db",
        b"dns",
        b"conf",
        b"hosts",
        b"signed",
        b"jnl",
        b"bak",
        b"zonefile",
    ];
    match name.labels().enumerate().last() {
        Some((2.., b"zone")) => true,
        Some((1.., ending)) => ENDINGS.contains(&ending),
        _ => false,
    }
}
