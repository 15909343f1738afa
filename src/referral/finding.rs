//! Things worth knowing about a delegation, other than its size.

use super::{AddressSource, Delegation, Family, Host, Scope};
use crate::keyword::{Set, keywords};

keywords! {
    pub(crate) enum Finding {
        TooFewNameservers = "too_few_nameservers",
        TooManyNameservers = "too_many_nameservers",
        NoCommonSuffix = "no_common_suffix",
        MultipleAddresses = "multiple_addresses",
        NoIpv4 = "no_ipv4",
        NoIpv6 = "no_ipv6",
        MissingGlue = "missing_glue",
        UnresolvedNameserver = "unresolved_nameserver",
        ParentServersDisagree = "parent_servers_disagree",
        ServedByParent = "served_by_parent",
        TcpUnavailable = "tcp_unavailable",
        ChildNsDiffer = "child_ns_differ",
        ChildUnreachable = "child_unreachable",
        LongNamesRefused = "long_names_refused",
        DelegationMissing = "delegation_missing",
        LameNameserver = "lame_nameserver",
        GlueDiffers = "glue_differs",
    }
}

impl Finding {
    pub fn explanation(self) -> &'static str {
        match self {
            Self::TooFewNameservers => {
                "There are fewer than two name servers, so one outage takes the zone down."
            }
            Self::TooManyNameservers => {
                "There are more than 13 name servers, which leaves little room for glue."
            }
            Self::NoCommonSuffix => "The host names share no domain, so they compress poorly.",
            Self::MultipleAddresses => {
                "A host has several addresses of one family. They are sent or dropped as one set."
            }
            Self::NoIpv4 => "No name server has an IPv4 address.",
            Self::NoIpv6 => "No name server has an IPv6 address.",
            Self::MissingGlue => {
                "A host inside the zone has no glue, so the referral gives no way to reach it."
            }
            Self::UnresolvedNameserver => "No address was found for a name server.",
            Self::ParentServersDisagree => {
                "The parent's servers give different answers. The sizes are the largest of them."
            }
            Self::ServedByParent => {
                "The parent's servers also serve this zone and never refer, so the zone's own NS records stand in."
            }
            Self::TcpUnavailable => {
                "A parent server answers over UDP but not over TCP, so a truncated referral cannot be completed there."
            }
            Self::ChildNsDiffer => "The zone's own NS records differ from those at the parent.",
            Self::ChildUnreachable => "None of the zone's own servers answered for it.",
            Self::LongNamesRefused => {
                "A parent server refers only for shorter names, so resolvers that send it a long one fail there."
            }
            Self::DelegationMissing => {
                "A parent server hosts this zone, but the parent zone has no NS records for it. It fails to \
                 resolve through any other server, and with DNSSEC validation. Add the delegation."
            }
            Self::LameNameserver => {
                "A delegated server does not answer for the zone, so resolvers lose time on it. Mend or remove it."
            }
            Self::GlueDiffers => "A host's glue is not its own addresses. Update the glue at the parent.",
        }
    }
}

impl Delegation {
    /// The findings that the records alone show.
    pub(crate) fn findings(&self) -> Set<Finding> {
        let in_domain = |host: &Host| self.scope(&host.name) == Scope::InDomain;
        let any = |test: &dyn Fn(&Host) -> bool| self.hosts.iter().any(test);
        let all_known = !any(&|host| {
            matches!(host.source, AddressSource::Unknown | AddressSource::FailedLookup) && !in_domain(host)
        });
        [
            (Finding::TooFewNameservers, self.hosts.len() < 2),
            (Finding::TooManyNameservers, self.hosts.len() > 13),
            (Finding::NoCommonSuffix, !self.has_common_suffix()),
            (Finding::MultipleAddresses, any(&Host::has_several_in_a_family)),
            (Finding::NoIpv4, all_known && !self.has(Family::V4)),
            (Finding::NoIpv6, all_known && !self.has(Family::V6)),
            (Finding::MissingGlue, any(&|host| host.glue().is_empty() && in_domain(host))),
            (
                Finding::UnresolvedNameserver,
                any(&|host| {
                    matches!(host.source, AddressSource::Lookup | AddressSource::FailedLookup)
                        && host.addresses.is_empty()
                        && !in_domain(host)
                }),
            ),
        ]
        .into_iter()
        .filter_map(|(finding, holds)| holds.then_some(finding))
        .collect()
    }

    /// Whether all hosts end in the same two labels.
    fn has_common_suffix(&self) -> bool {
        let mut domains = self.names().map(|name| name.suffixes().nth(name.labels().count().checked_sub(2)?));
        domains.next().is_none_or(|first| first.is_some() && domains.all(|domain| domain == first))
    }
}
