//! The command line.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

use crate::config::{ROOT_HAS_NO_PARENT, is_named_like_a_list};
use crate::referral::{Ds, DsPattern, Name};
use crate::watch::Shard;

const EXIT_STATUS: &str = "Exit status of check, simulate and audit, by the worst delegation03 size: \
    0 ok (up to 512 bytes), 1 large (up to 1232), 2 too large, 3 could not check.";

/// Measures the size of DNS referrals and exports it to Prometheus.
///
/// Without a command it runs as a daemon: it keeps fetching the delegation of each zone in the
/// config from its parent, and serves sizes and verdicts on /metrics. SIGHUP reloads the config.
#[derive(Parser)]
#[command(name = "dns-referral-exporter", version, after_help = EXIT_STATUS, max_term_width = 110)]
#[command(args_override_self = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,

    /// The YAML file with the zones
    #[arg(long = "config.file", value_name = "FILE", global = true, value_hint = ValueHint::FilePath)]
    pub config_file: Option<PathBuf>,

    /// A list of zones: one name a line, CSV, Prometheus's file_sd, or a zone file; - is standard input; repeatable
    #[arg(long, value_name = "FILE", global = true, value_hint = ValueHint::FilePath)]
    pub zones_from: Vec<PathBuf>,

    /// Look at the config and its lists this often, and reload when they have changed and then held still
    #[arg(long = "config.auto-reload-interval", value_name = "DURATION", value_parser = duration)]
    pub auto_reload: Option<Duration>,

    /// Check the config file and the web config file, then exit
    #[arg(long = "config.check")]
    pub config_check: bool,

    #[command(flatten)]
    pub web: WebArgs,

    /// Take only part I of N of the listed zones, with I from 0
    #[arg(long, value_name = "I/N", global = true, default_value = "0/1")]
    pub shard: Shard,

    /// The least severe level to log [default: info; for check, warn]
    #[arg(long = "log.level", value_name = "LEVEL", global = true)]
    pub log_level: Option<LogLevel>,

    /// How logs are written to standard error
    #[arg(long = "log.format", value_name = "FORMAT", global = true, default_value = "logfmt")]
    pub log_format: LogFormat,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run the daemon on a small built-in DNS tree, with no file and no network
    Demo(WebArgs),
    /// Check zones once and report on them
    #[command(after_help = EXIT_STATUS)]
    Check(CheckArgs),
    /// Report on name servers typed here, with no network
    #[command(after_help = EXIT_STATUS)]
    Simulate(SimulateArgs),
    /// Size every delegation in a parent's zone file, with no network
    #[command(after_help = EXIT_STATUS)]
    Audit(AuditArgs),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    Man,
}

#[derive(Args, Clone, Default, PartialEq)]
pub struct WebArgs {
    /// Where to listen; repeatable [default: :10512; for demo, 127.0.0.1:10512]
    #[arg(long = "web.listen-address", value_name = "ADDRESS")]
    pub listen: Vec<String>,

    /// The path of the metrics [default: /metrics]
    #[arg(long = "web.telemetry-path", value_name = "PATH", value_parser = telemetry_path)]
    pub telemetry_path: Option<String>,

    /// A file that turns on TLS or basic auth, in the exporter-toolkit's format
    #[arg(long = "web.config.file", value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub web_config_file: Option<PathBuf>,

    /// Serve /probe?target=ZONE, which checks any zone on request
    #[arg(long = "web.enable-probe")]
    pub enable_probe: bool,
}

#[derive(Args)]
pub struct CheckArgs {
    /// The zones to check [default: those of the config file]
    #[arg(value_name = "ZONE", value_parser = zone_and_no_file)]
    pub zones: Vec<Name>,

    /// Print one JSON object a line
    #[arg(long)]
    pub json: bool,

    /// Ask one of the parent's servers, not all
    #[arg(long)]
    pub one_server: bool,

    /// A domain of yours, whose hosts advice may rename and trim; repeatable
    #[arg(long, value_name = "DOMAIN", value_parser = zone)]
    pub own_domain: Vec<Name>,

    #[command(flatten)]
    pub plan: PlanArgs,
}

#[derive(Args, Default, PartialEq)]
pub struct PlanArgs {
    /// Plan to add this name server, also to a zone that is not delegated yet; repeatable. The exit status is then the plan's
    #[arg(long, value_name = "NAME[/ADDR...]")]
    pub add_ns: Vec<TypedHost>,

