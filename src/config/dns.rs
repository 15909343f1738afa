//! The `dns` section.

use std::net::IpAddr;
use std::path::Path;

use ipnet::IpNet;

use super::SHORTEST;
use super::values::Item;
use crate::dns::{DnsSettings, Upstream};
use crate::input::text::{self, MIB};
use crate::input::{Error, FileStamps, Problem};
use crate::zonefile::root_addresses;

pub const KEYS: &[&str] = &[
    "root_hints",
    "port",
    "ipv4",
    "ipv6",
    "source_addresses",
    "timeout",
    "attempts",
    "zone_timeout",
    "queries_per_second",
    "concurrency",
    "ask",
    "upstream",
    "allow_networks",
    "deny_networks",
];

/// `folder` is where relative paths start.
pub fn read(section: Item<'_>, folder: &Path, stamps: &mut FileStamps) -> Result<DnsSettings, Problem> {
    let mut dns = DnsSettings::default();
    for field in section.fields()? {
        let item = field.value();
        match field.key.as_str() {
            "root_hints" if item.is_null() => {}
            "root_hints" => dns.root = root_hints(item, folder, stamps)?,
            "port" => dns.port = item.integer(1..=u16::MAX)?,
            "ipv4" => dns.ipv4 = item.boolean()?,
            "ipv6" => dns.ipv6 = item.boolean()?,
            "source_addresses" => dns.source_addresses = source_addresses(item)?,
            "timeout" => dns.timeout = item.duration(SHORTEST)?,
            "attempts" => dns.attempts = item.integer(1..=100)?.into(),
            "zone_timeout" => dns.zone_timeout = item.duration(SHORTEST)?,
            "queries_per_second" => {
                let is_valid = |rate| rate == 0.0 || (0.01..=1e9).contains(&rate);
                dns.queries_per_second =
                    item.number("a rate of 0.01 or more, or 0 for no limit", is_valid)?;
            }
            "concurrency" => dns.concurrency = item.integer(1..=16_384)?.into(),
            "ask" => dns.ask = item.keyword()?,
            "upstream" => dns.upstream = item.list(upstream)?,
            "allow_networks" => dns.allow_networks = item.list(network)?,
            "deny_networks" => dns.deny_networks = item.list(network)?,
            _ => return Err(field.unknown(KEYS)),
        }
        if !dns.ipv4 && !dns.ipv6 {
            return Err(item.problem("ipv4 and ipv6 are both false; leave one of them on"));
        }
    }
    Ok(dns)
}

fn root_hints(item: Item<'_>, folder: &Path, stamps: &mut FileStamps) -> Result<Vec<IpAddr>, Problem> {
    let path = folder.join(item.text("the path of a named.root file")?);
    stamps.note(&path);
    let text = text::read(&path, MIB).map_err(|problem| Error::new(&path, problem));
    text.and_then(|text| root_addresses(&path, &text)).map_err(|error| item.problem(error))
}

fn source_addresses(item: Item<'_>) -> Result<Vec<IpAddr>, Problem> {
    let addresses: Vec<_> = item.list(|item| Ok(item.address()?.to_canonical()))?;
    let ipv4 = addresses.iter().filter(|address| address.is_ipv4()).count();
    if ipv4 > 1 || addresses.len() - ipv4 > 1 {
        return Err(item.problem("write at most one IPv4 address and one IPv6 address"));
    }
    Ok(addresses)
}

fn upstream(item: Item<'_>) -> Result<Upstream, Problem> {
    const WHAT: &str = "\"system\", or a resolver's address such as 192.0.2.53 or \"[2001:db8::53]:5353\"";
    if item.text(WHAT)? == "system" {
        return Ok(Upstream::System);
    }
    item.address().map(Upstream::Address).or_else(|_| item.parsed(WHAT).map(Upstream::Socket))
}

fn network(item: Item<'_>) -> Result<IpNet, Problem> {
    item.address()
        .map(IpNet::from)
        .or_else(|_| item.parsed("a network such as 10.0.0.0/8 or \"2001:db8::/32\""))
}
