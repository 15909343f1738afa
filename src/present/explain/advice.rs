//! The suggestions for a referral that is over a limit.

use super::{Block, Section, broken, how_counted};
use crate::present::DelegationReport;
use crate::referral::{Advice, Delegation, Method, ResponsibleParty};

pub struct SuggestionText {
    pub number: usize,
    pub change: String,
    pub steps: Vec<String>,
    /// Titles and texts: the result, the cost, and who must act.
    pub facts: [(&'static str, String); 3],
    pub command: String,
}

pub(super) fn section(report: &DelegationReport, advice: Advice) -> Option<Section> {
    let mut blocks: Vec<_> = advice.first_notes.into_iter().map(Block::Text).collect();
    if let Some(limit) = advice.broken.first()
        && !advice.suggestions.is_empty()
    {
        let goal = format!("the size {} to {} bytes or less", how_counted(limit.method), limit.bytes);
        blocks.push(Block::Text(match advice.suggestions.len() {
            1 => format!("This brings {goal}:"),
            _ => format!("Any one of these brings {goal}. The least disruptive is first."),
        }));
    }
    for (number, suggestion) in (1..).zip(advice.suggestions) {
        let today = report.largest_version();
        let after = &suggestion.delegation;
        let methods = advice.broken.iter().map(|limit| limit.method).chain([Method::Full]);
        let results = methods.filter_map(|by| {
            Some(format!("{} bytes {}, from {}", after.size(by)?, how_counted(by), today.size(by)?))
        });
        let needs: Vec<_> = suggestion.needs.into_iter().map(|it| party(it, today)).collect();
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
    (!blocks.is_empty()).then(|| Section::new("Advice", blocks))
}

fn party(party: ResponsibleParty, delegation: &Delegation) -> &'static str {
    match party {
        ResponsibleParty::Owner => "whoever edits the zone",
        ResponsibleParty::Parent if broken::has_registrar(delegation) => "your registrar",
        ResponsibleParty::Parent => "the parent's operator",
        ResponsibleParty::Provider => "the provider",
    }
}
