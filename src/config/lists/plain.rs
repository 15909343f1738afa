//! One name a line, with `#` comments.

use std::io::{BufRead, Read};

use super::{MAX_FILE_BYTES, OnName, has_inner_dot, is_blank, is_heading, parse_name};
use crate::input::{ParseError, PlaceInFile, TextStream, quote, text};

pub fn read(stream: TextStream, take: OnName<'_>) -> Result<(), ParseError> {
    let (mut stream, mut piece, mut line) = (stream.take(MAX_FILE_BYTES), Vec::new(), 0);
    // A first name such as "zone" may be a heading or a top-level domain. The names after it tell.
    let (mut doubt, mut names, mut dotted) = (None, 0, 0);
    while stream.read_until(b'\n', &mut piece).map_err(ParseError::unreadable)? > 0 {
        let lines = piece.strip_suffix(b"\n").unwrap_or(&piece);
        for text in lines.strip_suffix(b"\r").unwrap_or(lines).split(|&byte| byte == b'\r') {
            line += 1;
            let text = text.split(|&byte| byte == b'#').next().unwrap_or_default().trim_ascii();
            if is_blank(text) {
                continue;
            }
            if names == 0 && is_heading(text) && !text.ends_with(b".") {
                doubt = Some((line, String::from_utf8_lossy(text).into_owned()));
            }
            names += 1;
            dotted += usize::from(doubt.is_some() && has_inner_dot(text));
            take(parse_name(text, line)?, PlaceInFile::Line(line))?;
        }
        piece.clear();
    }
    match doubt {
        _ if stream.limit() == 0 => Err(text::too_large(MAX_FILE_BYTES)),
        Some((line, word)) if dotted > 0 && dotted + 1 == names => Err(ParseError::new(
            PlaceInFile::Line(line),
            format!(
                "{} looks like a heading; put # before it or, if it is a zone, a dot after it",
                quote(&word)
            ),
        )),
        _ => Ok(()),
    }
}
