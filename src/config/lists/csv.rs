//! Tables, as registrars and spreadsheets export them. Only the cells that are used need be UTF-8.

use std::cmp::Reverse;

use super::names::{OnName, has_inner_dot, is_blank, is_heading, parse_name};
use crate::input::{MAX_FIELD_BYTES, ParseError, PlaceInFile, quote, without_bom};
use crate::referral::Name;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The layout is told from this many rows.
const SAMPLE_ROWS: usize = 1000;
const SAMPLE_BYTES: usize = 16 * MAX_FIELD_BYTES;
/// As in a spreadsheet. The parser needs 8 bytes for each cell, even an empty one.
const MAX_COLUMNS: usize = 16_384;
const WITH_COLUMN: &str = "with --zones-from.column, or with \"column\" in zones_from";

#[derive(Clone)]
struct CsvRow {
    line: usize,
    cells: csv::ByteRecord,
}

impl CsvRow {
    fn cell(&self, column: usize) -> &[u8] {
        let cell = without_bom(self.cells.get(column).unwrap_or_default()).trim_ascii();
        // After a delimiter and a space, the parser leaves quotes in.
        cell.strip_prefix(b"\"").and_then(|cell| cell.strip_suffix(b"\"")).unwrap_or(cell)
    }

    fn columns(&self) -> std::ops::Range<usize> {
        0..self.cells.len()
    }

    fn texts(&self) -> impl Iterator<Item = &[u8]> {
        self.columns().map(|column| self.cell(column))
    }

    fn domain_count(&self) -> usize {
        self.columns().filter(|&column| looks_like_a_domain(self.cell(column))).count()
    }

    fn filled_cells(&self) -> usize {
        self.cells.iter().filter(|cell| !is_blank(cell)).count()
    }

    fn error(&self, why: impl Into<String>) -> ParseError {
        ParseError::new(PlaceInFile::Line(self.line), why)
    }
}

/// Where the names are.
struct CsvLayout {
    delimiter: u8,
    column: usize,
    heading: Option<CsvRow>,
    /// Whether most names have several labels, so that a single word is rather a footer than a zone.
    is_dotted: bool,
}

pub fn read(bytes: &[u8], heading: Option<&str>, on_name: OnName<'_>) -> Result<(), ParseError> {
    refuse_wide_lines(bytes)?;
    let samples = DELIMITERS.map(|delimiter| DelimiterSample {
        delimiter,
        rows: rows(&bytes[..bytes.len().min(SAMPLE_BYTES)], delimiter).take(SAMPLE_ROWS).collect(),
    });
    if DELIMITERS.iter().any(|&delimiter| rows(bytes, delimiter).next().is_none()) {
        return Ok(());
    }
    let layout = match heading {
        Some(heading) => CsvLayout::by_heading(&samples, heading)?,
        None => CsvLayout::by_content(&samples)?,
    };
    let first_line = layout.heading.as_ref().map_or(0, |heading| heading.line);
    for row in rows(bytes, layout.delimiter).filter(|row| row.line >= first_line) {
        layout.refuse_unclosed_quote(&row)?;
        let cell = row.cell(layout.column);
        if cell.starts_with(b"#") || layout.is_heading_row(&row) {
            continue;
        }
        if !is_blank(cell) {
            on_name(layout.name(cell, &row)?, PlaceInFile::Line(row.line))?;
        } else if row.domain_count() > 0 {
            return Err(row.error("this row has a domain name, but not in the column of the others"));
        } else {
            tracing::warn!(line = row.line, "A row of a list has no domain name, and is passed over");
        }
    }
    Ok(())
}

fn refuse_wide_lines(bytes: &[u8]) -> Result<(), ParseError> {
    let mut line = 1;
    let mut columns = 1;
    for (at, byte) in bytes.iter().enumerate() {
        if matches!(byte, b'\n' | b'\r') {
            line += usize::from(!bytes[at..].starts_with(b"\r\n"));
            columns = 1;
        }
        columns += usize::from(DELIMITERS.contains(byte));
        if columns > MAX_COLUMNS {
            let why = format!("it has more than the limit of {MAX_COLUMNS} columns");
            return Err(ParseError::new(PlaceInFile::Line(line), why));
        }
    }
    Ok(())
}

/// Those that are not empty.
fn rows(bytes: &[u8], delimiter: u8) -> impl Iterator<Item = CsvRow> {
    let reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(bytes);
    let mut at = 0;
    let mut line = 1;
    // Reading from memory, with rows of any length, cannot fail.
    let rows = reader.into_byte_records().map_while(Result::ok).map(move |cells| {
        let start = cells.position().map_or(0, |position| position.byte() as usize);
        while let Some(&byte) = bytes.get(at).filter(|&&byte| at < start || matches!(byte, b'\n' | b'\r')) {
            at += 1;
            line += usize::from(byte == b'\n' || byte == b'\r' && bytes.get(at) != Some(&b'\n'));
        }
        CsvRow { line, cells }
    });
    rows.filter(|row| !row.cells.iter().all(is_blank))
}

