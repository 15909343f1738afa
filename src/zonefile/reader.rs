//! Turns entries into records, and follows the directives.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::fields::{Class, class, is_ttl, push_name, show};
use super::lexer::{Entry, Lexer, entry_of};
use super::types::{self, Type};
use super::{generate, rdata};
use crate::input::{Error, FileStamps, Input, Place, Problem, Stream, without_mark};
use crate::referral::Name;

const DEEPEST_INCLUDE: usize = 10;
const MOST_INCLUDES: usize = 10_000;
const MOST_GENERATED: usize = 1_000_000;
const LONGEST_TEMPLATE: usize = 1024;

pub struct ZoneFile<'a> {
    /// For messages, and as the place where includes are looked for.
    pub path: &'a Path,
    pub text: Stream,
    /// The zone's name, if the user gave it.
    pub origin: Option<Name>,
    pub includes: Includes<'a>,
}

pub enum Includes<'a> {
    /// Each is noted here.
    Followed(&'a mut FileStamps),
    Refused,
}

/// Names are in lower-case wire form.
pub(super) struct Record<'a> {
    pub owner: &'a [u8],
    pub kind: Type,
    /// Empty for the types that `rdata` passes over.
    pub data: &'a [u8],
}

/// Gives each record to `take`. Returns the zone's name: the SOA's owner, or else the given origin.
pub(super) fn read(file: ZoneFile<'_>, take: impl FnMut(Record<'_>)) -> Result<Name, Error> {
    let apex = file.origin.map(|origin| origin.wire().to_vec()).unwrap_or_default();
    let mut reader = Reader {
        take,
        includes: file.includes,
        origin: apex.clone(),
        owner: apex.clone(),
        apex,
        data: Vec::new(),
        included: 0,
        generated: 0,
    };
    reader.file(file.path, file.text, 0)?;
    let why = "it has no SOA record, so the zone's name is not known; give the origin";
    Name::from_wire(&reader.apex).ok_or_else(|| Error::new(file.path, Problem::new(Place::File, why)))
}

/// Each name is empty until it is known.
struct Reader<'a, F> {
    take: F,
    includes: Includes<'a>,
    apex: Vec<u8>,
    origin: Vec<u8>,
    owner: Vec<u8>,
    data: Vec<u8>,
    included: usize,
    generated: usize,
}

struct Include {
    path: PathBuf,
    origin: Vec<u8>,
}

