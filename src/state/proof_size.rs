//! Follows the size of the parent's signatures and proofs, which is no change of the delegation.
//!
//! A new key makes that size step up or down once. Signatures of two lengths make it go back and
//! forth, and then the larger size counts.

use serde::{Deserialize, Serialize};

use super::parent_server::LastAnswer;
use super::{ParentAnswer, RoundTime, ServerAddress, ZoneState};

/// The largest size that a server has lately come down from.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct ProofPeak {
    bytes: usize,
    /// Unix time.
    seen: u64,
    has_returned: bool,
}

impl ZoneState {
    /// The proof bytes that are to count for a server which gave `answer`, and so holds `version`.
    pub(super) fn settle_proof_bytes(
        &mut self,
        address: ServerAddress,
        version: LastAnswer,
        answer: &ParentAnswer,
        time: RoundTime,
    ) -> Option<usize> {
        let before =
            self.server(address).filter(|server| server.last_answer == version).and_then(|it| it.proof_bytes);
        let (Some(before), Some(now)) = (before, answer.proof_bytes()) else {
            return answer.proof_bytes().or(before);
        };
        if self.proof_peak.is_some_and(|peak| time.is_stale(peak.seen)) {
            self.proof_peak = None;
        }
        match &mut self.proof_peak {
            Some(peak) if now == peak.bytes => {
                // A server that is out of date may just be lagging.
                peak.has_returned |= now > before && before > 0;
                peak.seen = time.now;
            }
            Some(peak) if peak.has_returned && now < before && before <= peak.bytes => return Some(before),
            _ if now < before => self.step_down(version, before, time),
            _ => {}
        }
        Some(now)
    }

    /// What other servers last said of that size is out of date too. They are not asked about it:
    /// that would be every server for every zone, whenever the parent changes a key.
    fn step_down(&mut self, version: LastAnswer, from: usize, time: RoundTime) {
        if self.proof_peak.is_none_or(|peak| peak.bytes < from) {
            self.proof_peak = Some(ProofPeak { bytes: from, seen: time.now, has_returned: false });
        }
        for server in &mut self.servers {
            if server.last_answer == version && server.proof_bytes == Some(from) {
                server.longest_referral = None;
                server.proof_bytes = Some(0);
            }
        }
    }
}
