//! The addresses of the root's servers.
//!
//! A hints file needs so little of the zone file syntax that it is read here, line by line, which
//! lets every error name its line.

use std::net::IpAddr;

use crate::referral::{Name, NameError};

/// `a` to `m.root-servers.net`, from IANA's root zone, serial 2026082201.
const IANA: [[&str; 2]; 13] = [
    ["198.41.0.4", "2001:503:ba3e::2:30"],
    ["170.247.170.2", "2801:1b8:10::b"],
    ["192.33.4.12", "2001:500:2::c"],
    ["199.7.91.13", "2001:500:2d::d"],
    ["192.203.230.10", "2001:500:a8::e"],
    ["192.5.5.241", "2001:500:2f::f"],
    ["192.112.36.4", "2001:500:12::d0d"],
    ["198.97.190.53", "2001:500:1::53"],
    ["192.36.148.17", "2001:7fe::53"],
    ["192.58.128.30", "2001:503:c27::2:30"],
    ["193.0.14.129", "2001:7fd::1"],
    ["199.7.83.42", "2001:500:9f::42"],
    ["202.12.27.33", "2001:dc3::35"],
];

pub fn iana() -> Vec<IpAddr> {
    IANA.as_flattened().iter().filter_map(|address| address.parse().ok()).collect()
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum HintsError {
    #[error("line {0}: expected NAME [TTL] [IN] NS|A|AAAA VALUE, as in named.root")]
    Syntax(usize),
    #[error("line {0}: not a domain name: {1}")]
    Name(usize, NameError),
    #[error("line {0}: an A record takes an IPv4 address, and an AAAA record an IPv6 address")]
    Address(usize),
    #[error("no root server has an address; the file needs NS records for \".\" and their A or AAAA records")]
    NoServers,
}

/// The addresses of the hosts that the root's NS records name.
pub fn parse(text: &str) -> Result<Vec<IpAddr>, HintsError> {
    let mut servers = std::collections::HashSet::new();
    let mut addresses = Vec::new();
    let mut owner = Name::root();
    for (line, text) in (1..).zip(text.lines()) {
        let name = |text: &str| match text {
            "@" => Ok(Name::root()),
            _ => text.parse::<Name>().map_err(|error| HintsError::Name(line, error)),
        };
        let is_indented = text.starts_with(char::is_whitespace);
        let fields: Vec<_> = text.split(';').next().unwrap_or_default().split_whitespace().collect();
        let [before @ .., kind, value] = fields.as_slice() else {
            if fields.is_empty() {
                continue;
            }
            return Err(HintsError::Syntax(line));
        };
        let is_ttl_or_class = |field: &&str| {
            field.eq_ignore_ascii_case("IN")
                || field.starts_with(|c: char| c.is_ascii_digit()) && !field.contains('.')
        };
        match before {
            // An indented line without a name belongs to the last one.
            _ if (is_indented || before.is_empty()) && before.iter().all(is_ttl_or_class) => {}
            [first, rest @ ..] if rest.iter().all(is_ttl_or_class) => owner = name(first)?,
            _ => return Err(HintsError::Syntax(line)),
        }
        match (kind.to_ascii_uppercase().as_str(), value.parse::<IpAddr>()) {
            ("NS", _) if owner.is_root() => drop(servers.insert(name(value)?)),
            ("A", Ok(address @ IpAddr::V4(_))) | ("AAAA", Ok(address @ IpAddr::V6(_))) => {
                addresses.push((owner.clone(), address));
            }
            ("A" | "AAAA", _) => return Err(HintsError::Address(line)),
            ("NS" | "$TTL", _) => {}
            ("$ORIGIN", _) if *value == "." => {}
            _ => return Err(HintsError::Syntax(line)),
        }
    }
    let root: Vec<_> =
        addresses.into_iter().filter(|(host, _)| servers.contains(host)).map(|pair| pair.1).collect();
    if root.is_empty() { Err(HintsError::NoServers) } else { Ok(root) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_built_in_address_parses() {
        assert_eq!(iana().iter().filter(|address| address.is_ipv4()).count(), 13);
        assert_eq!(iana().len(), 26);
    }

    #[test]
    fn reads_the_forms_of_named_root_and_dig() {
        let text = "; comment\n$TTL 1d\n.  3600000  NS  A.ROOT.LAB.\n  IN NS b.root.lab.\n\
                    a.root.lab. 3600 IN A 127.0.0.1 ; one\n\t3600 AAAA ::1\n  B.root.lab. a 127.0.0.2\n\
                    unnamed.lab. A 127.0.0.3\n";
        let expected = ["127.0.0.1", "::1", "127.0.0.2"].map(|address| address.parse::<IpAddr>().unwrap());
        assert_eq!(parse(text).unwrap(), expected);
    }

    #[test]
    fn errors_name_the_line() {
        assert_eq!(parse(". NS a.\na. A ::1"), Err(HintsError::Address(2)));
        assert_eq!(parse("\n\n```"), Err(HintsError::Syntax(3)));
        assert_eq!(parse("$INCLUDE other"), Err(HintsError::Syntax(1)));
        assert_eq!(parse(". NS a."), Err(HintsError::NoServers));
    }
}
