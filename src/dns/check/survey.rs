//! Decides which of the parent's servers a round asks.

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::merge::Asked;
use super::{Memory, Request};
use crate::dns::budget::Budget;
use crate::dns::resolve::Parent;
use crate::dns::transport::Target;
use crate::dns::{Ask, Resolver};

impl Resolver {
    pub(super) async fn survey(
        &self,
        request: &Request<'_>,
        parent: &Parent,
        memory: &Memory,
        budget: &Budget,
    ) -> Vec<Asked> {
        let ipv4 = parent.servers.iter().filter(|server| server.address.is_ipv4()).count();
        let count = parent.servers.len();
        let first = rotation(request.zone.stable_hash(), memory.turn, ipv4, count);
        let order = parent.servers.iter().cycle().skip(first).take(count);
        let ask = |server: &Target| {
            let server = server.clone();
            async move { (server.address.ip(), self.reference(&server, request.zone, &parent.zone, budget).await) }
        };
        let mut waiting = order.collect::<Vec<_>>().into_iter();
        let mut running = FuturesUnordered::new();
        let mut asked: Vec<Asked> = Vec::new();

        if request.ask == Ask::Rotate && !memory.servers_disagree() {
            // One server; more only while none has answered. Each wave is twice as wide as the
            // last, so that a run of dead addresses is passed well within the check's time.
            let mut wave = 1;
            while asked.iter().all(|(_, result)| result.is_err()) {
                running.extend(waiting.by_ref().take(wave).map(ask));
                wave = tokio::select! {
                    biased;
                    done = running.next() => match done {
                        Some(done) => {
                            asked.push(done);
                            1
                        }
                        None => break,
                    },
                    () = budget.elapse(self.settings().timeout), if waiting.len() > 0 => running.len(),
                };
            }
            // The slow ones get their attempts: that is how they come to be known as dead.
            while let Some(done) = running.next().await {
                asked.push(done);
            }
            let is_settled = |(address, result): &Asked| match result {
                Ok(answer) => memory.is_settled_by(*address, answer, request.measures),
                Err(_) => true,
            };
            if asked.iter().all(is_settled) {
                return asked;
            }
        }
        running.extend(waiting.map(ask));
        asked.extend(running.collect::<Vec<_>>().await);
        asked
    }
}

/// Which of `count` servers, of which the first `ipv4` have IPv4, a zone asks on its `turn`.
///
/// Each comes up once in `count` turns, and `hash` spreads the zones of one round over them. The
/// first is an IPv4 server: a host may have an IPv6 route that leads nowhere, and some servers
/// order glue by the transport, which would make a single check depend on the zone's name.
fn rotation(hash: u64, turn: u32, ipv4: usize, count: usize) -> usize {
    let (low, high) = (hash as u32 as usize, (hash >> 32) as usize);
    let start = low % if ipv4 > 0 { ipv4 } else { count };
    match turn as usize % count {
        0 => start,
        step => (start + 1 + (high % (count - 1) + step) % (count - 1)) % count,
    }
}

#[cfg(test)]
mod tests {
    use super::rotation;

    #[test]
    fn every_server_has_its_turn_and_the_first_has_ipv4() {
        for (ipv4, count) in [(1, 1), (0, 2), (1, 2), (2, 3), (13, 26)] {
            for hash in (0..50u64).map(|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15)) {
                let mut asked: Vec<_> =
                    (0..count as u32).map(|turn| rotation(hash, turn, ipv4, count)).collect();
                assert!(asked[0] < ipv4 || ipv4 == 0);
                asked.sort_unstable();
                assert!(asked.into_iter().eq(0..count));
            }
        }
    }
}