/// Dates, prices and versions have dots too, but end in digits. A name in a code page must count, so
/// that it is refused and not passed over.
fn looks_like_a_domain(cell: &[u8]) -> bool {
    let text: String = String::from_utf8_lossy(cell).replace(char::REPLACEMENT_CHARACTER, "x");
    let is_top_level = |label: &[u8]| label.len() > 1 && label[0].is_ascii_alphabetic();
    text.parse::<Name>().is_ok_and(|name| name.labels().skip(1).last().is_some_and(is_top_level))
}

/// A cell that is not UTF-8 is taken as Latin-1.
fn text_of(cell: &[u8]) -> String {
    str::from_utf8(cell)
        .map_or_else(|_| cell.iter().copied().map(char::from).collect(), |text| text.trim().to_owned())
}

/// The first rows, as one delimiter splits them.
struct DelimiterSample {
    delimiter: u8,
    rows: Vec<CsvRow>,
}

fn no_such_heading(samples: &[DelimiterSample], wanted: &str) -> ParseError {
    let first_rows = samples.iter().flat_map(|sample| sample.rows.iter().take(10));
    let widest = first_rows.min_by_key(|row| Reverse(row.filled_cells()));
    let titles = widest.iter().flat_map(|row| row.columns().take(20).map(|at| quote(&text_of(row.cell(at)))));
    let titles = titles.collect::<Vec<_>>().join(", ");
    let why = format!("no column has the heading {}; there are {titles}", quote(wanted));
    ParseError::new(PlaceInFile::Line(widest.map_or(1, |row| row.line)), why)
}

impl CsvLayout {
    fn new(sample: &DelimiterSample, column: usize, heading: Option<&CsvRow>) -> Self {
        let below = sample.rows.iter().filter(|row| heading.is_none_or(|heading| row.line > heading.line));
        let cells: Vec<_> = below.map(|row| row.cell(column)).filter(|cell| !is_blank(cell)).collect();
        Self {
            delimiter: sample.delimiter,
            column,
            heading: heading.cloned(),
            is_dotted: 2 * cells.iter().filter(|cell| has_inner_dot(cell)).count() >= cells.len(),
        }
    }

    fn by_heading(samples: &[DelimiterSample], wanted: &str) -> Result<Self, ParseError> {
        let is_wanted = |cell: &[u8]| text_of(cell).to_lowercase() == wanted.to_lowercase();
        let all_rows = samples.iter().flat_map(|sample| sample.rows.iter().map(move |row| (sample, row)));
        let candidates = all_rows.filter(|(_, row)| row.texts().any(is_wanted));
        // A title may have the same words, but has fewer cells.
        let Some((sample, row)) = candidates.min_by_key(|(_, row)| Reverse(row.filled_cells())) else {
            return Err(no_such_heading(samples, wanted));
        };
        let columns: Vec<_> = row.columns().filter(|&at| is_wanted(row.cell(at))).collect();
        match columns[..] {
            [column] => Ok(Self::new(sample, column, Some(row))),
            _ => Err(row.error(format!("several columns have the heading {}", quote(wanted)))),
        }
    }

    fn by_content(samples: &[DelimiterSample]) -> Result<Self, ParseError> {
        let no_column_error = || {
            ParseError::new(
                PlaceInFile::Line(1),
                format!("no column holds domain names; name one {WITH_COLUMN}"),
            )
        };
        let domain_count =
            |sample: &DelimiterSample| sample.rows.iter().map(CsvRow::domain_count).sum::<usize>();
        let sample =
            samples.iter().min_by_key(|sample| Reverse(domain_count(sample))).ok_or_else(no_column_error)?;
        let rows = &sample.rows;
        let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let counts: Vec<_> = (0..width)
            .map(|at| rows.iter().filter(|row| looks_like_a_domain(row.cell(at))).count())
            .collect();
        let column = (0..width)
            .rev()
            .max_by_key(|&at| counts[at])
            .filter(|&at| counts[at] > 0)
            .ok_or_else(no_column_error)?;
        let heading = heading_row(rows, column)?;
        if let Some(miswritten) = heading.and_then(|heading| column_of_urls_for_zones(rows, heading, column))
        {
            return Ok(Self::new(sample, miswritten, heading));
        }
        // Under a heading of its own, a stray name in a column of notes is no zone of the list.
        let has_own_heading =
            |at| heading.is_some_and(|row| !is_blank(row.cell(at)) && is_heading(row.cell(column)));
        let candidates = (0..width)
            .filter(|&at| counts[at] > 0 && (2 * counts[at] > counts[column] || !has_own_heading(at)));
        let title =
            |at: usize| heading.map_or_else(|| (at + 1).to_string(), |row| quote(&text_of(row.cell(at))));
        match &candidates.map(title).collect::<Vec<_>>()[..] {
            [_] => Ok(Self::new(sample, column, heading)),
            titles => Err(ParseError::new(
                PlaceInFile::Line(
                    heading.or(rows.iter().find(|row| row.domain_count() > 1)).map_or(1, |row| row.line),
                ),
                format!(
                    "the columns {} all hold domain names; choose one by its heading {WITH_COLUMN}",
                    titles.join(" and ")
                ),
            )),
        }
    }

