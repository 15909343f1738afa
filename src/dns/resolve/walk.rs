//! Finds the zone that holds a delegation, and that zone's servers.

use std::sync::atomic::AtomicU32;
use std::time::Duration;

use futures_util::{StreamExt, stream};

use super::lookup::PARALLEL_LOOKUPS;
use super::{Context, Cut, Question, Resolver, Step, Trail};
use crate::dns::budget::Budget;
use crate::dns::fault::QueryError;
use crate::dns::transport::Target;
use crate::dns::{CheckFailure, PrivateParent};
use crate::referral::Name;

/// Of a parent's addresses, this many are used. The root has 26.
const PARENT_SERVERS: usize = 64;
/// How long a cut is still believed once its servers fail: they may have been replaced.
const DOUBTED_TTL: Duration = Duration::from_secs(30);

pub struct Parent {
    pub zone: Name,
    /// Never empty.
    pub servers: Vec<Target>,
    /// False if some host's lookup failed, so that a server may be missing.
    pub is_complete: bool,
}

impl Resolver {
    /// Asks about every name above `zone`. Following referrals would not do: a server that holds
    /// both `uk` and `co.uk` never mentions the cut between them.
    pub(in crate::dns) async fn find_parent(
        &self,
        context: &Context,
        zone: &Name,
    ) -> Result<Parent, CheckFailure> {
        let trail = Trail { context, hosts: Vec::new(), lookups: &AtomicU32::new(0) };
        let above = zone.parent().unwrap_or_else(Name::root);
        let mut cut = self
            .closest_cut(&trail, &above)
            .await
            .map_err(|fault| CheckFailure::at(&Name::root(), &fault))?;
        let between: Vec<_> = above.ancestry().take_while(|name| *name != cut.zone).collect();
        let fail = |cut: &Cut, fault| {
            self.doubt(context, &cut.zone);
            CheckFailure::at(&cut.zone, &fault)
        };
        for name in between.iter().rev() {
            let key = context.key(name, Question::Cut);
            while cut.zone != *name {
                match Box::pin(self.step(&trail, &cut, &key, zone))
                    .await
                    .map_err(|fault| fail(&cut, fault))?
                {
                    Step::Cut(below) => cut = below,
                    _ => break,
                }
            }
        }
        self.servers_of(&trail, &cut).await.map_err(|fault| fail(&cut, fault))
    }

    async fn servers_of(&self, trail: &Trail<'_>, cut: &Cut) -> Result<Parent, QueryError> {
        let mut addresses: Vec<_> = cut.glue().collect();
        let mut fault = None;
        let glueless: Vec<_> = cut.glueless().collect();
        if !glueless.is_empty() {
            let lookups =
                stream::iter(0..glueless.len()).map(|index| self.server_addresses(trail, glueless[index]));
            let mut lookups = lookups.buffer_unordered(PARALLEL_LOOKUPS);
            // One hopeless lookup must not use up the time that the servers already known need.
            let patience = trail.context.budget.elapse(self.settings().zone_timeout / 3);
            tokio::pin!(patience);
            loop {
                tokio::select! {
                    biased;
                    result = lookups.next() => match result {
                        Some(Ok(found)) => addresses.extend(found),
                        Some(Err(other)) => fault = Some(fault.unwrap_or(QueryError::NoAddress).or_worse(other)),
                        None => break,
                    },
                    () = &mut patience, if !addresses.is_empty() => {
                        fault.get_or_insert(QueryError::NoAddress);
                        break;
                    }
                }
            }
        }
        let private = trail.context.private_for(&cut.zone).filter(|private| private.cut.zone == cut.zone);
        let is_complete = fault.is_none() && private.is_none_or(|private| private.is_complete);
        // A private root may list addresses that cannot be reached from here, unlike its hints.
        if cut.zone.is_root() && !addresses.iter().any(|server| self.hints.servers.contains(server)) {
            addresses.extend(&cut.servers);
        }
        let mut servers = self
            .targets(trail.context, addresses)
            .or_else(|first| {
                self.targets(trail.context, cut.servers.clone()).map_err(|other| first.or_worse(other))
            })
            .map_err(|other| other.or_worse(fault.unwrap_or(QueryError::NoAddress)))?;
        servers.truncate(PARENT_SERVERS);
        Ok(Parent { zone: cut.zone.clone(), servers, is_complete })
    }

    /// The parent of `zone`, and how many addresses it can be asked at.
    pub async fn parent_of(&self, zone: &Name, private: Option<&PrivateParent>) -> Option<(Name, usize)> {
        let budget = Budget::new();
        let walk = async { self.find_parent(&self.context(private, &budget).await?, zone).await };
        let parent = budget.run(budget.elapse(self.settings().zone_timeout), walk).await.ok()?;
        Some((parent.zone, parent.servers.len()))
    }

    /// Makes the walk ask about `name` again soon.
    pub(in crate::dns) fn doubt(&self, context: &Context, name: &Name) {
        self.cache.shorten(&context.key(name, Question::Cut), DOUBTED_TTL);
    }

    /// Makes the next walk ask about `name` again.
    pub(in crate::dns) fn forget(&self, context: &Context, name: &Name) {
        self.cache.shorten(&context.key(name, Question::Cut), Duration::ZERO);
    }
}
