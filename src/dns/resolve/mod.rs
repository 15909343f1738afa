//! Iterative resolution: which zone is the parent, and what addresses a host has.

mod cache;
mod flights;
mod lookup;
mod step;
mod upstream;
mod walk;

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use prometheus::IntCounter;

use super::budget::Budget;
use super::transport::Transport;
use super::{PrivateParent, Settings};
use crate::referral::{Host, Name};
use cache::Cache;
use flights::Flights;
pub use lookup::Addresses;
pub(super) use step::require_authority;
pub use upstream::UpstreamError;
pub use walk::Parent;

pub struct Resolver {
    pub(super) transport: Transport,
    root: Arc<Cut>,
    upstream: Option<upstream::Upstream>,
    cache: Cache<Key, Step>,
    /// Keyed also by the zone and the group of its servers that is asked.
    flights: Flights<(Key, Name, usize), Step>,
    views: RandomState,
}

/// A zone and its servers.
#[derive(Debug)]
pub struct Cut {
    pub zone: Name,
    hosts: Vec<Host>,
    /// Servers known without a name: from the config, or seen to answer for the zone.
    addresses: Vec<IpAddr>,
}

impl Cut {
    pub fn at(zone: Name, addresses: Vec<IpAddr>) -> Arc<Self> {
        Arc::new(Self { zone, hosts: Vec::new(), addresses })
    }

    fn glue(&self) -> impl Iterator<Item = IpAddr> {
        self.hosts.iter().flat_map(|host| host.glue().iter().copied())
    }

    fn glueless(&self) -> impl Iterator<Item = &Name> {
        self.hosts.iter().filter(|host| host.glue().is_empty()).map(|host| &host.name)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Question {
    /// Is there a zone cut at this name?
    Cut,
    /// What addresses has this name?
    Host,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    /// 0 for the tree under the root. A private parent's names may mean something else there.
    view: u64,
    name: Name,
    question: Question,
}

/// What a zone's servers said to one [`Question`].
#[derive(Clone)]
enum Step {
    Cut(Arc<Cut>),
    NoCut,
    Alias(Name),
    Host(Arc<Addresses>),
}

/// The part of the DNS that one check sees, and what it may spend there.
#[derive(Clone)]
pub struct Context {
    pub budget: Budget,
    /// The private parent, and its [`Key::view`].
    private: Option<(Arc<Cut>, u64)>,
    /// The watched zone, once its servers are known to answer.
    child: Option<Arc<Cut>>,
}

impl Context {
    pub fn with_child(&self, child: Arc<Cut>) -> Self {
        Self { child: Some(child), ..self.clone() }
    }

    /// The addresses that the operator wrote for the private parent.
    fn written(&self) -> &[IpAddr] {
        self.private.as_ref().map_or(&[], |(cut, _)| &cut.addresses)
    }

    fn private_for(&self, name: &Name) -> Option<&(Arc<Cut>, u64)> {
        self.private.as_ref().filter(|(cut, _)| name.is_within(&cut.zone))
    }

    fn key(&self, name: &Name, question: Question) -> Key {
        Key { view: self.private_for(name).map_or(0, |private| private.1), name: name.clone(), question }
    }
}

/// One lookup and those nested in it, for hosts without glue.
#[derive(Clone)]
struct Trail<'a> {
    context: &'a Context,
    /// The hosts whose lookups wait for this one.
    hosts: Vec<Name>,
    /// Counts nested lookups. The query budget is not enough: cached cuts cost no query.
    lookups: &'a AtomicU32,
}

impl Resolver {
    pub fn new(settings: Arc<Settings>, queries: IntCounter) -> Result<Self, UpstreamError> {
        Ok(Self {
            root: Cut::at(Name::root(), settings.root.clone()),
            upstream: upstream::Upstream::new(&settings)?,
            transport: Transport::new(settings, queries),
            cache: Cache::new(),
            flights: Flights::new(),
            views: RandomState::new(),
        })
    }

    pub fn settings(&self) -> &Settings {
        &self.transport.settings
    }

    pub(super) fn context(&self, parent: Option<&PrivateParent>) -> Context {
        let private = parent.map(|parent| {
            (Cut::at(parent.name.clone(), parent.servers.clone()), self.views.hash_one(parent) | 1)
        });
        Context { budget: Budget::new(), private, child: None }
    }

    /// The deepest known zone at or above `name`.
    fn closest_cut(&self, context: &Context, name: &Name) -> Arc<Cut> {
        let child = context.child.as_ref().filter(|child| name.is_within(&child.zone));
        let top = child.or(context.private_for(name).map(|private| &private.0)).unwrap_or(&self.root);
        name.ancestry()
            .take_while(|ancestor| *ancestor != top.zone)
            .find_map(|ancestor| match self.cache.get(&context.key(&ancestor, Question::Cut)) {
                Some(Step::Cut(cut)) => Some(cut),
                _ => None,
            })
            .unwrap_or_else(|| top.clone())
    }

    pub(super) fn targets(
        &self,
        context: &Context,
        addresses: impl IntoIterator<Item = IpAddr>,
    ) -> Result<Vec<super::transport::Target>, super::fault::Fault> {
        self.transport.targets(addresses, &[&self.root.addresses, context.written()])
    }
}
