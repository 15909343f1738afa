//! Turns entries into records, and follows the directives.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::fields::{RecordClass, class, is_ttl, push_name, quote_token};
use super::lexer::{Lexer, ZoneFileEntry, first_entry};
use super::record_types::{self, TypeCode};
use super::{generate, rdata};
use crate::input::{FileError, FileStamps, Input, ParseError, PlaceInFile, TextStream, without_bom};
use crate::referral::Name;

const MAX_INCLUDE_DEPTH: usize = 10;
const MAX_INCLUDES: usize = 10_000;
const MAX_GENERATED: usize = 1_000_000;
const MAX_TEMPLATE_BYTES: usize = 1024;

pub struct ZoneFile<'a> {
    /// For messages, and as the place where includes are looked for.
    pub path: &'a Path,
    pub text: TextStream,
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
pub(super) struct ParsedRecord<'a> {
    pub owner: &'a [u8],
    pub kind: TypeCode,
    /// Empty for the types that `rdata` passes over.
    pub data: &'a [u8],
}

/// Gives each record to `on_record`. Returns the zone's name: the SOA's owner, or else the given origin.
pub(super) fn read(file: ZoneFile<'_>, on_record: impl FnMut(ParsedRecord<'_>)) -> Result<Name, FileError> {
    let apex = file.origin.map(|origin| origin.wire().to_vec()).unwrap_or_default();
    let mut reader = ZoneFileReader {
        on_record,
        includes: file.includes,
        origin: apex.clone(),
        owner: apex.clone(),
        apex,
        data: Vec::new(),
        include_count: 0,
        generated_count: 0,
    };
    reader.read_file(file.path, file.text, 0)?;
    let why = "it has no SOA record, so the zone's name is not known; give the origin";
    Name::from_wire(&reader.apex)
        .ok_or_else(|| FileError::new(file.path, ParseError::new(PlaceInFile::File, why)))
}

/// Each name is empty until it is known.
struct ZoneFileReader<'a, F> {
    on_record: F,
    includes: Includes<'a>,
    apex: Vec<u8>,
    origin: Vec<u8>,
    owner: Vec<u8>,
    data: Vec<u8>,
    include_count: usize,
    generated_count: usize,
}

struct IncludeDirective {
    path: PathBuf,
    origin: Vec<u8>,
}

