//! Folds the answers of one round into a zone's memory. No I/O.

use std::cmp::Reverse;
use std::net::IpAddr;

use super::Request;
use super::memory::{Memory, ServerState, Version, View};
use super::probe::Probed;
use super::reference::{Answer, Statement};
use crate::dns::fault::Fault;
use crate::dns::resolve::Parent;
use crate::dns::{Failure, Reason};
use crate::referral::{Delegation, Measure, Measures, Method, Security};

pub type Asked = (IpAddr, Result<Answer, Fault>);

impl Version {
    fn accounts_for(&self, answer: &Answer, measures: Measures) -> bool {
        let (sent, stands_in) = match &answer.statement {
            Statement::Refers(sent) => (sent, false),
            Statement::Serves(sent) => (sent, true),
            Statement::Denies | Statement::CutAbove(_) => return false,
        };
        // New signatures of another length are no change of the delegation, but they move these sizes.
        let weighs_signatures = measures.contains(Measure::Dnssec) || measures.contains(Measure::Observed);
        let weight = |record: &Security| match record {
            // Over UDP, these are the first to be left out.
            _ if answer.udp_spare.is_some() && record.signed_host().is_some() => 0,
            Security::Opaque { owner, octets, .. } => owner.octets() + usize::from(*octets),
            Security::Ds(_) => 0,
        };
        let signatures = |delegation: &Delegation| delegation.security.iter().map(weight).sum::<usize>();
        let signatures_match = || !weighs_signatures || signatures(sent) == signatures(&self.sent);
        self.stands_in == stands_in
            && sent.parent == self.sent.parent
            && answer.shows(&self.sent, self.may_lack_glue)
            && signatures_match()
    }
}

impl Memory {
    fn fits(&self, view: View, answer: &Answer, measures: Measures) -> bool {
        match view {
            View::Denies => matches!(answer.statement, Statement::Denies | Statement::CutAbove(_)),
            View::Holds(index) => {
                self.versions.get(index).is_some_and(|held| held.accounts_for(answer, measures))
            }
        }
    }

    /// Whether this server said the same last time or, if it is new to us, some other server did.
    fn expects(&self, address: IpAddr, answer: &Answer, measures: Measures) -> bool {
        match self.server(address).and_then(|server| server.view) {
            Some(view) => self.fits(view, answer, measures),
            None => self
                .servers
                .iter()
                .filter_map(|server| server.view)
                .any(|view| self.fits(view, answer, measures)),
        }
    }

    /// Whether one server's answer is enough for this round.
    pub(super) fn is_settled_by(&self, address: IpAddr, answer: &Answer, measures: Measures) -> bool {
        let is_expected = || self.expects(address, answer, measures);
        match answer.statement {
            Statement::Refers(_) if answer.udp_spare.is_none() && self.servers.is_empty() => true,
            Statement::Refers(_) => is_expected(),
            Statement::Serves(_) | Statement::Denies => !self.some_server_refers() && is_expected(),
            Statement::CutAbove(_) => false,
        }
    }

    /// Whether an answer shows that the delegation has changed, so that silent servers' last
    /// answers can no longer be assumed to hold.
    fn is_outdated_by(&self, address: IpAddr, answer: &Answer, parent: &Parent) -> bool {
        // A server that was never asked may always have lacked the zone, or always have served it.
        let was_asked = self.server(address).is_some_and(|server| server.view.is_some())
            || self.turn as usize >= parent.servers.len() && self.server(address).is_none();
        let is_comparable = match answer.statement {
            Statement::Refers(_) => true,
            Statement::Denies | Statement::CutAbove(_) => was_asked,
            Statement::Serves(_) => self.server(address).is_some_and(|server| server.view.is_some()),
        };
        // With no measures, only NS, glue and DS are compared.
        is_comparable && !self.expects(address, answer, Measures::default())
    }

