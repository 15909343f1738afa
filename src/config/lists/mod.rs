//! Lists of zones in files of their own: `zones_from` and `--zones-from`.

mod csv;
mod file_sd;
mod format;
mod plain;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use super::entry::{self, Overrides};
use super::values::{Item, warn_of_octal};
use super::yaml::{self, Value};
use super::zones::ZoneList;
use crate::input::{Error, FileStamps, Input, Place, Problem, quote, text};
use crate::referral::Name;
use crate::zonefile::{self, Includes, ParentZone, ZoneFile};
use format::Format;
pub use format::is_named_like_a_list;

/// Of the formats that are read whole.
const MAX_FILE: u64 = 512 * text::MIB;
const KEYS: &[&str] = &["path", "format", "column", "origin"];

/// How to read a list, and the settings of its zones.
#[derive(Default)]
pub struct Options {
    format: Option<Format>,
    column: Option<String>,
    origin: Option<Name>,
    overrides: Overrides,
}

/// An entry of `zones_from`.
pub struct Listed {
    pub files: Vec<PathBuf>,
    pub options: Options,
}

/// `folder` is where relative paths start.
pub fn entry(item: Item<'_>, folder: &Path, stamps: &mut FileStamps) -> Result<Listed, Problem> {
    let (mut path, mut options) = (None, Options::default());
    let fields = if matches!(item.node.value, Value::Map(_)) { item.fields()? } else { &[] };
    for field in fields {
        let value = field.value();
        match field.key.as_str() {
            "path" => path = Some(value),
            "format" => options.format = Some(value.keyword()?),
            "column" => options.column = Some(value.text("the column's heading, in quotes")?.into()),
            "origin" => options.origin = Some(value.name()?),
            _ if options.overrides.set(field)? => {}
            _ => return Err(field.unknown(&[KEYS, entry::SETTINGS].concat())),
        }
    }
    let path = path.unwrap_or(item).text("a file's path, or a map with \"path: FILE\"")?;
    let file = folder.join(path);
    if file.exists() || !path.contains(['*', '?', '[']) {
        return Ok(Listed { files: vec![file], options });
    }
    let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(path);
    let files = stamps
        .expand(&pattern.to_string_lossy())
        .map_err(|why| item.problem(format!("{}: {why}", quote(path))))?;
    if files.is_empty() {
        tracing::warn!(pattern = %file.display(), "A pattern of zones_from matches no file");
    }
    Ok(Listed { files, options })
}

pub fn read(
    input: &Input,
    options: &Options,
    list: &mut ZoneList<'_>,
    stamps: &mut FileStamps,
) -> Result<(), Error> {
    if let Input::File(path) = input {
        stamps.note(path);
    }
    let (stream, path) = (input.open()?, input.name());
    let format = match (options.format, &options.column, &options.origin) {
        (Some(format), ..) => format,
        (None, Some(_), _) => Format::Csv,
        (None, None, Some(_)) => Format::Zone,
        (None, None, None) => Format::guess(path, stream.head()),
    };
    list.begin_file(path);
    let settings = list.share(options.overrides.clone());
    let mut take = |name, place| list.add(name, settings, place);
    let result = match format {
        Format::List => plain::read(stream, &mut take),
        Format::Csv => text::read_up_to(stream, MAX_FILE)
            .and_then(|bytes| csv::read(&bytes, options.column.as_deref(), &mut take)),
        Format::FileSd => {
            let text = text::read_up_to(stream, MAX_FILE)
                .and_then(text::decode)
                .map_err(|problem| input.error(problem))?;
            file_sd::read(&text, &options.overrides, list)
                .map_err(|problem| yaml::locate(path, &text, problem))?;
            list.keep_text(text);
            Ok(())
        }
        Format::Zone => {
            let file = ZoneFile {
                path,
                text: stream,
                origin: options.origin.clone(),
                includes: Includes::Followed(stamps),
            };
            zonefile::for_each_zone(&ParentZone::load(file)?, |name| take(name, Place::File))
        }
    };
    result.map_err(|problem| input.error(problem))?;
    if list.is_file_empty() {
        tracing::warn!(file = %path.display(), %format, "A list has no zones");
    }
    Ok(())
}

/// Is given each name, and where it stands.
type Take<'a> = &'a mut dyn FnMut(Name, Place) -> Result<(), Problem>;

/// The name that a line or a cell holds.
fn name_in(bytes: &[u8], line: usize) -> Result<Name, Problem> {
    let refuse = |why: String| Problem::new(Place::Line(line), why);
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
