//! Turns entries into records, and follows the directives.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::apex::Apex;
use super::fields::{RecordClass, is_ttl, quote_token};
use super::lexer::{Lexer, ZoneFileEntry, first_entry};
use super::names::{NameReader, has_no_break_space};
use super::owner::Owner;
use super::rdata::DataLength;
use super::record_head::{RecordHead, take_owner};
use super::record_types::{self, TypeCode};
use super::transcript::Transcript;
use super::warnings::Warnings;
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
    /// It may be empty if it is that of the record before.
    pub owner: &'a [u8],
    pub kind: TypeCode,
    /// Empty for the types that `rdata` passes over.
    pub data: &'a [u8],
}

/// What a file says of its zone as a whole.
pub(super) struct ZoneHead {
    /// The SOA's owner, or else the given origin.
    pub name: Name,
    pub serial: Option<u32>,
    pub soa_lacks_final_dot: bool,
}

/// Gives each record to `on_record`.
pub(super) fn read(
    file: ZoneFile<'_>,
    on_record: impl FnMut(ParsedRecord<'_>),
) -> Result<ZoneHead, FileError> {
    let apex = Apex::new(file.origin.as_ref());
    let mut reader = ZoneFileReader {
        on_record,
        includes: file.includes,
        names: NameReader { origin: apex.so_far().to_vec(), ..NameReader::default() },
        owner: Owner::new(apex.so_far().to_vec()),
        apex,
        data: Vec::new(),
        warnings: Warnings::default(),
        serial: None,
        soa_lacks_final_dot: false,
        include_count: 0,
        generated_count: 0,
    };
    reader.read_file(file.path, file.text, 0)?;
    let why = match reader.owner.name().is_empty() {
        true => "it has no records",
        false => "it has no SOA record, so the zone's name is not known; give the origin",
    };
    let name = reader
        .apex
        .finish()
        .ok_or_else(|| FileError::new(file.path, ParseError::new(PlaceInFile::File, why)))?;
    Ok(ZoneHead { name, serial: reader.serial, soa_lacks_final_dot: reader.soa_lacks_final_dot })
}

struct ZoneFileReader<'a, F> {
    on_record: F,
    includes: Includes<'a>,
    apex: Apex,
    names: NameReader,
    owner: Owner,
    data: Vec<u8>,
    warnings: Warnings,
    serial: Option<u32>,
    soa_lacks_final_dot: bool,
    include_count: usize,
    generated_count: usize,
}

/// The main file or an included one, while it is read.
struct OpenFile<'a> {
    path: &'a Path,
    depth: usize,
    line: usize,
    transcript: Transcript,
}

struct IncludeDirective {
    path: PathBuf,
    origin: Vec<u8>,
}

/// A no-break space joins two fields, so whatever else seems wrong with the entry follows from that.
fn refusal(entry: &ZoneFileEntry<'_>, why: String) -> ParseError {
    let why = if entry.tokens().any(has_no_break_space) {
        "it has a no-break space; write a plain one".into()
    } else {
        why
    };
    ParseError::new(PlaceInFile::Line(entry.line), why)
}

