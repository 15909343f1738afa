//! The limits that decide the exit status of `check`, `simulate` and `audit`.

use std::str::FromStr;

use super::{EDNS_LIMIT, Method, Sizes, UDP_LIMIT};
use crate::keyword::Keyword;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SizeLimit {
    pub method: Method,
    pub bytes: usize,
}

impl FromStr for SizeLimit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (method, bytes) = text.split_once('=').ok_or("write METHOD=BYTES, such as dnssec=1232")?;
        let Some(method) = Method::from_word(&method.trim().to_ascii_lowercase()) else {
            let known: Vec<_> = Method::all().map(Method::word).collect();
            return Err(format!("the method is none of {}", known.join(", ")));
        };
        let bytes = bytes.trim().parse().map_err(|_| "BYTES is not a whole number, such as 1232")?;
        Ok(Self { method, bytes })
    }
}

/// The limits of `--limit` or, if there are none, those of the verdict by `delegation03`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Gate {
    given: Vec<SizeLimit>,
    /// Conditions take the place of the verdict.
    has_fail_on: bool,
}

/// The worst comes last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum GateResult {
    #[default]
    Within,
    Over,
    /// Over 1232 bytes by `delegation03`, where no limit was given.
    TooLarge,
    SizeNotKnown,
}

const LARGE: SizeLimit = SizeLimit { method: Method::Delegation03, bytes: UDP_LIMIT };
const TOO_LARGE: SizeLimit = SizeLimit { method: Method::Delegation03, bytes: EDNS_LIMIT };

impl Gate {
    pub fn new(given: &[SizeLimit], has_fail_on: bool) -> Self {
        let mut gate = Self { given: Vec::new(), has_fail_on };
        for limit in given {
            if !gate.given.contains(limit) {
                gate.given.push(*limit);
            }
        }
        gate
    }

    pub fn given_limits(&self) -> &[SizeLimit] {
        &self.given
    }

    pub fn limits(&self) -> &[SizeLimit] {
        if self.given.is_empty() && !self.has_fail_on { &[LARGE, TOO_LARGE] } else { &self.given }
    }

    pub fn result_of(&self, limit: SizeLimit, sizes: &Sizes) -> GateResult {
        match sizes.get(limit.method) {
            None => GateResult::SizeNotKnown,
            Some(bytes) if bytes <= limit.bytes => GateResult::Within,
            Some(_) if self.given.is_empty() && limit == TOO_LARGE => GateResult::TooLarge,
            Some(_) => GateResult::Over,
        }
    }

    pub fn result(&self, sizes: &Sizes) -> GateResult {
        self.limits().iter().map(|&limit| self.result_of(limit, sizes)).max().unwrap_or_default()
    }
}