impl<F: FnMut(Record<'_>)> Reader<'_, F> {
    fn file(&mut self, path: &Path, text: Stream, depth: usize) -> Result<(), Error> {
        let mut lexer = Lexer::new(text);
        while let Some(entry) = lexer.next().map_err(|problem| Error::new(path, problem))? {
            let refuse = |why| Error::new(path, Problem::new(Place::Line(entry.line), why));
            if let Some(Include { path, origin }) = self.entry(&entry, path, depth).map_err(refuse)? {
                let before = (std::mem::replace(&mut self.origin, origin), self.owner.clone());
                self.file(&path, Input::File(path.clone()).open()?, depth + 1)?;
                (self.origin, self.owner) = before;
                self.default_origin();
            }
        }
        Ok(())
    }

    fn entry(&mut self, entry: &Entry<'_>, path: &Path, depth: usize) -> Result<Option<Include>, String> {
        let mut tokens = entry.tokens();
        let directive = without_mark(tokens.next().unwrap_or_default());
        if !directive.starts_with(b"$") {
            return self.record(entry).map(|()| None);
        }
        let argument = tokens.next().ok_or_else(|| format!("{} needs a value", show(directive)))?;
        match &directive.to_ascii_uppercase()[..] {
            b"$ORIGIN" => self.origin = self.new_origin(argument)?,
            b"$TTL" if is_ttl(argument) => {}
            b"$TTL" => return Err(format!("{} is not a TTL such as 3600 or 1h", show(argument))),
            b"$DATE" => {}
            b"$GENERATE" => self.generate(argument, tokens)?,
            b"$INCLUDE" => {
                let origin =
                    tokens.next().map_or_else(|| Ok(self.origin.clone()), |name| self.new_origin(name))?;
                return Ok(Some(Include { path: self.find_include(argument, path, depth)?, origin }));
            }
            _ => return Err(format!("{} is none of $ORIGIN, $TTL, $INCLUDE and $GENERATE", show(directive))),
        }
        Ok(None)
    }

    /// With no origin so far, a missing final dot can only be a slip.
    fn new_origin(&self, token: &[u8]) -> Result<Vec<u8>, String> {
        let mut origin = Vec::new();
        let base = if self.origin.is_empty() && token != b"@" { &[0][..] } else { &self.origin };
        push_name(&mut origin, token, base).map(|()| origin)
    }

    fn default_origin(&mut self) {
        if self.origin.is_empty() {
            self.origin.clone_from(&self.apex);
        }
    }

    fn record(&mut self, entry: &Entry<'_>) -> Result<(), String> {
        let mut tokens = entry.tokens();
        if !entry.is_indented() {
            self.owner.clear();
            push_name(&mut self.owner, without_mark(tokens.next().unwrap_or_default()), &self.origin)?;
        } else if self.owner.is_empty() {
            return Err(
                "this record is indented, so it has no owner, and there is no record before it".into()
            );
        }
        let mut its_class = Class::Internet;
        let kind = loop {
            let token = tokens.next().ok_or("this is not a record; expected NAME [TTL] [IN] TYPE DATA")?;
            match class(token) {
                Some(class) => its_class = class,
                None if is_ttl(token) => {}
                None => break rdata::record_type(token)?,
            }
        };
        match kind {
            // `dig` prints the signatures of a transfer among its records.
            types::TSIG => return Ok(()),
            _ if its_class != Class::Internet => return Err("this record is not of the class IN".into()),
            types::SOA => self.note_soa()?,
            _ => {}
        }
        self.data.clear();
        rdata::push(&mut self.data, kind, tokens, &self.origin)?;
        (self.take)(Record { owner: &self.owner, kind, data: &self.data });
        Ok(())
    }

    fn note_soa(&mut self) -> Result<(), String> {
        if let Some((apex, owner)) = Name::from_wire(&self.apex).zip(Name::from_wire(&self.owner))
            && apex != owner
        {
            return Err(format!(
                "this SOA record is for {owner}, but the zone is {apex}; a file holds one zone"
            ));
        }
        self.apex.clone_from(&self.owner);
        self.default_origin();
        Ok(())
    }

    fn generate<'t>(&mut self, range: &[u8], tokens: impl Iterator<Item = &'t [u8]>) -> Result<(), String> {
        let values = generate::range(range)?;
        self.generated = self.generated.saturating_add(values.len());
        if self.generated > MOST_GENERATED {
            return Err(format!(
                "$GENERATE makes more than the limit of {MOST_GENERATED} records in one zone"
            ));
        }
        let template = tokens.collect::<Vec<_>>().join(&b' ');
        if template.len() > LONGEST_TEMPLATE {
            return Err(format!("this $GENERATE is longer than the limit of {LONGEST_TEMPLATE} bytes"));
        }
        let (owner, mut text, mut tokens) = (self.owner.clone(), Vec::new(), Vec::new());
        for value in values {
            text.clear();
            generate::push_filled(&mut text, &template, value)?;
            self.record(&entry_of(&text, &mut tokens)?)?;
        }
        self.owner = owner;
        Ok(())
    }

    /// Knot looks beside the including file, BIND and NSD in the working directory.
    fn find_include(&mut self, name: &[u8], from: &Path, depth: usize) -> Result<PathBuf, String> {
        let Includes::Followed(stamps) = &mut self.includes else {
            return Err("$INCLUDE is not allowed in this file".into());
        };
        self.included += 1;
        if depth >= DEEPEST_INCLUDE || self.included > MOST_INCLUDES {
            return Err(format!(
                "includes go past the limit of {DEEPEST_INCLUDE} deep or {MOST_INCLUDES} in all; does a file include itself?"
            ));
        }
        let path = Path::new(OsStr::from_bytes(name));
        let mut places = [from.with_file_name("").join(path), path.into()].into_iter();
        let found = places.find(|place| {
            stamps.note(place);
            place.is_file()
        });
        found.ok_or_else(|| {
            format!("there is no file {} beside this one or in the working directory", show(name))
        })
    }
}