    /// Takes in the answers. Fails if they do not show a delegation.
    pub(super) fn merge(
        &mut self,
        request: &Request<'_>,
        parent: &Parent,
        asked: &mut [Asked],
    ) -> Result<(), Failure> {
        let faults = asked.iter().filter_map(|(_, result)| result.clone().err());
        let fault = faults.fold(Fault::NoAddress, Fault::or_worse);
        let unusable = || Failure::at(&parent.zone, &fault);
        let answers = || asked.iter().filter_map(|(address, result)| Some((*address, result.as_ref().ok()?)));
        if answers().next().is_none() {
            return Err(unusable());
        }
        let refers = answers().any(|(_, answer)| matches!(answer.statement, Statement::Refers(_)));
        let is_outdated = answers().any(|(address, answer)| self.is_outdated_by(address, answer, parent));

        self.servers.retain(|state| {
            let has_answered = answers().any(|(address, _)| address == state.address);
            let is_listed = parent.servers.iter().any(|server| server.address.ip() == state.address);
            let is_long_silent =
                (state.is_silent || !is_listed) && state.view.is_some() && request.is_stale(state.answered);
            has_answered || !is_outdated && !is_long_silent && (is_listed || !parent.is_complete)
        });

        // The fullest answers first, so that those cut short over UDP find the version they are part of.
        asked.sort_by_key(|(_, result)| {
            result.as_ref().ok().map(|answer| (answer.udp_spare.is_some(), Reverse(answer.octets)))
        });
        for (address, result) in asked.iter() {
            match result {
                Ok(answer) => self.note_answer(*address, answer, request),
                Err(fault) if fault.is_of_the_check() => {}
                Err(_) => self.note_silence(*address, request),
            }
        }
        self.servers.sort_by_key(|server| server.address);
        self.drop_unheld_versions();

        if refers {
            Ok(())
        } else if self.some_server_refers() {
            // The servers that are known to refer are the ones that did not answer.
            Err(unusable())
        } else if self.some_server_denies() {
            let parent = if parent.zone.is_root() { "the root".to_owned() } else { parent.zone.to_string() };
            Err(Failure {
                reason: Reason::NotDelegated,
                message: format!("{parent} has no delegation for {}", request.zone),
            })
        } else {
            self.servers.iter_mut().for_each(|server| server.probes = Default::default());
            Ok(())
        }
    }

    fn state(&mut self, address: IpAddr) -> &mut ServerState {
        let index = self.servers.iter().position(|server| server.address == address).unwrap_or_else(|| {
            self.servers.push(ServerState::new(address));
            self.servers.len() - 1
        });
        &mut self.servers[index]
    }

    fn note_answer(&mut self, address: IpAddr, answer: &Answer, request: &Request<'_>) {
        let is_udp = answer.udp_spare.is_some();
        let view = match &answer.statement {
            Statement::Refers(sent) | Statement::Serves(sent) => {
                // The latest first: this round's answers say more than last round's.
                let known =
                    self.versions.iter().rposition(|version| version.accounts_for(answer, request.measures));
                let index = known.unwrap_or_else(|| {
                    let stands_in = matches!(answer.statement, Statement::Serves(_));
                    self.versions.push(Version { sent: sent.clone(), stands_in, may_lack_glue: true });
                    self.versions.len() - 1
                });
                let version = &mut self.versions[index];
                if is_udp && version.may_lack_glue {
                    // A server may leave out other glue each time.
                    version.sent.absorb_glue(sent);
                }
                version.may_lack_glue &= answer.may_lack_glue();
                View::Holds(index)
            }
            Statement::Denies | Statement::CutAbove(_) => View::Denies,
        };
        let state = self.state(address);
        if state.view != Some(view) || state.is_silent {
            let longest = state.longest.filter(|_| state.view == Some(view));
            *state = ServerState { view: Some(view), longest, ..ServerState::new(address) };
        }
        state.answered = request.now;
        state.lacks_tcp = is_udp;
        // A server that shuffles its records compresses them differently each time.
        let longest = state.longest.filter(|&(_, at)| !request.is_stale(at));
        state.longest = longest.max(answer.octets.map(|octets| (octets, request.now)));
    }

    fn note_silence(&mut self, address: IpAddr, request: &Request<'_>) {
        let state = self.state(address);
        state.is_silent = true;
        if request.measures.contains(Measure::Probes) {
            state.probes.fill(Some(Probed::no_answer()));
        }
    }

    fn drop_unheld_versions(&mut self) {
        let is_held = |index| self.servers.iter().any(|server| server.view == Some(View::Holds(index)));
        let order: Vec<_> = (0..self.versions.len()).filter(|&index| index == 0 || is_held(index)).collect();
        self.reorder_versions(&order);
    }

    /// Shows the largest version by `full`. Of equals, the one shown so far stays.
    pub(super) fn choose_shown(&mut self) {
        if self.versions.len() < 2 {
            return;
        }
        let size = |index: usize| self.resolved(&self.versions[index]).size(Method::Full);
        let rank = |&index: &usize| (size(index), index == 0, Reverse(&self.versions[index].sent.hosts));
        let Some(shown) = self.counting().max_by_key(rank) else { return };
        let is_held = |index| self.servers.iter().any(|server| server.view == Some(View::Holds(index)));
        let others = (0..self.versions.len()).filter(|&index| index != shown && is_held(index));
        let order: Vec<_> = std::iter::once(shown).chain(others).collect();
        self.reorder_versions(&order);
    }

    /// Keeps the versions at the indexes of `order`, in that order.
    fn reorder_versions(&mut self, order: &[usize]) {
        let mut versions: Vec<_> = self.versions.drain(..).map(Some).collect();
        self.versions.extend(order.iter().filter_map(|&index| versions[index].take()));
        for server in &mut self.servers {
            if let Some(View::Holds(old)) = server.view {
                server.view = order.iter().position(|&index| index == old).map(View::Holds);
            }
        }
    }
}