    /// Plan to remove this name server; repeatable
    #[arg(long, value_name = "NAME", value_parser = Name::from_shown)]
    pub remove_ns: Vec<Name>,

    /// Plan to add this DS record; repeatable
    #[arg(long, value_name = "'TAG ALGORITHM TYPE DIGEST'")]
    pub add_ds: Vec<TypedDs>,

    /// Plan to remove the DS records of this key, or with 'TAG ALGORITHM TYPE' one of them; repeatable
    #[arg(long, value_name = "TAG")]
    pub remove_ds: Vec<DsPattern>,
}

#[derive(Args)]
pub struct SimulateArgs {
    /// The delegated zone. Without it, only the respsize table is shown
    #[arg(long, value_parser = zone)]
    pub zone: Option<Name>,

    /// The parent zone [default: the zone less its first label]
    #[arg(long, requires = "zone")]
    pub parent: Option<Name>,

    /// A domain of yours, whose hosts advice may rename and trim; repeatable
    #[arg(long, value_name = "DOMAIN", value_parser = zone)]
    pub own_domain: Vec<Name>,

    /// Print one JSON object
    #[arg(long)]
    pub json: bool,

    /// The name servers, such as ns1.example.com/192.0.2.1/2001:db8::1
    #[arg(value_name = "NAME[/ADDR...]", required = true)]
    pub hosts: Vec<TypedHost>,
}

#[derive(Args)]
pub struct AuditArgs {
    /// The zone file, gzipped or not; - is standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,

    /// The zone's name, for a file that starts with relative names [default: the SOA's owner]
    #[arg(long, value_name = "ZONE")]
    pub origin: Option<Name>,

    /// Report and count only the zones that have passed a limit since this file
    #[arg(long, value_name = "OLDER_FILE", value_hint = ValueHint::FilePath)]
    pub against: Option<PathBuf>,

    /// A domain of yours, whose hosts advice may rename and trim; repeatable
    #[arg(long, value_name = "DOMAIN", value_parser = zone)]
    pub own_domain: Vec<Name>,

    /// Print one JSON object a line, for every delegation
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogLevel {
    Debug,
    Info,
    Warn,
    Error,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogFormat {
    Logfmt,
    Json,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TypedHost {
    pub name: Name,
    pub addresses: Vec<IpAddr>,
}

impl FromStr for TypedHost {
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
pub struct TypedDs(pub Vec<u8>);

impl FromStr for TypedDs {
    type Err = String;

    /// Also takes the whole record, as `dnssec-dsfromkey` and `dig` print it.
    fn from_str(text: &str) -> Result<Self, String> {
        let fields: Vec<_> = text.split_whitespace().collect();
        let start = fields.iter().rposition(|field| field.eq_ignore_ascii_case("DS")).map_or(0, |at| at + 1);
        Ds::parse(fields[start..].iter().copied()).map(Self).map_err(|why| format!("not a DS record: {why}"))
    }
}

fn zone(text: &str) -> Result<Name, String> {
    let name: Name = text.parse().map_err(|error| format!("not a domain name: {error}"))?;
    if name.is_root() { Err(ROOT_HAS_NO_PARENT.into()) } else { Ok(name) }
}

fn zone_and_no_file(text: &str) -> Result<Name, String> {
    let (path, name) = (Path::new(text), zone(text));
    // A zone file is often named as its zone is.
    if text == "-" || path.is_file() && (is_named_like_a_list(path) || name.is_err()) {
        return Err(
            "that is a file, not a zone; give a list with --zones-from, or a config with --config.file"
                .into(),
        );
    }
    name
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    // humantime takes "M" for months, where people mean minutes.
    let duration = humantime::parse_duration(text).ok().filter(|_| !text.contains('M'));
    let is_sane = |duration: &Duration| {
        (Duration::from_millis(1)..=Duration::from_secs(366 * 86_400)).contains(duration)
    };
    duration.filter(is_sane).ok_or("write a duration with a unit, such as 30s or 1h, of up to 366d")
}

fn telemetry_path(text: &str) -> Result<String, &'static str> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/-_.~".contains(c);
    if !text.starts_with('/') || !text.chars().all(is_plain) {
        Err("write a path that starts with a slash, such as /metrics")
    } else if text == "/probe" || ["/-/", "/zones/", "/api/"].iter().any(|taken| text.starts_with(taken)) {
        Err("the exporter has another use for this path")
    } else {
        Ok(text.into())
    }
}