impl<F: FnMut(ParsedRecord<'_>)> ZoneFileReader<'_, F> {
    fn read_file(&mut self, path: &Path, text: TextStream, depth: usize) -> Result<(), FileError> {
        let mut lexer = Lexer::new(text);
        while let Some(entry) = lexer.next().map_err(|error| FileError::new(path, error))? {
            let refuse = |why| FileError::new(path, ParseError::new(PlaceInFile::Line(entry.line), why));
            if let Some(include) = self.read_entry(&entry, path, depth).map_err(refuse)? {
                self.read_included(include, depth + 1)?;
            }
        }
        Ok(())
    }

    /// An included file changes neither the origin nor the owner of the file that includes it.
    fn read_included(&mut self, include: IncludeDirective, depth: usize) -> Result<(), FileError> {
        let outer_origin = std::mem::replace(&mut self.origin, include.origin);
        let outer_owner = self.owner.clone();
        self.read_file(&include.path, Input::File(include.path.clone()).open()?, depth)?;
        self.origin = outer_origin;
        self.owner = outer_owner;
        self.default_origin_to_apex();
        Ok(())
    }

    fn read_entry(
        &mut self,
        entry: &ZoneFileEntry<'_>,
        path: &Path,
        depth: usize,
    ) -> Result<Option<IncludeDirective>, String> {
        let mut tokens = entry.tokens();
        let directive = without_bom(tokens.next().unwrap_or_default());
        if !directive.starts_with(b"$") {
            self.read_record(entry)?;
            return Ok(None);
        }
        let argument = tokens.next().ok_or_else(|| format!("{} needs a value", quote_token(directive)))?;
        match &directive.to_ascii_uppercase()[..] {
            b"$ORIGIN" => self.origin = self.new_origin(argument)?,
            b"$TTL" if is_ttl(argument) => {}
            b"$TTL" => return Err(format!("{} is not a TTL such as 3600 or 1h", quote_token(argument))),
            b"$DATE" => {}
            b"$GENERATE" => self.generate(argument, tokens)?,
            b"$INCLUDE" => {
                let origin =
                    tokens.next().map_or_else(|| Ok(self.origin.clone()), |name| self.new_origin(name))?;
                return Ok(Some(IncludeDirective {
                    path: self.find_include(argument, path, depth)?,
                    origin,
                }));
            }
            _ => {
                return Err(format!(
                    "{} is none of $ORIGIN, $TTL, $INCLUDE and $GENERATE",
                    quote_token(directive)
                ));
            }
        }
        Ok(None)
    }

    /// With no origin so far, a missing final dot can only be a mistake.
    fn new_origin(&self, token: &[u8]) -> Result<Vec<u8>, String> {
        let mut origin = Vec::new();
        let base = if self.origin.is_empty() && token != b"@" { &[0][..] } else { &self.origin };
        push_name(&mut origin, token, base)?;
        Ok(origin)
    }

    fn default_origin_to_apex(&mut self) {
        if self.origin.is_empty() {
            self.origin.clone_from(&self.apex);
        }
    }

    fn read_record(&mut self, entry: &ZoneFileEntry<'_>) -> Result<(), String> {
        let mut tokens = entry.tokens();
        if !entry.is_indented() {
            self.owner.clear();
            push_name(&mut self.owner, without_bom(tokens.next().unwrap_or_default()), &self.origin)?;
        } else if self.owner.is_empty() {
            return Err(
                "this record is indented, so it has no owner, and there is no record before it".into()
            );
        }
        let mut record_class = RecordClass::Internet;
        let kind = loop {
            let token = tokens.next().ok_or("this is not a record; expected NAME [TTL] [IN] TYPE DATA")?;
            match class(token) {
                Some(class) => record_class = class,
                None if is_ttl(token) => {}
                None => break rdata::record_type(token)?,
            }
        };
        // `dig` prints the signatures of a transfer among its records.
        if kind == record_types::TSIG {
            return Ok(());
        }
        if record_class != RecordClass::Internet {
            return Err("this record is not of the class IN".into());
        }
        if kind == record_types::SOA {
            self.set_apex_from_soa()?;
        }
        self.data.clear();
        rdata::push(&mut self.data, kind, tokens, &self.origin)?;
        (self.on_record)(ParsedRecord { owner: &self.owner, kind, data: &self.data });
        Ok(())
    }

    fn set_apex_from_soa(&mut self) -> Result<(), String> {
        if let Some(apex) = Name::from_wire(&self.apex)
            && let Some(owner) = Name::from_wire(&self.owner)
            && apex != owner
        {
            return Err(format!(
                "this SOA record is for {owner}, but the zone is {apex}; a file holds one zone"
            ));
        }
        self.apex.clone_from(&self.owner);
        self.default_origin_to_apex();
        Ok(())
    }

    fn generate<'t>(&mut self, range: &[u8], tokens: impl Iterator<Item = &'t [u8]>) -> Result<(), String> {
        let values = generate::range(range)?;
        self.generated_count = self.generated_count.saturating_add(values.len());
        if self.generated_count > MAX_GENERATED {
            return Err(format!(
                "$GENERATE makes more than the limit of {MAX_GENERATED} records in one zone"
            ));
        }
        let template = tokens.collect::<Vec<_>>().join(&b' ');
        if template.len() > MAX_TEMPLATE_BYTES {
            return Err(format!("this $GENERATE is longer than the limit of {MAX_TEMPLATE_BYTES} bytes"));
        }
        let owner = self.owner.clone();
        let mut text = Vec::new();
        let mut tokens = Vec::new();
        for value in values {
            text.clear();
            generate::push_substituted(&mut text, &template, value)?;
            self.read_record(&first_entry(&text, &mut tokens)?)?;
        }
        self.owner = owner;
        Ok(())
    }

    /// Knot looks beside the including file, BIND and NSD in the working directory.
    fn find_include(&mut self, name: &[u8], from: &Path, depth: usize) -> Result<PathBuf, String> {
        let Includes::Followed(stamps) = &mut self.includes else {
            return Err("$INCLUDE is not allowed in this file".into());
        };
        self.include_count += 1;
        if depth >= MAX_INCLUDE_DEPTH || self.include_count > MAX_INCLUDES {
            return Err(format!(
                "includes go past the limit of {MAX_INCLUDE_DEPTH} deep or {MAX_INCLUDES} in all; does a file include itself?"
            ));
        }
        let path = Path::new(OsStr::from_bytes(name));
        for candidate in [from.with_file_name("").join(path), path.into()] {
            stamps.record(&candidate);
            if candidate.is_file() {
                return Ok(candidate);
            }
        }
        Err(format!("there is no file {} beside this one or in the working directory", quote_token(name)))
    }
}
