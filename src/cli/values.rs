//! The values of flags and arguments.

use std::net::IpAddr;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use crate::config::{self, RESERVED_LABELS, ROOT_HAS_NO_PARENT, is_label_name, is_named_like_a_list};
use crate::dns::ParentServer;
use crate::referral::{Ds, Name};

#[derive(Clone, Debug, PartialEq)]
pub struct HostArgument {
    pub name: Name,
    pub addresses: Vec<IpAddr>,
}

impl FromStr for HostArgument {
    type Err = String;

    /// From the right, since a name in a classless reverse zone has a slash of its own.
    fn from_str(mut text: &str) -> Result<Self, String> {
        let mut addresses = Vec::new();
        let ends_a_name = |piece: &str| {
            let last = piece.trim_end_matches('.').rsplit_once('.').map(|split| split.1);
            last.is_some_and(|label| label.starts_with(char::is_alphabetic))
        };
        while let Some((rest, piece)) = text.rsplit_once(['/', ',']).filter(|split| !ends_a_name(split.1)) {
            addresses.push(piece.parse().map_err(|_| format!("{piece:?} is not an IP address"))?);
            text = rest;
        }
        let name = text.parse().map_err(|error| format!("not a host name: {error}"))?;
        Ok(Self { name, addresses })
    }
}

#[derive(Clone, PartialEq)]
pub struct DsArgument(pub Vec<u8>);

impl FromStr for DsArgument {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ds::parse_line(text).map(Self).map_err(|why| format!("not a DS record: {why}"))
    }
}

pub fn zone(text: &str) -> Result<Name, String> {
    let name: Name = text.parse().map_err(|error| format!("not a domain name: {error}"))?;
    if name.is_root() { Err(ROOT_HAS_NO_PARENT.into()) } else { Ok(name) }
}

/// `@SERVER`, as `dig` takes it.
#[derive(Clone)]
pub struct ServerArgument {
    /// As it was typed, with the `@`.
    pub text: String,
    pub server: (ParentServer, Option<u16>),
}

#[derive(Clone)]
pub enum ZoneOrServer {
    Zone(Name),
    Server(ServerArgument),
}

impl FromStr for ZoneOrServer {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let Some(server) = text.strip_prefix('@') else { return zone_and_no_file(text).map(Self::Zone) };
        let server = config::parse_server_and_port(server).ok_or(
            "after @, write an address or a host name, with :PORT if need be, such as @192.0.2.53, \
             @[2001:db8::53]:5353 or @ns1.example.net",
        )?;
        Ok(Self::Server(ServerArgument { text: text.into(), server }))
    }
}

fn zone_and_no_file(text: &str) -> Result<Name, String> {
    let path = Path::new(text);
    let name = zone(text);
    // A zone file is often named as its zone is.
    if text == "-" || path.is_file() && (is_named_like_a_list(path) || name.is_err()) {
        return Err(
            "that is a file, not a zone; give a list with --zones-from, or a config with --config.file"
                .into(),
        );
    }
    name
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    config::parse_duration(text)
        .filter(|duration| (config::SHORTEST_DURATION..=config::LONGEST_DURATION).contains(duration))
        .ok_or("write a duration with a unit, such as 30s or 1h, of up to 366d")
}

/// A date stands for its last moment.
pub fn end_of_day(text: &str) -> Result<crate::clock::Time, &'static str> {
    if text.len() == 10 { format!("{text}T23:59:59.999Z").parse() } else { text.parse() }
}

pub fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or("write a number from 0 to 100, such as 2.5")
}

pub fn telemetry_path(text: &str) -> Result<String, &'static str> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/-_.~".contains(c);
    if !text.starts_with('/') || !text.chars().all(is_plain) {
        Err("write a path that starts with a slash, such as /metrics")
    } else if text == "/probe" || ["/-/", "/zones/", "/api/"].iter().any(|taken| text.starts_with(taken)) {
        Err("the exporter has another use for this path")
    } else {
        Ok(text.into())
    }
}

pub fn label(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .filter(|pair| is_label_name(pair.0))
        .ok_or("write NAME=VALUE, such as job=dns-referral-exporter")?;
    let is_ours =
        RESERVED_LABELS.contains(&name) || ["what", "up_to"].contains(&name) || name.starts_with("__");
    if is_ours { Err("that name is reserved; choose another") } else { Ok((name.into(), value.into())) }
}

/// Without a final slash.
pub fn external_url(text: &str) -> Result<String, &'static str> {
    let is_plain = |c: char| c.is_ascii_graphic() && !"?#\"<>\\".contains(c);
    let is_http_without_user = |url: hyper::Uri| {
        matches!(url.scheme_str(), Some("http" | "https"))
            && url.authority().is_some_and(|host| !host.as_str().contains('@'))
    };
    if text.chars().all(is_plain) && text.parse().is_ok_and(is_http_without_user) {
        Ok(text.trim_end_matches('/').into())
    } else {
        Err("write an address such as https://dns.example.com/referrals")
    }
}
