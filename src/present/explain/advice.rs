//! The room that is left, and the suggestions.

use super::{ADVICE, Block, Section};
use crate::present::DelegationReport;
use crate::referral::{Method, Party};

pub struct Card {
    pub number: usize,
    pub change: String,
    pub steps: Vec<String>,
    /// Titles and texts: the result, the cost, and who must act.
    pub facts: [(&'static str, String); 3],
    pub command: String,
}

pub(super) fn section(details: &DelegationReport) -> Option<Section> {
    let advice = details.advice();
    let mut blocks: Vec<_> = room(details).into_iter().map(Block::Text).collect();
    if let Some(limit) = advice.broken.first().filter(|_| !advice.suggestions.is_empty()) {
        let goal = format!("{} to {} bytes or less", limit.method, limit.bytes);
        blocks.push(Block::Text(match advice.suggestions.len() {
            1 => format!("This brings {goal}:"),
            _ => format!("Any one of these brings {goal}. The least disruptive is first."),
        }));
    }
    for (number, suggestion) in (1..).zip(advice.suggestions) {
        let (today, after) = (details.heaviest(), &suggestion.delegation);
        let methods = advice.broken.iter().map(|limit| limit.method).chain([Method::Full]);
        let results = methods
            .filter_map(|by| Some(format!("{by} {} bytes, from {}", after.size(by)?, today.size(by)?)));
        let needs: Vec<_> = suggestion.needs.into_iter().map(party).collect();
        blocks.push(Block::Suggestion(Card {
            number,
            command: details.command(after),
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

fn party(party: Party) -> &'static str {
    match party {
        Party::Owner => "whoever edits the zone",
        Party::Parent => "the registrar, or the parent's operator",
        Party::Provider => "the provider",
    }
}

fn room(details: &DelegationReport) -> Vec<String> {
    let fits = |fits| if fits { "fits" } else { "does not fit" };
    let for_a_server = details.headroom().map(|room| {
        format!(
            "{} bytes are spare under 512. One more server named like the others takes {}, and {}.",
            room.spare_bytes,
            room.next_server_bytes,
            fits(room.one_more_server_fits)
        )
    });
    let for_a_key = details.key_headroom().map(|room| {
        format!(
            "With DNSSEC, {} bytes are spare under 1232. One more key, as in a rollover, takes {} in DS records, and {}.",
            room.spare_bytes,
            room.next_key_bytes,
            fits(room.one_more_key_fits)
        )
    });
    for_a_server.into_iter().chain(for_a_key).collect()
}
