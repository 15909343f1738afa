//! Draws reports for a terminal, in ASCII.

use super::ZoneReport;
use super::explain::{Block, ByteBar, ByteCategory, ReportLayout, Section, SuggestionText};
use super::table::{Cell, MAX_COLUMN_WIDTH, StatusColor, Table};
use crate::keyword::Keyword;
use crate::printable::printable;
use crate::referral::{Diff, EDNS_LIMIT, UDP_LIMIT};

const WIDTH: usize = 100;
/// A last column is wrapped, but to no less than this.
const MIN_WRAP_WIDTH: usize = 20;
const COLUMN_GAP: &str = "  ";
const BAR_WIDTH: usize = 72;

/// How much of a report is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Brief,
    Verbose,
}

pub struct TextRenderer {
    out: String,
    use_color: bool,
}

impl TextRenderer {
    pub fn new(use_color: bool) -> Self {
        Self { out: String::new(), use_color }
    }

    pub fn finish(self) -> String {
        self.out
    }

    pub fn report(&mut self, zone_report: &ZoneReport, detail: Detail) {
        let layout = ReportLayout::new(zone_report);
        for sentence in &layout.lead {
            self.headline(sentence);
        }
        for section in layout.sections.iter().chain(&layout.good_to_know) {
            self.section(section);
        }
        if detail == Detail::Verbose {
            for section in &layout.details {
                self.section(section);
            }
        } else if !layout.details.is_empty() {
            self.footer("--verbose adds the details: each size, where the bytes go, and each server.");
        }
    }

    pub fn headline(&mut self, sentence: &Cell) {
        self.line(&self.paint(&printable(&sentence.text), sentence.color));
    }

    pub fn section(&mut self, section: &Section) {
        if !self.out.is_empty() {
            self.line("");
        }
        self.line(&self.styled(&self.paint(&section.title, section.color), "1"));
        for (index, block) in section.blocks.iter().enumerate() {
            if index > 0 && !matches!(block, Block::Facts(_)) {
                self.line("");
            }
            match block {
                Block::Text(text) => self.paragraph("  ", text),
                Block::List(items) => self.list("  ", items),
                Block::Facts(facts) => self.facts("  ", facts),
                Block::Table(table) => self.table("  ", table),
                Block::Bars(bars) => self.bars(bars),
                Block::Diff(diff) => self.diff("  ", diff),
                Block::Change(sentence, diff) => {
                    self.paragraph("  ", sentence);
                    self.diff("    ", diff);
                }
                Block::Suggestion(suggestion) => self.suggestion(suggestion),
            }
        }
    }

    fn diff(&mut self, indent: &str, diff: &Diff) {
        for record in &diff.removed {
            self.line(&format!("{indent}- {record}"));
        }
        for record in &diff.added {
            self.line(&format!("{indent}+ {record}"));
        }
    }

    fn list(&mut self, indent: &str, items: &[String]) {
        for item in items {
            self.paragraph(&format!("{indent}- "), item);
        }
    }

    fn facts(&mut self, indent: &str, facts: &[(&str, String)]) {
        let width = facts.iter().map(|(title, _)| title.len() + 1).max().unwrap_or(0);
        for (title, text) in facts {
            self.paragraph(&format!("{indent}{:width$} ", format!("{title}:")), text);
        }
    }

    fn suggestion(&mut self, suggestion: &SuggestionText) {
        self.paragraph(&format!("  {}. ", suggestion.number), &suggestion.change);
        self.list("     ", &suggestion.steps);
        self.facts("     ", &suggestion.facts);
        // On one line, so that it can be copied.
        self.line(&format!("     Try it: {}", printable(&suggestion.command)));
    }

    /// A table whose rows are not wrapped, so that they can be searched.
    pub fn wide_table(&mut self, table: &Table) {
        self.line("");
        self.table("", table);
    }

    pub fn footer(&mut self, text: &str) {
        self.line("");
        self.paragraph("", text);
    }

    fn line(&mut self, text: &str) {
        self.out.extend([text.trim_end(), "\n"]);
    }

    fn styled(&self, text: &str, style: &str) -> String {
        if self.use_color { format!("\x1b[{style}m{text}\x1b[0m") } else { text.to_owned() }
    }

    fn paint(&self, text: &str, color: StatusColor) -> String {
        match color {
            StatusColor::Plain => text.to_owned(),
            StatusColor::Good => self.styled(text, "32"),
            StatusColor::Notice => self.styled(text, "36"),
            StatusColor::Warning => self.styled(text, "33"),
            StatusColor::Bad => self.styled(text, "31"),
        }
    }

