//! Who runs a host, as far as its name tells.

use crate::referral::Name;

/// Second levels under which country codes take registrations, as in `co.uk`.
const REGISTRY_LEVELS: &[&str] = &["ac", "co", "com", "edu", "go", "gob", "gov", "ne", "net", "or", "org"];
/// Every country has its own `nic` and `dns`.
const COMMON_LABELS: &[&str] = &["dns", "nic", "ns", "registry"];

/// Whether the names directly below `domain` are for sale.
pub(super) fn is_registry_domain(domain: &Name) -> bool {
    match domain.labels().collect::<Vec<_>>()[..] {
        [] | [_] => true,
        [level, country] => {
            country.len() == 2 && REGISTRY_LEVELS.iter().any(|known| known.as_bytes() == level)
        }
        _ => false,
    }
}

/// The domain that somebody registered to have this host.
pub(crate) fn registered_domain(host: &Name) -> Name {
    host.ancestry().take_while(|domain| !is_registry_domain(domain)).last().unwrap_or_else(|| host.clone())
}

/// Large providers spread their hosts over domains that differ only in a number or the TLD, such as
/// `awsdns-12.com` and `awsdns-45.co.uk`. This is what those have in common.
pub(crate) fn provider_of(host: &Name) -> String {
    let domain = registered_domain(host).to_string();
    let label = domain.split('.').next().unwrap_or_default();
    match label.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-') {
        stem if stem.len() < 3 || COMMON_LABELS.contains(&stem) => domain,
        stem => stem.to_owned(),
    }
}

/// A provider whose name and terms are known.
pub(super) struct KnownProvider {
    /// As [`provider_of`] gives it.
    key: &'static str,
    pub name: &'static str,
    /// It asks that all the servers that it assigns are listed, under its own names.
    pub has_fixed_servers: bool,
}

const KNOWN_PROVIDERS: &[KnownProvider] = &[
    KnownProvider { key: "akam", name: "Akamai", has_fixed_servers: false },
    KnownProvider { key: "awsdns", name: "Amazon Route 53", has_fixed_servers: false },
    KnownProvider { key: "azure-dns", name: "Azure DNS", has_fixed_servers: true },
    KnownProvider { key: "cloudflare", name: "Cloudflare", has_fixed_servers: false },
    KnownProvider { key: "googledomains", name: "Google Cloud DNS", has_fixed_servers: false },
    KnownProvider { key: "nsone", name: "NS1", has_fixed_servers: false },
    KnownProvider { key: "ultradns", name: "UltraDNS", has_fixed_servers: false },
];

pub(super) fn known_provider(key: &str) -> Option<&'static KnownProvider> {
    KNOWN_PROVIDERS.iter().find(|known| known.key == key)
}