impl<F: FnMut(ParsedRecord<'_>)> ZoneFileReader<'_, F> {
    fn read_file(&mut self, path: &Path, text: TextStream, depth: usize) -> Result<(), FileError> {
        let in_file = |error| FileError::new(path, error);
        let mut file = OpenFile { path, depth, line: 0, transcript: Transcript::default() };
        let mut lexer = Lexer::new(text);
        while let Some(entry) = lexer.next().map_err(in_file)? {
            file.line = entry.line;
            if let Some(comment) = entry.comment() {
                file.transcript.comment(comment, entry.line).map_err(in_file)?;
                continue;
            }
            self.names.reads_unicode_as_idn = file.transcript.is_one();
            let include = self.read_entry(&entry, &mut file).map_err(|why| in_file(refusal(&entry, why)))?;
            if let Some(name) = self.names.read_as_octets.take() {
                self.warnings.name_read_as_octets(&name, path, entry.line);
            }
            if let Some(include) = include {
                self.read_included(include, depth + 1)?;
            }
        }
        file.transcript.end_transfer().map_err(in_file)
    }

    /// An included file changes neither the origin nor the owner of the file that includes it.
    fn read_included(&mut self, include: IncludeDirective, depth: usize) -> Result<(), FileError> {
        let outer_origin = std::mem::replace(&mut self.names.origin, include.origin);
        let outer_owner = self.owner.name().to_vec();
        self.read_file(&include.path, Input::File(include.path.clone()).open()?, depth)?;
        self.names.origin = outer_origin;
        self.owner = Owner::new(outer_owner);
        self.default_origin_to_apex();
        Ok(())
    }

    fn read_entry(
        &mut self,
        entry: &ZoneFileEntry<'_>,
        file: &mut OpenFile<'_>,
    ) -> Result<Option<IncludeDirective>, String> {
        let mut tokens = entry.tokens();
        let directive = without_bom(tokens.next().unwrap_or_default());
        if !directive.starts_with(b"$") {
            self.read_record(entry, file)?;
            return Ok(None);
        }
        self.owner.forget_text();
        let argument = tokens.next().ok_or_else(|| format!("{} needs a value", quote_token(directive)))?;
        match &directive.to_ascii_uppercase()[..] {
            b"$ORIGIN" => self.names.origin = self.new_origin(argument)?,
            b"$TTL" if is_ttl(argument) => {}
            b"$TTL" => return Err(format!("{} is not a TTL such as 3600 or 1h", quote_token(argument))),
            b"$DATE" => {}
            b"$GENERATE" => self.generate(argument, tokens, file)?,
            b"$INCLUDE" => {
                let origin = match tokens.next() {
                    Some(name) => self.new_origin(name)?,
                    None => self.names.origin.clone(),
                };
                return Ok(Some(IncludeDirective { path: self.find_include(argument, file)?, origin }));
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
    fn new_origin(&mut self, token: &[u8]) -> Result<Vec<u8>, String> {
        if self.names.origin.is_empty() && token != b"@" {
            return self.names.absolute(token);
        }
        let mut origin = Vec::new();
        self.names.push(&mut origin, token)?;
        Ok(origin)
    }

    fn default_origin_to_apex(&mut self) {
        if self.names.origin.is_empty() {
            self.names.origin = self.apex.so_far().to_vec();
        }
    }

    fn read_record(&mut self, entry: &ZoneFileEntry<'_>, file: &mut OpenFile<'_>) -> Result<(), String> {
        let mut tokens = entry.tokens();
        let owner = if entry.is_indented() { None } else { Some(take_owner(&mut tokens)) };
        if owner.is_none() && self.owner.name().is_empty() {
            return Err(
                "this record is indented, so it has no owner, and there is no record before it".into()
            );
        }
        let head = RecordHead::take(&mut tokens)?;
        // `dig` prints the signatures of a transfer among its records.
        if head.kind == record_types::TSIG {
            return Ok(());
        }
        if head.class != RecordClass::Internet {
            return Err("this record is not of the class IN".into());
        }
        if head.kind == record_types::SOA {
            self.read_soa(owner, tokens.clone())?;
            let serial = tokens.clone().nth(2).unwrap_or_default();
            self.serial = str::from_utf8(serial).ok().and_then(|text| text.parse().ok());
            file.transcript.soa(serial)?;
        } else {
            self.owner.read(owner, &mut self.names)?;
            file.transcript.other_record();
        }
        match head.kind {
            record_types::NS => self.apex.ns(self.owner.name())?,
            record_types::UNKNOWN => {
                self.warnings.unknown_type(head.kind_as_written, file.path, file.line)?
            }
            _ => {}
        }
        self.data.clear();
        let length = rdata::push(&mut self.data, head.kind, tokens, &mut self.names)?;
        let owner = self.owner.name_if_new();
        (self.on_record)(ParsedRecord { owner, kind: head.kind, data: &self.data });
        if length == DataLength::ListsUnknownType {
            (self.on_record)(ParsedRecord { owner: &[], kind: record_types::UNSIZED_DENIAL, data: &[] });
        }
        Ok(())
    }

    fn read_soa<'t>(
        &mut self,
        owner: Option<&[u8]>,
        mut data: impl Iterator<Item = &'t [u8]>,
    ) -> Result<(), String> {
        match owner {
            Some(b"@") if self.names.origin == [0] => {
                self.apex
                    .doubtful_soa(self.names.absolute(data.next().unwrap_or_default()).unwrap_or_default());
                return self.owner.read(owner, &mut self.names);
            }
            Some(name) if self.lacks_final_dot(name) => {
                self.soa_lacks_final_dot |= !name.ends_with(b".");
                self.owner = Owner::new(self.names.absolute(name)?);
            }
            _ => self.owner.read(owner, &mut self.names)?,
        }
        self.apex.soa(self.owner.name())?;
        self.default_origin_to_apex();
        Ok(())
    }

    /// Cloudflare writes the SOA's owner without it.
    fn lacks_final_dot(&mut self, soa_owner: &[u8]) -> bool {
        let Ok(absolute) = self.names.absolute(soa_owner) else { return false };
        let expected = if self.apex.so_far().is_empty() { &self.names.origin } else { self.apex.so_far() };
        soa_owner != b"@" && (expected.is_empty() || expected == absolute)
    }

    fn generate<'t>(
        &mut self,
        range: &[u8],
        tokens: impl Iterator<Item = &'t [u8]>,
        file: &mut OpenFile<'_>,
    ) -> Result<(), String> {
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
        let owner = self.owner.name().to_vec();
        let mut text = Vec::new();
        let mut tokens = Vec::new();
        for value in values {
            text.clear();
            generate::push_substituted(&mut text, &template, value)?;
            self.read_record(&first_entry(&text, &mut tokens)?, file)?;
        }
        self.owner = Owner::new(owner);
        Ok(())
    }

    /// Knot looks beside the including file, BIND and NSD in the working directory.
    fn find_include(&mut self, name: &[u8], from: &OpenFile<'_>) -> Result<PathBuf, String> {
        let Includes::Followed(stamps) = &mut self.includes else {
            return Err("$INCLUDE is not allowed in this file".into());
        };
        self.include_count += 1;
        if from.depth >= MAX_INCLUDE_DEPTH || self.include_count > MAX_INCLUDES {
            return Err(format!(
                "includes go past the limit of {MAX_INCLUDE_DEPTH} deep or {MAX_INCLUDES} in all; does a file include itself?"
            ));
        }
        let path = Path::new(OsStr::from_bytes(name));
        for candidate in [from.path.with_file_name("").join(path), path.into()] {
            stamps.record(&candidate);
            if candidate.is_file() {
                return Ok(candidate);
            }
        }
        Err(format!("there is no file {} beside this one or in the working directory", quote_token(name)))
    }
}
