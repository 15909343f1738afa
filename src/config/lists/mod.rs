//! Lists of zones in files of their own: `zones_from` and `--zones-from`.

mod csv;
mod file_sd;
mod format;
mod plain;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use super::values::{Setting, warn_of_octal};
use super::yaml::{self, YamlValue};
use super::zone_entry::{self, ZoneOverrides};
use super::zone_list::ZoneListBuilder;
use crate::input::{FileError, FileStamps, Input, ParseError, PlaceInFile, quote, text};
use crate::referral::Name;
use crate::zonefile::{self, Includes, ParentZone, ZoneFile};
use format::ListFormat;
pub use format::is_named_like_a_list;

/// Of the formats that are read whole.
const MAX_FILE_BYTES: u64 = 512 * text::MIB;
const KEYS: &[&str] = &["path", "format", "column", "origin"];

/// How to read a list, and the settings of its zones.
#[derive(Default)]
pub struct ListOptions {
    format: Option<ListFormat>,
    column: Option<String>,
    origin: Option<Name>,
    overrides: ZoneOverrides,
}

/// An entry of `zones_from`.
pub struct ZonesFromEntry {
    pub files: Vec<PathBuf>,
    pub options: ListOptions,
}

/// `folder` is where relative paths start.
pub fn entry(
    setting: Setting<'_>,
    folder: &Path,
    stamps: &mut FileStamps,
) -> Result<ZonesFromEntry, ParseError> {
    let (mut path, mut options) = (None, ListOptions::default());
    let fields = if matches!(setting.node.value, YamlValue::Map(_)) { setting.fields()? } else { &[] };
    for field in fields {
        let value = field.value();
        match field.key.as_str() {
            "path" => path = Some(value),
            "format" => options.format = Some(value.keyword()?),
            "column" => options.column = Some(value.text("the column's heading, in quotes")?.into()),
            "origin" => options.origin = Some(value.name()?),
            _ if options.overrides.set(field)? => {}
            _ => return Err(field.unknown(&[KEYS, zone_entry::OVERRIDE_KEYS].concat())),
        }
    }
    let path = path.unwrap_or(setting).text("a file's path, or a map with \"path: FILE\"")?;
    let file = folder.join(path);
    if file.exists() || !path.contains(['*', '?', '[']) {
        return Ok(ZonesFromEntry { files: vec![file], options });
    }
    let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(path);
    let files = stamps
        .expand(&pattern.to_string_lossy())
        .map_err(|why| setting.error(format!("{}: {why}", quote(path))))?;
    if files.is_empty() {
        tracing::warn!(pattern = %file.display(), "A pattern of zones_from matches no file");
    }
    Ok(ZonesFromEntry { files, options })
}

pub fn read(
    input: &Input,
    options: &ListOptions,
    list: &mut ZoneListBuilder<'_>,
    stamps: &mut FileStamps,
) -> Result<(), FileError> {
    if let Input::File(path) = input {
        stamps.record(path);
    }
    let (stream, path) = (input.open()?, input.name());
    let format = match (options.format, &options.column, &options.origin) {
        (Some(format), ..) => format,
        (None, Some(_), _) => ListFormat::Csv,
        (None, None, Some(_)) => ListFormat::Zone,
        (None, None, None) => ListFormat::guess(path, stream.head()),
    };
    list.begin_file(path);
    let settings = list.intern_overrides(options.overrides.clone());
    let mut take = |name, place| list.add(name, settings, place);
    let result = match format {
        ListFormat::List => plain::read(stream, &mut take),
        ListFormat::Csv => text::read_up_to(stream, MAX_FILE_BYTES)
            .and_then(|bytes| csv::read(&bytes, options.column.as_deref(), &mut take)),
        ListFormat::FileSd => {
            let text = text::read_up_to(stream, MAX_FILE_BYTES)
                .and_then(text::decode)
                .map_err(|error| input.error(error))?;
            file_sd::read(&text, &options.overrides, list)
                .map_err(|error| yaml::locate(path, &text, error))?;
            list.keep_text(text);
            Ok(())
        }
        ListFormat::Zone => {
            let file = ZoneFile {
                path,
                text: stream,
                origin: options.origin.clone(),
                includes: Includes::Followed(stamps),
            };
            zonefile::for_each_zone(&ParentZone::load(file)?, |name| take(name, PlaceInFile::File))
        }
    };
    result.map_err(|error| input.error(error))?;
    if list.is_file_empty() {
        tracing::warn!(file = %path.display(), %format, "A list has no zones");
    }
    Ok(())
}

/// Is given each name, and where it stands.
type OnName<'a> = &'a mut dyn FnMut(Name, PlaceInFile) -> Result<(), ParseError>;

/// The name that a line or a cell holds.
fn parse_name(bytes: &[u8], line: usize) -> Result<Name, ParseError> {
    let refuse = |why: String| ParseError::new(PlaceInFile::Line(line), why);
    let text =
        str::from_utf8(bytes).map_err(|error| refuse(text::not_utf8(&bytes[error.valid_up_to()..])))?;
    warn_of_octal(text);
    text.parse().map_err(|error| refuse(format!("{} is not a domain name: {error}", quote(text.trim()))))
}

fn is_blank(bytes: &[u8]) -> bool {
    let is_space = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}' | '\u{1a}');
    !bytes.first().is_some_and(u8::is_ascii_alphanumeric)
        && str::from_utf8(bytes).is_ok_and(|text| text.chars().all(is_space))
}

/// Whether text may be the heading above a column of names.
fn is_heading(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes).to_lowercase();
    let words = ["domain", "domaine", "domini", "domein", "zone", "name", "fqdn", "host"];
    !has_inner_dot(bytes) && words.iter().any(|word| text.contains(word))
}

fn has_inner_dot(bytes: &[u8]) -> bool {
    bytes.windows(2).any(|pair| pair[0] == b'.' && (pair[1].is_ascii_alphabetic() || !pair[1].is_ascii()))
}