    /// Joined files have the heading more than once.
    fn is_heading_row(&self, row: &CsvRow) -> bool {
        self.heading
            .as_ref()
            .is_some_and(|heading| self.column < heading.cells.len() && row.texts().eq(heading.texts()))
    }

    fn name(&self, cell: &[u8], row: &CsvRow) -> Result<Name, ParseError> {
        let name = parse_name(cell, row.line)?;
        if self.is_dotted && name.labels().count() == 1 && !cell.ends_with(b".") {
            let cell = quote(&text_of(cell));
            return Err(row.error(format!(
                "{cell} is a single word; remove the row or, if it is a zone, put a dot after it"
            )));
        }
        Ok(name)
    }

    /// After a quote that is never closed, the parser takes the following rows for part of a cell.
    fn refuse_unclosed_quote(&self, row: &CsvRow) -> Result<(), ParseError> {
        let mut later_lines =
            row.cells.iter().flat_map(|cell| cell.split(|byte| b"\r\n".contains(byte)).skip(1));
        let is_a_row = |line: &[u8]| {
            let cell = line.split(|&byte| byte == self.delimiter).nth(self.column).unwrap_or_default();
            let cell: Vec<_> = cell.iter().copied().filter(|&byte| byte != b'"').collect();
            line.iter().any(|&byte| byte == self.delimiter || byte == b'"') && looks_like_a_domain(&cell)
        };
        if later_lines.any(is_a_row) {
            Err(row.error("a quote is left open, and takes in the rows after it"))
        } else {
            Ok(())
        }
    }
}

/// A column that is headed as the zones but holds URLs or wildcards, while the `likeliest` is headed otherwise.
/// Its cells must be refused, and not passed over for a column of registrars.
fn column_of_urls_for_zones(rows: &[CsvRow], heading: &CsvRow, likeliest: usize) -> Option<usize> {
    let heads_zones = |at| {
        let title = text_of(heading.cell(at)).to_lowercase();
        let has_any = |words: &[&str]| words.iter().any(|word| title.contains(word));
        is_heading(heading.cell(at)) && !has_any(&["url", "link", "registrar", "server", "provider", "owner"])
    };
    let is_url_or_wildcard = |cell: &[u8]| {
        has_inner_dot(cell) && !cell.contains(&b' ') && (cell.contains(&b'/') || cell.starts_with(b"*."))
    };
    let mut columns = heading.columns().filter(|&at| heads_zones(at) && !heads_zones(likeliest));
    columns.find(|&at| rows.iter().any(|row| is_url_or_wildcard(row.cell(at))))
}

/// Among the rows above the first name, the one that heads the column. Those above it are a title.
fn heading_row(rows: &[CsvRow], column: usize) -> Result<Option<&CsvRow>, ParseError> {
    let is_top_level = |cell: &[u8]| {
        cell.ends_with(b".") && str::from_utf8(cell).is_ok_and(|text| text.parse::<Name>().is_ok())
    };
    let above = rows
        .iter()
        .take_while(|row| !looks_like_a_domain(row.cell(column)) && !is_top_level(row.cell(column)));
    let above: Vec<_> =
        above.filter(|row| !is_blank(row.cell(column)) && !row.cell(column).starts_with(b"#")).collect();
    if let Some(row) = above.iter().rfind(|row| is_heading(row.cell(column))) {
        return Ok(Some(row));
    }
    // A first name that is mistyped must not pass for a heading.
    if let Some(row) = above.iter().find(|row| has_inner_dot(row.cell(column))) {
        parse_name(row.cell(column), row.line)?;
    }
    for row in &above {
        tracing::warn!(
            line = row.line,
            cell = text_of(row.cell(column)),
            "A row above the first name of a list is taken for a heading"
        );
    }
    Ok(above.last().copied())
}
