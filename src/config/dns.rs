//! The `dns` section.

use std::net::IpAddr;
use std::path::Path;

use super::SHORTEST_DURATION;
use super::values::Setting;
use crate::dns::{DnsSettings, Upstream};
use crate::input::text::{self, MIB};
use crate::input::{FileError, FileStamps, ParseError};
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
pub fn read(section: Setting<'_>, folder: &Path, stamps: &mut FileStamps) -> Result<DnsSettings, ParseError> {
    let mut dns = DnsSettings::default();
    for field in section.fields()? {
        let setting = field.value();
        match field.key.as_str() {
            "root_hints" if setting.is_null() => {}
            "root_hints" => dns.root = root_hints(setting, folder, stamps)?,
            "port" => dns.port = setting.integer(1..=u16::MAX)?,
            "ipv4" => dns.ipv4 = setting.boolean()?,
            "ipv6" => dns.ipv6 = setting.boolean()?,
            "source_addresses" => dns.source_addresses = source_addresses(setting)?,
            "timeout" => dns.timeout = setting.duration(SHORTEST_DURATION)?,
            "attempts" => dns.attempts = setting.integer(1..=100)?.into(),
            "zone_timeout" => dns.zone_timeout = setting.duration(SHORTEST_DURATION)?,
            "queries_per_second" => {
                let is_valid = |rate| rate == 0.0 || (0.01..=1e9).contains(&rate);
                dns.queries_per_second =
                    setting.number("a rate of 0.01 or more, or 0 for no limit", is_valid)?;
            }
            "concurrency" => dns.concurrency = setting.integer(1..=16_384)?.into(),
            "ask" => dns.ask = setting.keyword()?,
            "upstream" => dns.upstream = setting.list(upstream)?,
            "allow_networks" => dns.allow_networks = setting.list(Setting::network)?,
            "deny_networks" => dns.deny_networks = setting.list(Setting::network)?,
            _ => return Err(field.unknown(KEYS)),
        }
        if !dns.ipv4 && !dns.ipv6 {
            return Err(setting.error("ipv4 and ipv6 are both false; leave one of them on"));
        }
    }
    Ok(dns)
}

fn root_hints(
    setting: Setting<'_>,
    folder: &Path,
    stamps: &mut FileStamps,
) -> Result<Vec<IpAddr>, ParseError> {
    let path = folder.join(setting.text("the path of a named.root file")?);
    stamps.record(&path);
    let text = text::read(&path, MIB).map_err(|error| FileError::new(&path, error));
    text.and_then(|text| root_addresses(&path, &text)).map_err(|error| setting.error(error))
}

fn source_addresses(setting: Setting<'_>) -> Result<Vec<IpAddr>, ParseError> {
    let addresses: Vec<_> = setting.list(|setting| Ok(setting.address()?.to_canonical()))?;
    let ipv4 = addresses.iter().filter(|address| address.is_ipv4()).count();
    if ipv4 > 1 || addresses.len() - ipv4 > 1 {
        return Err(setting.error("write at most one IPv4 address and one IPv6 address"));
    }
    Ok(addresses)
}

fn upstream(setting: Setting<'_>) -> Result<Upstream, ParseError> {
    const WHAT: &str = "\"system\", or a resolver's address such as 192.0.2.53 or \"[2001:db8::53]:5353\"";
    if setting.text(WHAT)? == "system" {
        return Ok(Upstream::System);
    }
    setting.address().map(Upstream::Address).or_else(|_| setting.parsed(WHAT).map(Upstream::Socket))
}
