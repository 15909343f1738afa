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

/// Azure DNS says that it does not support such names, and that its addresses may change.
pub(super) fn may_allow_own_names(provider: &str) -> bool {
    provider != "azure-dns"
}
