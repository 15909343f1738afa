//! The headroom, and the suggestions.

use super::{ADVICE, Block, Section};
use crate::present::DelegationReport;
use crate::referral::{Method, ResponsibleParty};

pub struct SuggestionText {
    pub number: usize,
    pub change: String,
    pub steps: Vec<String>,
    /// Titles and texts: the result, the cost, and who must act.
    pub facts: [(&'static str, String); 3],
    pub command: String,
}

pub(super) fn section(report: &DelegationReport) -> Option<Section> {
    let advice = report.advice();
    let mut blocks: Vec<_> = headroom_sentences(report).into_iter().map(Block::Text).collect();
    blocks.extend(advice.first_notes.into_iter().map(Block::Text));
    if let Some(limit) = advice.broken.first()
        && !advice.suggestions.is_empty()
    {
        let goal = format!("{} to {} bytes or less", limit.method, limit.bytes);
        blocks.push(Block::Text(match advice.suggestions.len() {
            1 => format!("This brings {goal}:"),
            _ => format!("Any one of these brings {goal}. The least disruptive is first."),
        }));
    }
    for (number, suggestion) in (1..).zip(advice.suggestions) {
        let today = report.largest_version();
        let after = &suggestion.delegation;
        let methods = advice.broken.iter().map(|limit| limit.method).chain([Method::Full]);
        let results = methods
            .filter_map(|by| Some(format!("{by} {} bytes, from {}", after.size(by)?, today.size(by)?)));
        let needs: Vec<_> = suggestion.needs.into_iter().map(party).collect();
        blocks.push(Block::Suggestion(SuggestionText {
            number,
            command: report.command(after),
            facts: [
                ("Result", results.collect::<Vec<_>>().join("; ") + "."),
                ("Cost", suggestion.cost),
                ("Needs", needs.join("; ") + "."),
            ],
            change: suggestion.change,
            steps: suggestion.steps,
        }));
    }
    blocks.extend(advice.notes.into_iter().map(Block::Text));
    (!blocks.is_empty()).then(|| Section::new(ADVICE, blocks))
}

fn party(party: ResponsibleParty) -> &'static str {
    match party {
        ResponsibleParty::Owner => "whoever edits the zone",
        ResponsibleParty::Parent => "the registrar, or the parent's operator",
        ResponsibleParty::Provider => "the provider",
    }
}

fn headroom_sentences(report: &DelegationReport) -> Vec<String> {
    let fits = |fits| if fits { "fits" } else { "does not fit" };
    let for_a_server = report.headroom().map(|headroom| {
        format!(
            "{} bytes are spare under 512. One more server named like the others takes {}, and {}.",
            headroom.spare_bytes,
            headroom.next_server_bytes,
            fits(headroom.one_more_server_fits)
        )
    });
    let for_a_key = report.key_headroom().map(|headroom| {
        format!(
            "With DNSSEC, {} bytes are spare under 1232. One more key, as in a rollover, takes {} in DS records, and {}.",
            headroom.spare_bytes,
            headroom.next_key_bytes,
            fits(headroom.one_more_key_fits)
        )
    });
    for_a_server.into_iter().chain(for_a_key).collect()
}
