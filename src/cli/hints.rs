//! What was probably meant by a command line that is not quite right.

use clap::error::{ContextKind, ContextValue, ErrorKind};

use super::values::{HostArgument, zone};
use crate::referral::{Name, registered_domain};

const PROGRAM: &str = env!("CARGO_PKG_NAME");

/// The error for a zone's name in the place of the command.
pub fn for_zone_without_command(error: &clap::Error) -> Option<String> {
    let (ErrorKind::InvalidSubcommand, Some(ContextValue::String(word))) =
        (error.kind(), error.get(ContextKind::InvalidSubcommand))
    else {
        return None;
    };
    // Without a dot, it is more likely a misspelt command than a TLD.
    if !word.contains('.') {
        return None;
    }
    let name = zone(word).ok()?;
    let meant = match word.rsplit('.').next() {
        Some("yml" | "yaml") => {
            format!("To watch the zones of that file, run: {PROGRAM} --config.file {word}")
        }
        Some("txt" | "csv" | "json") => {
            format!("To check that list, run: {PROGRAM} check --zones-from {word}")
        }
        _ => format!("To check that zone, run: {PROGRAM} check {name}"),
    };
    Some(format!("error: {word} is not a command. {meant}"))
}

/// For `simulate` without `--zone`, where the first host looks like a zone.
pub fn for_zone_among_hosts(hosts: &[HostArgument]) -> Option<String> {
    let (first, others) = hosts.split_first()?;
    let name: &Name = &first.name;
    let is_above_another = others.iter().any(|host| host.name.is_below(name));
    let looks_like_a_zone = others.is_empty() || is_above_another || registered_domain(name) == *name;
    if !first.addresses.is_empty() || !looks_like_a_zone {
        return None;
    }
    Some(format!(
        "{name} is taken as the name of a name server. If it is a zone:\n  \
         to check it in the DNS, run:      {PROGRAM} check {name}\n  \
         to try name servers for it, run:  {PROGRAM} simulate --zone {name} HOST...\n"
    ))
}