    fn paragraph(&mut self, lead: &str, text: &str) {
        for (index, line) in wrap(&printable(text), WIDTH - lead.len()).iter().enumerate() {
            self.line(&format!("{:1$}{line}", if index == 0 { lead } else { "" }, lead.len()));
        }
    }

    /// The row of a cell that is too long for its column goes on in the next line, under the same columns.
    fn table(&mut self, indent: &str, table: &Table) {
        let titles: Vec<_> = table.columns.iter().map(|column| Cell::plain(column.title)).collect();
        let widths = column_widths(&titles, &table.rows);
        for row in std::iter::once(&titles).chain(&table.rows) {
            let mut line = indent.to_owned();
            let mut start = indent.len();
            for (index, (cell, column)) in row.iter().zip(&table.columns).enumerate() {
                let text = printable(&cell.text);
                let is_last = index + 1 == row.len();
                let next_start = start + widths[index] + COLUMN_GAP.len();
                let padding = " ".repeat(widths[index].saturating_sub(text.len()));
                if column.is_numeric {
                    line.extend([&*padding, &self.paint(&text, cell.color), COLUMN_GAP]);
                } else if is_last && !indent.is_empty() {
                    for part in wrap(&text, WIDTH.saturating_sub(start).max(MIN_WRAP_WIDTH)) {
                        self.line(&(line + &self.paint(&part, cell.color)));
                        line = " ".repeat(start);
                    }
                } else if text.len() > widths[index] && !is_last {
                    self.line(&(line + &self.paint(&text, cell.color)));
                    line = " ".repeat(next_start);
                } else {
                    line.extend([&*self.paint(&text, cell.color), &padding, COLUMN_GAP]);
                }
                start = next_start;
            }
            if !line.trim().is_empty() {
                self.line(&line);
            }
        }
    }

    fn bars(&mut self, bars: &[ByteBar]) {
        let longest = bars.iter().map(|bar| bar.bytes).fold(EDNS_LIMIT, usize::max);
        let column = |bytes: usize| (bytes * BAR_WIDTH).div_ceil(longest);
        let limits = [UDP_LIMIT, EDNS_LIMIT].map(column);
        let gap = limits[1] - limits[0];
        self.line(&format!("{UDP_LIMIT:>first$} {EDNS_LIMIT:>gap$}", first = 22 + limits[0] + 1));
        for bar in bars {
            let mut cells = Vec::new();
            let mut end = 0;
            for segment in &bar.segments {
                end += segment.bytes;
                cells.resize(column(end), symbol(segment.category));
            }
            // A referral that is over a limit always shows past its line.
            for (limit, at) in [UDP_LIMIT, EDNS_LIMIT].into_iter().zip(limits) {
                if bar.bytes > limit
                    && cells.len() <= at
                    && let Some(&last) = cells.last()
                {
                    cells.resize(at + 1, last);
                }
            }
            cells.resize(cells.len().max(BAR_WIDTH), ' ');
            for at in limits.into_iter().rev() {
                cells.insert(at, '|');
            }
            self.line(&format!("  {:13} {:>5} {}", bar.method, bar.bytes, String::from_iter(cells)));
        }
        let legend: Vec<_> = ByteCategory::all()
            .map(|category| format!("{} {}", symbol(category), category.title()))
            .collect();
        self.line(&format!("{:22}{}", "", legend.join("   ")));
    }
}

fn column_widths(titles: &[Cell], rows: &[Vec<Cell>]) -> Vec<usize> {
    let mut widths: Vec<_> = titles.iter().map(|title| title.text.len()).collect();
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            if cell.text.len() <= MAX_COLUMN_WIDTH {
                *width = cell.text.len().max(*width);
            }
        }
    }
    widths
}

fn symbol(category: ByteCategory) -> char {
    match category {
        ByteCategory::Header => '#',
        ByteCategory::Question => '.',
        ByteCategory::Ns => '=',
        ByteCategory::Dnssec => '~',
        ByteCategory::Glue => '+',
    }
}

/// At least one line.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in words(text) {
        match lines.last_mut() {
            Some(line) if line.len() + 1 + word.len() <= width => line.extend([" ", word]),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

/// What stands in backticks is there to be copied, so it is one word.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let mut is_in_backticks = false;
    text.split(move |c| {
        is_in_backticks ^= c == '`';
        c == ' ' && !is_in_backticks
    })
}
