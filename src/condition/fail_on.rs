//! `--fail-on`: the conditions that decide an exit status.

use std::str::FromStr;

use super::{Condition, Severity};
use crate::input::suggest;
use crate::keyword::{Keyword, Set};

/// One `--fail-on`.
#[derive(Clone, Copy)]
pub enum FailOn {
    /// Or worse.
    Severity(Severity),
    Condition(Condition),
}

impl FailOn {
    pub fn conditions(all: &[Self]) -> Set<Condition> {
        let selects = |one: &Self, condition: Condition| match *one {
            Self::Severity(least) => condition.severity() <= least,
            Self::Condition(named) => condition == named,
        };
        Condition::all().filter(|&condition| all.iter().any(|one| selects(one, condition))).collect()
    }
}

impl FromStr for FailOn {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let word = text.trim().to_ascii_lowercase();
        let known = Severity::from_word(&word)
            .map(Self::Severity)
            .or(Condition::from_word(&word).map(Self::Condition));
        known.ok_or_else(|| {
            let words: Vec<_> =
                Severity::all().map(Severity::word).chain(Condition::all().map(Condition::word)).collect();
            format!("it is neither a severity nor a condition; {}", suggest(&word, &words))
        })
    }
}
