//! Which addresses may be queried. Anyone who runs a zone can put any address in it.

use std::net::IpAddr;

use ipnet::IpNet;

use super::DnsSettings;

/// Whether an address that was learned from the DNS may be queried.
pub fn allows(settings: &DnsSettings, address: IpAddr) -> bool {
    let plain = address.to_canonical();
    // A packet to an IPv4-mapped address goes to the IPv4 one, so both spellings must be judged alike.
    let covers = |network: &IpNet| match (network, plain) {
        (IpNet::V6(network), IpAddr::V4(plain)) => {
            network.prefix_len() >= 96 && network.contains(&plain.to_ipv6_mapped())
        }
        _ => network.contains(&plain),
    };
    settings.allow_networks.iter().any(covers)
        || !(is_special(plain) || settings.deny_networks.iter().any(covers))
}

/// Whether an address can be no name server for anybody else, and the config does not say otherwise.
pub fn leads_nowhere(settings: &DnsSettings, address: IpAddr) -> bool {
    let plain = address.to_canonical();
    (plain.is_loopback() || plain.is_unspecified()) && !allows(settings, address)
}

fn is_special(address: IpAddr) -> bool {
    address.is_loopback()
        || address.is_multicast()
        || match address {
            IpAddr::V4(v4) => v4.is_link_local() || v4.is_broadcast() || v4.octets()[0] == 0,
            IpAddr::V6(v6) => v6.is_unicast_link_local() || v6.is_unspecified(),
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowed(address: &str, allow: &[&str], deny: &[&str]) -> bool {
        let networks = |texts: &[&str]| texts.iter().map(|text| text.parse().unwrap()).collect();
        let settings = DnsSettings {
            allow_networks: networks(allow),
            deny_networks: networks(deny),
            ..DnsSettings::default()
        };
        allows(&settings, address.parse().unwrap())
    }

    #[test]
    fn special_addresses_are_denied_in_both_spellings() {
        for v4 in ["127.9.9.9", "169.254.1.1", "224.0.0.251", "255.255.255.255", "0.0.0.0", "0.1.2.3"] {
            assert!(!allowed(v4, &[], &[]), "{v4}");
            assert!(!allowed(&format!("::ffff:{v4}"), &[], &[]), "{v4}");
        }
        for v6 in ["::1", "::", "fe80::1", "ff02::fb"] {
            assert!(!allowed(v6, &[], &[]), "{v6}");
        }
        for ordinary in ["192.0.2.1", "10.0.0.1", "2001:db8::1", "fd00::1"] {
            assert!(allowed(ordinary, &[], &[]), "{ordinary}");
        }
    }

    #[test]
    fn allow_overrides_deny_and_the_built_in_list() {
        assert!(!allowed("::ffff:10.0.0.1", &[], &["10.0.0.0/8"]));
        assert!(!allowed("10.0.0.1", &[], &["::ffff:10.0.0.0/104"]));
        assert!(allowed("10.0.0.1", &["10.0.0.0/24"], &["10.0.0.0/8"]));
        assert!(allowed("127.0.0.1", &["127.0.0.0/8"], &[]));
    }

    #[test]
    fn all_of_ipv6_does_not_include_ipv4() {
        assert!(!allowed("::ffff:127.0.0.1", &["::/0"], &[]));
        assert!(allowed("192.0.2.1", &[], &["::/0"]));
    }
}
