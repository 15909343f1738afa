//! Draws reports for a terminal, in ASCII.

use super::ZoneReport;
use super::explain::{Block, ByteBar, ByteCategory, ReportLayout, Section, SuggestionText};
use super::table::{Cell, StatusColor, Table};
use crate::keyword::Keyword;
use crate::printable::printable;
use crate::referral::{Diff, EDNS_LIMIT, Method, UDP_LIMIT};

const WIDTH: usize = 100;
/// A last column is wrapped, unless that would leave it narrower than this.
const MIN_WRAP_WIDTH: usize = 30;
/// A longer cell does not widen its column: one long name should not shift every other row.
const MAX_COLUMN_WIDTH: usize = 64;
const BAR_WIDTH: usize = 72;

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

    pub fn report(&mut self, zone_report: &ZoneReport) {
        let layout = ReportLayout::new(zone_report);
        for verdict in &layout.verdicts {
            self.headline(verdict);
        }
        for section in layout.conditions.iter().chain(&layout.sections) {
            self.section(section);
        }
    }

    pub fn headline(&mut self, sentence: &Cell) {
        self.line(&self.paint(&printable(&sentence.text), sentence.color));
    }

    pub fn section(&mut self, section: &Section) {
        if !self.out.is_empty() {
            self.line("");
        }
        self.line(&self.styled(&section.title, "1"));
        for (index, block) in section.blocks.iter().enumerate() {
            if index > 0 {
                self.line("");
            }
            match block {
                Block::Text(text) => self.paragraph("  ", text),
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

    fn suggestion(&mut self, suggestion: &SuggestionText) {
        self.paragraph(&format!("  {}. ", suggestion.number), &suggestion.change);
        for step in &suggestion.steps {
            self.paragraph("     - ", step);
        }
        for (title, text) in &suggestion.facts {
            self.paragraph(&format!("     {:8}", format!("{title}:")), text);
        }
        // On one line, so that it can be copied.
        self.line(&format!("     Try it: {}", printable(&suggestion.command)));
    }

    /// One line for each zone, worst first.
    pub fn summary(&mut self, mut rows: Vec<SummaryRow>) {
        rows.sort_by_key(|row| row.size.map(std::cmp::Reverse));
        let count = |word: &str| rows.iter().filter(|row| row.cells[1].text == word).count();
        let counts = ["failed", "too_large", "large", "ok"].map(|word| format!("{} {word}", count(word)));
        let footer = format!(
            "{} zones: {}. Check one zone alone for its report and advice.",
            rows.len(),
            counts.join(", ")
        );
        let titles = ["zone", "verdict", ">bytes", ">spare", ">full", ">dnssec", ">NS", "findings or error"];
        self.table("", &Table::new(&titles, rows.into_iter().map(|row| row.cells)));
        self.line("");
        self.line(&footer);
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
            StatusColor::Warning => self.styled(text, "33"),
            StatusColor::Bad => self.styled(text, "31"),
        }
    }

    fn paragraph(&mut self, lead: &str, text: &str) {
        for (index, line) in wrap(text, WIDTH - lead.len()).iter().enumerate() {
            self.line(&format!("{:1$}{line}", if index == 0 { lead } else { "" }, lead.len()));
        }
    }

    fn table(&mut self, indent: &str, table: &Table) {
        let titles: Vec<_> = table.columns.iter().map(|column| Cell::plain(column.title)).collect();
        let widths = column_widths(&titles, &table.rows);
        let last_column_start =
            indent.len() + widths.iter().rev().skip(1).map(|width| width + 2).sum::<usize>();
        let wraps_last_column = !indent.is_empty() && last_column_start + MIN_WRAP_WIDTH <= WIDTH;
        for row in std::iter::once(&titles).chain(&table.rows) {
            let mut line = indent.to_owned();
            let mut continuation_lines = Vec::new();
            for (index, (cell, column)) in row.iter().zip(&table.columns).enumerate() {
                let mut text = printable(&cell.text);
                if wraps_last_column && index + 1 == row.len() {
                    continuation_lines = wrap(&text, WIDTH - last_column_start);
                    text = continuation_lines.remove(0);
                }
                let padding = " ".repeat(widths[index].saturating_sub(text.len()));
                let text = self.paint(&text, cell.color);
                if column.is_numeric {
                    line.extend([&*padding, &text, "  "]);
                } else {
                    line.extend([&*text, &padding, "  "]);
                }
            }
            self.line(&line);
            for rest in continuation_lines {
                self.line(&format!("{:last_column_start$}{rest}", ""));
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
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + 1 + word.len() <= width => line.extend([" ", word]),
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

/// A zone's line in the table of many.
pub struct SummaryRow {
    size: Option<usize>,
    cells: Vec<Cell>,
}

impl SummaryRow {
    pub fn new(zone_report: &ZoneReport) -> Self {
        let size = zone_report.size();
        let measurements = zone_report.plan_or_today().map(|report| &report.measurements);
        let mut notes = Vec::new();
        if let Some(error) = &zone_report.error {
            notes.push(format!("{}: {}", error.reason, error.message));
        }
        if zone_report.plan.is_some()
            && let Some(today) = &zone_report.today
            && let Some(bytes) = today.largest_version().size(Method::Delegation03)
        {
            notes.push(format!("{bytes} bytes today"));
        }
        if let Some(measurements) = measurements {
            notes.extend(measurements.findings.iter().map(|finding| finding.to_string()));
        }
        let by = |method| Cell::maybe(measurements.and_then(|measurements| measurements.sizes.get(method)));
        let cells = vec![
            Cell::plain(&zone_report.zone),
            size.map_or_else(|| Cell::colored("failed", StatusColor::Bad), Cell::verdict),
            Cell::maybe(size),
            Cell::maybe(size.map(|bytes| UDP_LIMIT as i64 - bytes as i64)),
            by(Method::Full),
            by(Method::Dnssec),
            Cell::maybe(measurements.map(|measurements| measurements.nameservers)),
            Cell::plain(notes.join(", ")),
        ];
        Self { size, cells }
    }
}
