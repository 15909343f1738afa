//! The three published test cases, with their own tags, levels and outcomes.

use serde::Serialize;

use super::{Method, Sizes, Verdict};
use crate::keyword::keywords;

keywords! {
    pub(crate) enum TestCase {
        Delegation03 = "delegation03",
        GlueTypes = "glue_types",
        AllAddresses = "all_addresses",
    }
}

keywords! {
    pub(crate) enum TestOutcome {
        Pass = "pass",
        Warning = "warning",
        Fail = "fail",
    }
}

keywords! {
    pub(crate) enum TestMessageLevel {
        Debug = "DEBUG",
        Info = "INFO",
        Notice = "NOTICE",
        Warning = "WARNING",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct TestMessage {
    pub tag: &'static str,
    pub level: TestMessageLevel,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub testcase: Option<&'static str>,
}

impl TestMessage {
    fn new(tag: &'static str, level: TestMessageLevel) -> Self {
        Self { tag, level, size: None, testcase: None }
    }

    /// What the source of `method` says of a size, if it has tags.
    pub fn on(method: Method, size: usize) -> Option<Self> {
        let (tag, level) = match (method, Verdict::of(size)) {
            (Method::Delegation03, Verdict::Ok) => ("REFERRAL_SIZE_OK", TestMessageLevel::Info),
            (Method::Delegation03, Verdict::Large) => ("REFERRAL_SIZE_LARGE", TestMessageLevel::Notice),
            (Method::Delegation03, Verdict::TooLarge) => {
                ("REFERRAL_SIZE_TOO_LARGE", TestMessageLevel::Warning)
            }
            (Method::Type1, Verdict::Ok) => ("REFERRAL_TYPE1_SIZE_OK", TestMessageLevel::Debug),
            (Method::Type1, _) => ("REFERRAL_TYPE1_SIZE_LARGE", TestMessageLevel::Warning),
            (Method::Type2, Verdict::Ok) => ("REFERRAL_TYPE2_SIZE_OK", TestMessageLevel::Debug),
            (Method::Type2, _) => ("REFERRAL_TYPE2_SIZE_LARGE", TestMessageLevel::Warning),
            _ => return None,
        };
        Some(Self { size: Some(size), ..Self::new(tag, level) })
    }
}

impl TestCase {
    /// `None` unless every size that the test needs is there.
    pub fn outcome(self, sizes: &Sizes) -> Option<TestOutcome> {
        let warns =
            |method| Some(TestMessage::on(method, sizes.get(method)?)?.level == TestMessageLevel::Warning);
        let (is_bad, outcome) = match self {
            Self::Delegation03 => (warns(Method::Delegation03)?, TestOutcome::Warning),
            Self::GlueTypes => (warns(Method::Type1)? | warns(Method::Type2)?, TestOutcome::Warning),
            Self::AllAddresses => (sizes.verdict(Method::AllAddresses)? != Verdict::Ok, TestOutcome::Fail),
        };
        Some(if is_bad { outcome } else { TestOutcome::Pass })
    }

    /// The messages, in the order of the source's steps.
    pub fn messages(self, sizes: &Sizes) -> Vec<TestMessage> {
        let on = |method| TestMessage::on(method, sizes.get(method)?);
        match self {
            Self::Delegation03 => {
                let marker = |tag| {
                    Some(TestMessage {
                        testcase: Some("Delegation03"),
                        ..TestMessage::new(tag, TestMessageLevel::Debug)
                    })
                };
                [marker("TEST_CASE_START"), on(Method::Delegation03), marker("TEST_CASE_END")]
                    .into_iter()
                    .flatten()
                    .collect()
            }
            Self::GlueTypes => {
                let (mut messages, fitting): (Vec<_>, Vec<_>) = [on(Method::Type1), on(Method::Type2)]
                    .into_iter()
                    .flatten()
                    .partition(|message| message.level == TestMessageLevel::Warning);
                if messages.is_empty() {
                    messages.push(TestMessage::new("REFERRAL_SIZE_OK", TestMessageLevel::Info));
                }
                messages.extend(fitting);
                messages
            }
            // DELEGATION04 defines an outcome, but no messages.
            Self::AllAddresses => Vec::new(),
        }
    }
}
