//! What advice knows beside the records: whose hosts they are, and which of them answer.

use std::net::IpAddr;

use super::provider::provider_of;
use crate::referral::{AddressSource, Delegation, Host, Name};

#[derive(Clone, Debug, Default)]
pub(crate) struct AdviceContext {
    pub own_domains: Vec<Name>,
    /// The addresses that were asked for the zone, and whether each answered with authority.
    pub answers: Vec<(IpAddr, bool)>,
    /// The longest TTL of the NS records and their addresses, at the parent and in the zone.
    pub parent_ttl: Option<u32>,
    pub child_ttl: Option<u32>,
}

/// The least worth keeping comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Health {
    Dead,
    Unknown,
    Answers,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Keeper {
    Owner,
    Provider(String),
}

/// Today's delegation, with what is known of each host by its index.
pub(super) struct Case<'a> {
    pub today: &'a Delegation,
    pub advice_context: &'a AdviceContext,
    pub health: Vec<Health>,
    pub keepers: Vec<Keeper>,
}

impl AdviceContext {
    pub(super) fn health_of(&self, address: IpAddr) -> Health {
        match self.answers.iter().find(|asked| asked.0 == address.to_canonical()) {
            Some((_, true)) => Health::Answers,
            Some((_, false)) => Health::Dead,
            None => Health::Unknown,
        }
    }

    fn health_of_host(&self, host: &Host) -> Health {
        let mut asked =
            host.addresses.iter().map(|&one| self.health_of(one)).filter(|&one| one != Health::Unknown);
        let has_no_address =
            host.addresses.is_empty() && host.source == AddressSource::Lookup && !self.answers.is_empty();
        match asked.next() {
            Some(first) => asked.fold(first, Health::max),
            None if has_no_address => Health::Dead,
            None => Health::Unknown,
        }
    }
}

impl<'a> Case<'a> {
    pub fn new(today: &'a Delegation, advice_context: &'a AdviceContext) -> Self {
        let health = today.hosts.iter().map(|host| advice_context.health_of_host(host)).collect();
        let mut case = Self { today, advice_context, health, keepers: Vec::new() };
        let keeper = |name| {
            if case.home_of(name).is_some() { Keeper::Owner } else { Keeper::Provider(provider_of(name)) }
        };
        case.keepers = today.names().map(keeper).collect();
        case
    }

    /// The owner's domain that holds `name`: the zone itself, or else the deepest.
    pub fn home_of(&self, name: &Name) -> Option<&'a Name> {
        let own = self.advice_context.own_domains.iter().filter(|domain| name.is_within(domain));
        Some(&self.today.zone)
            .filter(|zone| name.is_within(zone))
            .or(own.max_by_key(|domain| domain.octets()))
    }

    pub fn hosts(&self) -> impl Iterator<Item = (usize, &'a Host)> + Clone + use<'a> {
        self.today.hosts.iter().enumerate()
    }

    pub fn with_health(&self, health: Health) -> impl Iterator<Item = usize> {
        (0..self.health.len()).filter(move |&index| self.health[index] == health)
    }
}
