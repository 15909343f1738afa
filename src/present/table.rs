//! Tables, as the text report and the pages both draw them.

use crate::condition::Severity;
use crate::keyword::keywords;
use crate::referral::{RespsizeGrade, Verdict};

/// A longer cell does not widen its column: one long name should not shift every other row.
pub const MAX_COLUMN_WIDTH: usize = 42;

keywords! {
    /// The colour of a word. The word always says the same by itself.
    pub enum StatusColor {
        Plain = "plain",
        Good = "good",
        Notice = "notice",
        Warning = "warning",
        Bad = "bad",
    }
}

impl From<Verdict> for StatusColor {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Ok => Self::Good,
            Verdict::Large => Self::Warning,
            Verdict::TooLarge => Self::Bad,
        }
    }
}

impl From<Severity> for StatusColor {
    fn from(severity: Severity) -> Self {
        match severity {
            Severity::Critical => Self::Bad,
            Severity::Warning => Self::Warning,
            Severity::Info => Self::Notice,
        }
    }
}

impl From<RespsizeGrade> for StatusColor {
    fn from(grade: RespsizeGrade) -> Self {
        match grade {
            RespsizeGrade::Green => Self::Good,
            RespsizeGrade::Yellow | RespsizeGrade::Orange => Self::Warning,
            RespsizeGrade::Red => Self::Bad,
        }
    }
}

pub struct Cell {
    pub text: String,
    pub color: StatusColor,
}

impl Cell {
    pub fn colored(text: impl ToString, color: impl Into<StatusColor>) -> Self {
        Self { text: text.to_string(), color: color.into() }
    }

    pub fn plain(text: impl ToString) -> Self {
        Self::colored(text, StatusColor::Plain)
    }

    /// Empty for `None`.
    pub fn maybe(text: Option<impl ToString>) -> Self {
        Self::plain(text.map(|text| text.to_string()).unwrap_or_default())
    }

    pub fn has_long_word(&self) -> bool {
        self.text.split(' ').any(|word| word.len() > MAX_COLUMN_WIDTH)
    }

    pub fn verdict(bytes: usize) -> Self {
        Self::colored(Verdict::of(bytes), Verdict::of(bytes))
    }
}

pub struct Column {
    pub title: &'static str,
    pub is_numeric: bool,
}

pub struct Table {
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Cell>>,
}

impl Table {
    /// A title that starts with `>` marks a column of numbers, which is set to the right.
    pub fn new(titles: &[&'static str], rows: impl IntoIterator<Item = Vec<Cell>>) -> Self {
        let column = |title: &&'static str| Column {
            title: title.trim_start_matches('>'),
            is_numeric: title.starts_with('>'),
        };
        Self { columns: titles.iter().map(column).collect(), rows: rows.into_iter().collect() }
    }
}
