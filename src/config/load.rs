//! Reads the config file and its lists into a [`Config`].

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::lists::{self, Listed, Options};
use super::values::Item;
use super::yaml::{self, Node, Value};
use super::zones::{Order, Wanted, ZoneList};
use super::{Config, Export, SHORTEST, ZoneSettings, accept, dns, entry, screen};
use crate::dns::DnsSettings;
use crate::input::{Error, FileStamps, Input, Place, Problem, text};

const MAX_FILE: u64 = 128 * text::MIB;
const KEYS: &[&str] =
    &["zones", "zones_from", "interval", "stale_after", "measure", "own_domains", "accept", "export", "dns"];
const START: &str = "a list of zones, such as \"zones: [example.com]\"";

/// The files that the command line names.
#[derive(Clone, Default)]
pub struct ConfigFiles {
    pub config: Option<PathBuf>,
    pub lists: Vec<Input>,
    /// They are where zones come from elsewhere too, as with `check ZONE`.
    pub are_zones_optional: bool,
    pub order: Order,
}

/// The config file, less its own zones.
#[derive(Default)]
struct Sections {
    defaults: ZoneSettings,
    dns: DnsSettings,
    export: Export,
    lists: Vec<Listed>,
    has_zones: bool,
}

impl ConfigFiles {
    pub fn load_all(&self) -> Result<Config, Error> {
        self.load(&|_, _| true, &mut FileStamps::default())
    }

    /// Notes what it reads in `stamps`, even if it then fails.
    pub fn load(&self, wanted: Wanted<'_>, stamps: &mut FileStamps) -> Result<Config, Error> {
        let text = self.config.as_deref().map(|path| {
            stamps.note(path);
            text::read(path, MAX_FILE).map_err(|problem| point_to_the_flag(path, Error::new(path, problem)))
        });
        self.load_text(text.transpose()?, wanted, stamps)
    }

    pub(super) fn load_text(
        &self,
        text: Option<String>,
        wanted: Wanted<'_>,
        stamps: &mut FileStamps,
    ) -> Result<Config, Error> {
        let path = self.config.as_deref().or(self.lists.first().map(Input::name)).unwrap_or(Path::new(""));
        let (mut list, mut sections) = (ZoneList::new(path, wanted), Sections::default());
        if let Some(text) = text.map(screen::mend_spaces) {
            sections = Sections::read(&text, path.parent().unwrap_or(path), &mut list, stamps)
                .map_err(|problem| point_to_the_flag(path, yaml::locate(path, &text, problem)))?;
            list.keep_text(text);
        }
        for Listed { files, options } in &sections.lists {
            files
                .iter()
                .try_for_each(|file| lists::read(&Input::File(file.clone()), options, &mut list, stamps))?;
        }
        self.lists.iter().try_for_each(|input| lists::read(input, &Options::default(), &mut list, stamps))?;
        let defaults = Arc::new(sections.defaults);
        let (zones, membership) = list.finish(&defaults, self.order)?;
        if membership.is_empty() && !sections.has_zones && !self.are_zones_optional {
            let problem = match sections.lists.len() + self.lists.len() {
                0 => Problem::new(
                    Place::Line(1),
                    format!("the key \"zones\" is missing; add {START}, or zones_from"),
                ),
                _ => Problem::new(
                    Place::File,
                    "no list has a zone; if that is meant, write \"zones: []\" in the config",
                ),
            };
            return Err(Error::new(path, problem));
        }
        Ok(Config { zones, membership, defaults, export: sections.export, dns: Arc::new(sections.dns) })
    }
}

impl Sections {
    fn read(
        text: &str,
        folder: &Path,
        list: &mut ZoneList<'_>,
        stamps: &mut FileStamps,
    ) -> Result<Self, Problem> {
        let mut add = |node: &Node| {
            let (name, overrides) = entry::read(Item { node, key: "zones" }, folder)?;
            let settings = list.share(overrides);
            list.add(name, settings, Place::Node(node.id))
        };
        let document = yaml::read(text, &mut add)?;
        let mut this = Self::default();
        let fields = match &document.value {
            Value::Map(fields) => fields,
            Value::List(_) => return Ok(Self { has_zones: true, ..this }),
            Value::Null => {
                return Err(Problem::new(Place::Line(1), format!("the file is empty; write {START}")));
            }
            _ => {
                let item = Item { node: &document, key: "the file" };
                return Err(item.expected("each zone on a line of its own that starts with \"- \""));
            }
        };
        for field in fields {
            let item = field.value();
            match (field.key.as_str(), &field.node.value) {
                // Entries are left in the list only if it came through a merge key.
                ("zones", Value::List(entries)) => {
                    entries.iter().try_for_each(&mut add)?;
                    this.has_zones = true;
                }
                ("zones", _) => {
                    return Err(item.expected(
                        "a list, such as [example.com], or [] for none; a file goes in zones_from",
                    ));
                }
                ("zones_from", _) => this.lists = item.list(|item| lists::entry(item, folder, stamps))?,
                ("interval", _) => this.defaults.interval = item.duration(SHORTEST)?,
                ("stale_after", _) => this.defaults.stale_after = item.duration(Duration::ZERO)?,
                ("measure", _) => this.defaults.measures = entry::measures(item)?,
                ("own_domains", _) => this.defaults.own_domains = entry::own_domains(item)?,
                ("accept", _) => this.defaults.accept = accept::read(item)?,
                ("export", _) => this.export = item.keyword()?,
                ("dns", _) => this.dns = dns::read(item, folder, stamps)?,
                // A home for anchors, as in Compose files.
                (key, _) if key.starts_with("x-") => {}
                (key, _) if dns::KEYS.contains(&key) => {
                    return Err(
                        field.problem(format!("unknown key \"{key}\" here; indent it under \"dns:\""))
                    );
                }
                _ => return Err(field.unknown(KEYS)),
            }
        }
        Ok(this)
    }
}

/// Adds to the error about a config file that has nothing of a config in it.
fn point_to_the_flag(path: &Path, error: Error) -> Error {
    // A pipe cannot be read again.
    let Some(stream) = path.is_file().then(|| Input::File(path.into()).open().ok()).flatten() else {
        return error;
    };
    let head = String::from_utf8_lossy(stream.head());
    let starts_like_a_config = |line: &str| {
        let line = line.trim_start_matches(['{', '"', ' ']);
        line.starts_with("- ")
            || KEYS.iter().filter_map(|key| line.strip_prefix(key)).any(|rest| rest.starts_with([':', '"']))
    };
    let is_file_sd = head.contains("targets:") || head.contains("\"targets\"");
    if is_file_sd || !head.trim().is_empty() && !head.split(['\n', '\r']).any(starts_like_a_config) {
        return error.followed_by(
            "If this is a list, a CSV or a zone file, give it with --zones-from or in zones_from",
        );
    }
    error
}
