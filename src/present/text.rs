//! Draws reports for a terminal, in ASCII.

use super::ZoneReport;
use super::explain::{Bar, Block, Card, Explanation, Section, Stretch};
use super::table::{Cell, Table, Tone};
use crate::keyword::Keyword;
use crate::printable::printable;
use crate::referral::{Diff, EDNS_LIMIT, Method, UDP_LIMIT};

const WIDTH: usize = 100;
/// A last column is wrapped, unless that would leave it narrower than this.
const NARROWEST: usize = 30;
const BAR_WIDTH: usize = 72;

pub struct Text {
    out: String,
    colour: bool,
}

impl Text {
    pub fn new(colour: bool) -> Self {
        Self { out: String::new(), colour }
    }

    pub fn finish(self) -> String {
        self.out
    }

    pub fn report(&mut self, zone_report: &ZoneReport) {
        let explanation = Explanation::new(zone_report);
        explanation.verdicts.iter().for_each(|verdict| self.headline(verdict));
        for section in explanation.conditions.iter().chain(&explanation.sections) {
            self.section(section);
        }
    }

    pub fn headline(&mut self, sentence: &Cell) {
        self.line(&self.paint(&printable(&sentence.text), sentence.tone));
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
                Block::Suggestion(card) => self.card(card),
            }
        }
    }

    fn diff(&mut self, indent: &str, diff: &Diff) {
        diff.removed.iter().for_each(|record| self.line(&format!("{indent}- {record}")));
        diff.added.iter().for_each(|record| self.line(&format!("{indent}+ {record}")));
    }

    fn card(&mut self, card: &Card) {
        self.paragraph(&format!("  {}. ", card.number), &card.change);
        card.steps.iter().for_each(|step| self.paragraph("     - ", step));
        card.facts
            .iter()
            .for_each(|(title, text)| self.paragraph(&format!("     {:8}", format!("{title}:")), text));
        // On one line, so that it can be copied.
        self.line(&format!("     Try it: {}", printable(&card.command)));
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
        if self.colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.to_owned() }
    }

    fn paint(&self, text: &str, tone: Tone) -> String {
        match tone {
            Tone::Plain => text.to_owned(),
            Tone::Good => self.styled(text, "32"),
            Tone::Warning => self.styled(text, "33"),
            Tone::Bad => self.styled(text, "31"),
        }
    }

    fn paragraph(&mut self, lead: &str, text: &str) {
        for (index, line) in wrap(text, WIDTH - lead.len()).iter().enumerate() {
            self.line(&format!("{:1$}{line}", if index == 0 { lead } else { "" }, lead.len()));
        }
    }

    fn table(&mut self, indent: &str, table: &Table) {
        let titles = table.columns.iter().map(|column| Cell::plain(column.title)).collect();
        let rows = || std::iter::once(&titles).chain(&table.rows);
        let widths: Vec<_> = (0..table.columns.len())
            // One very long name should not push every other row aside.
            .map(|index| {
                rows()
                    .map(|row: &Vec<Cell>| row[index].text.len())
                    .filter(|&width| width <= 64)
                    .max()
                    .unwrap_or(0)
            })
            .collect();
        let start = indent.len() + widths.iter().rev().skip(1).map(|width| width + 2).sum::<usize>();
        for row in rows() {
            let (mut line, mut overflow) = (indent.to_owned(), Vec::new());
            for (index, (cell, column)) in row.iter().zip(&table.columns).enumerate() {
                let mut text = printable(&cell.text);
                if index + 1 == row.len() && !indent.is_empty() && start + NARROWEST <= WIDTH {
                    overflow = wrap(&text, WIDTH - start);
                    text = overflow.remove(0);
                }
                let padding = " ".repeat(widths[index].saturating_sub(text.len()));
                let text = self.paint(&text, cell.tone);
                line.extend(if column.is_numeric {
                    [&*padding, &text, "  "]
                } else {
                    [&*text, &padding, "  "]
                });
            }
            self.line(&line);
            overflow.iter().for_each(|rest| self.line(&format!("{:start$}{rest}", "")));
        }
    }

    fn bars(&mut self, bars: &[Bar]) {
        let longest = bars.iter().map(|bar| bar.bytes).fold(EDNS_LIMIT, usize::max);
        let column = |bytes: usize| (bytes * BAR_WIDTH).div_ceil(longest);
        let limits = [UDP_LIMIT, EDNS_LIMIT].map(column);
        let gap = limits[1] - limits[0];
        self.line(&format!("{UDP_LIMIT:>first$} {EDNS_LIMIT:>gap$}", first = 22 + limits[0] + 1));
        for bar in bars {
            let (mut cells, mut end) = (Vec::new(), 0);
            for piece in &bar.pieces {
                end += piece.bytes;
                cells.resize(column(end), symbol(piece.stretch));
            }
            // A referral that is over a limit always shows past its line.
            for (limit, at) in [UDP_LIMIT, EDNS_LIMIT].into_iter().zip(limits) {
                if let Some(&last) = cells.last().filter(|_| bar.bytes > limit && cells.len() <= at) {
                    cells.resize(at + 1, last);
                }
            }
            cells.resize(cells.len().max(BAR_WIDTH), ' ');
            limits.into_iter().rev().for_each(|at| cells.insert(at, '|'));
            self.line(&format!("  {:13} {:>5} {}", bar.method, bar.bytes, String::from_iter(cells)));
        }
        let legend: Vec<_> =
            Stretch::all().map(|stretch| format!("{} {}", symbol(stretch), stretch.title())).collect();
        self.line(&format!("{:22}{}", "", legend.join("   ")));
    }
}

fn symbol(stretch: Stretch) -> char {
    match stretch {
        Stretch::Header => '#',
        Stretch::Question => '.',
        Stretch::Ns => '=',
        Stretch::Dnssec => '~',
        Stretch::Glue => '+',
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
        let report =
            zone_report.plan.as_ref().or(zone_report.today.as_ref()).map(|details| &details.measurements);
        let mut notes: Vec<_> =
            zone_report.error.iter().map(|error| format!("{}: {}", error.reason, error.message)).collect();
        if let Some(today) = zone_report.today.as_ref().filter(|_| zone_report.plan.is_some()) {
            notes.extend(
                today.heaviest().size(Method::Delegation03).map(|bytes| format!("{bytes} bytes today")),
            );
        }
        notes.extend(
            report.iter().flat_map(|report| report.findings.iter()).map(|finding| finding.to_string()),
        );
        let by = |method| Cell::maybe(report.and_then(|report| report.sizes.get(method)));
        let cells = vec![
            Cell::plain(&zone_report.zone),
            size.map_or_else(|| Cell::toned("failed", Tone::Bad), Cell::verdict),
            Cell::maybe(size),
            Cell::maybe(size.map(|bytes| UDP_LIMIT as i64 - bytes as i64)),
            by(Method::Full),
            by(Method::Dnssec),
            Cell::maybe(report.map(|report| report.nameservers)),
            Cell::plain(notes.join(", ")),
        ];
        Self { size, cells }
    }
}
