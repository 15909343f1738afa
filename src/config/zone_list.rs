//! The list of zones, put together from the config's own entries and from other files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;

use super::membership::ListMembership;
use super::zone_entry::{ROOT_HAS_NO_PARENT, ZoneOverrides};
use super::{Zone, ZoneSettings, yaml};
use crate::input::{FileError, ParseError, PlaceInFile};
use crate::referral::Name;

const MAX_ZONES: usize = 2_000_000;

/// Which zones of other files a load keeps. It is told a zone's name, and whether the zone has
/// settings of its own.
pub type ZoneFilter<'a> = &'a dyn Fn(&Name, bool) -> bool;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum ZoneOrder {
    #[default]
    AsListed,
    ByName,
}

/// Settings that entries share.
#[derive(Clone, Copy)]
pub struct OverridesId(u32);

struct ListedZone {
    /// Names are compared by this first, which spares a trip to memory.
    key: u128,
    name: Name,
    /// Its place among all entries.
    number: u32,
    settings: OverridesId,
}

struct SourceFile {
    path: PathBuf,
    first_entry: usize,
    /// Of a YAML file, for finding a node's line.
    text: String,
}

/// Collects entries before the file's defaults are known. The first file is the config itself.
pub struct ZoneListBuilder<'a> {
    wanted: ZoneFilter<'a>,
    entries: Vec<ListedZone>,
    places: Vec<PlaceInFile>,
    files: Vec<SourceFile>,
    overrides: Vec<ZoneOverrides>,
    known: HashMap<ZoneOverrides, OverridesId>,
    membership: ListMembership,
}

impl<'a> ZoneListBuilder<'a> {
    pub fn new(config: &Path, wanted: ZoneFilter<'a>) -> Self {
        let (entries, places, files, overrides, known, membership) = Default::default();
        let mut list = Self { wanted, entries, places, files, overrides, known, membership };
        list.intern_overrides(ZoneOverrides::default());
        list.begin_file(config);
        list
    }

    pub fn begin_file(&mut self, path: &Path) {
        self.files.push(SourceFile {
            path: path.into(),
            first_entry: self.entries.len(),
            text: String::new(),
        });
        self.membership.begin_list(path);
    }

    pub fn keep_text(&mut self, text: String) {
        if let Some(file) = self.files.last_mut() {
            file.text = text;
        }
    }

    pub fn is_file_empty(&self) -> bool {
        self.membership.is_last_list_empty()
    }

    pub fn intern_overrides(&mut self, overrides: ZoneOverrides) -> OverridesId {
        *self.known.entry(overrides).or_insert_with_key(|overrides| {
            self.overrides.push(overrides.clone());
            OverridesId(self.overrides.len() as u32 - 1)
        })
    }

    pub fn add(&mut self, name: Name, settings: OverridesId, place: PlaceInFile) -> Result<(), ParseError> {
        let refuse = |why: String| Err(ParseError::new(place, why));
        match &self.overrides[settings.0 as usize].parent {
            _ if name.is_root() => return refuse(ROOT_HAS_NO_PARENT.into()),
            Some(parent) if !name.is_below(&parent.name) => {
                return refuse(format!(
                    "{name} is not below its parent {}; name a zone above it",
                    parent.name
                ));
            }
            _ => self.membership.add(&name),
        }
        if self.files.len() > 1 && !(self.wanted)(&name, settings.0 > 0) {
            return Ok(());
        }
        if self.entries.len() >= MAX_ZONES {
            return refuse(format!(
                "there are more than the limit of {MAX_ZONES} zones; use zones_from and --shard"
            ));
        }
        self.entries.push(ListedZone {
            key: name.sort_key(),
            name,
            number: self.entries.len() as u32,
            settings,
        });
        self.places.push(place);
        Ok(())
    }

    /// Each zone once. An entry of the config outweighs the same name in another file.
    pub fn finish(
        mut self,
        defaults: &Arc<ZoneSettings>,
        order: ZoneOrder,
    ) -> Result<(Vec<Zone>, ListMembership), FileError> {
        let settings: Vec<_> =
            self.overrides.drain(..).map(|overrides| overrides.applied_to(defaults)).collect();
        let settings_of = |entry: &ListedZone| &settings[entry.settings.0 as usize];
        let mut entries = std::mem::take(&mut self.entries);
        entries.sort_unstable_by(|a, b| {
            a.key.cmp(&b.key).then_with(|| (&a.name, a.number).cmp(&(&b.name, b.number)))
        });
        let own_entries = self.files.get(1).map_or(usize::MAX, |file| file.first_entry);
        let is_own = |entry: &ListedZone| (entry.number as usize) < own_entries;
        let (mut doubled, mut conflict) = (Vec::new(), None);
        entries.dedup_by(|later, first| {
            let is_same = later.key == first.key && later.name == first.name;
            if is_same && is_own(first) == is_own(later) {
                match settings_of(first) == settings_of(later) {
                    true => doubled.push(later.name.clone()),
                    false => drop(conflict.get_or_insert((later.name.clone(), first.number, later.number))),
                }
            }
            is_same
        });
        if let Some((name, first, later)) = conflict {
            return Err(self.conflict(&name, first as usize, later as usize));
        }
        if let Some(first) = doubled.first() {
            tracing::warn!(zone = %first, duplicates = doubled.len(), "A zone is listed twice; the entries agree and were merged");
        }
        if order == ZoneOrder::AsListed {
            entries.sort_unstable_by_key(|entry| entry.number);
        }
        let zone = |entry: ListedZone| Zone { settings: settings_of(&entry).clone(), name: entry.name };
        Ok((entries.into_iter().map(zone).collect(), self.membership))
    }

    fn conflict(&self, name: &Name, first: usize, later: usize) -> FileError {
        let file_of = |number| &self.files[self.files.partition_point(|file| file.first_entry <= number) - 1];
        let (file, other) = (file_of(later), &file_of(first).path);
        let elsewhere =
            if *other == file.path { String::new() } else { format!(", here and in {}", other.display()) };
        let why = format!("{name} is listed twice with different settings{elsewhere}; keep one entry");
        yaml::locate(&file.path, &file.text, ParseError::new(self.places[later], why))
    }
}
