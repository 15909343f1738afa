//! Iterative resolution: which zone is the parent, and what addresses a host has.

mod authority;
mod cache;
mod flights;
mod lookup;
mod origin;
mod question;
mod step;
mod upstream;
mod walk;

use std::hash::RandomState;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use crate::dns::QueryCounters;

use super::DnsSettings;
use super::budget::Budget;
use super::transport::Transport;
use crate::referral::{Host, Name};
use crate::state::ServerAddress;
use cache::Cache;
use flights::Flights;
pub use lookup::Addresses;
pub use upstream::UpstreamError;
pub use walk::Parent;

pub struct Resolver {
    pub(super) transport: Transport,
    hints: Arc<Cut>,
    impostors: authority::Impostors,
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
    servers: Vec<ServerAddress>,
}

impl Cut {
    pub fn at(zone: Name, servers: Vec<ServerAddress>) -> Arc<Self> {
        Arc::new(Self { zone, hosts: Vec::new(), servers })
    }

    fn glue(&self) -> impl Iterator<Item = ServerAddress> {
        self.hosts.iter().flat_map(|host| host.glue().iter().map(|&address| address.into()))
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
    private: Option<Arc<Private>>,
    /// The watched zone, once its servers are known to answer.
    child: Option<Arc<Cut>>,
    /// A server has referred to a cut that the walk was told is not there.
    pub doubts_denials: bool,
}

/// A private parent.
struct Private {
    cut: Arc<Cut>,
    /// See [`Key::view`].
    view: u64,
    /// The addresses that the operator wrote.
    written: Vec<IpAddr>,
    /// False if no address was found for a server that is given by name.
    is_complete: bool,
}

impl Context {
    pub fn with_child(&self, child: Arc<Cut>) -> Self {
        Self { child: Some(child), ..self.clone() }
    }

    fn private_for(&self, name: &Name) -> Option<&Private> {
        self.private.as_deref().filter(|private| name.is_within(&private.cut.zone))
    }

    fn key(&self, name: &Name, question: Question) -> Key {
        Key { view: self.private_for(name).map_or(0, |private| private.view), name: name.clone(), question }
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
    pub fn new(settings: Arc<DnsSettings>, counters: QueryCounters) -> Result<Self, UpstreamError> {
        Ok(Self {
            hints: Cut::at(Name::root(), settings.root.iter().map(|&address| address.into()).collect()),
            impostors: authority::Impostors::new(),
            upstream: upstream::Upstream::new(&settings)?,
            transport: Transport::new(settings, counters),
            cache: Cache::new(),
            flights: Flights::new(),
            views: RandomState::new(),
        })
    }

    pub fn settings(&self) -> &DnsSettings {
        &self.transport.settings
    }

    pub(super) fn targets(
        &self,
        context: &Context,
        endpoints: impl IntoIterator<Item = ServerAddress>,
    ) -> Result<Vec<super::transport::Target>, super::fault::QueryError> {
        let private = context.private.as_ref().map_or(&[][..], |private| &private.written);
        self.transport.targets(endpoints, &[&self.settings().root, private])
    }
}
