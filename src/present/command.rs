//! The command that tries a suggestion, safe to paste into a POSIX shell.

use std::path::PathBuf;

use crate::referral::{Delegation, Ds, Host, Name, PlannedChange};

/// How a reader can get at the zone.
#[derive(Clone, Debug)]
pub enum TrialCommand {
    /// With this config file, by its absolute path.
    Check(Option<PathBuf>),
    /// The delegation is not in any DNS that the reader can ask.
    Simulate,
}

impl TrialCommand {
    pub fn check_with(config_file: Option<&std::path::Path>) -> Self {
        Self::Check(config_file.map(|path| std::path::absolute(path).unwrap_or_else(|_| path.into())))
    }

    /// `today` is what `check` will find.
    pub fn command(&self, today: &Delegation, after: &Delegation) -> String {
        let mut words = vec![env!("CARGO_PKG_NAME").to_owned()];
        match self {
            Self::Simulate => {
                words.extend([
                    "simulate".into(),
                    "--zone".into(),
                    name(&after.zone),
                    "--parent".into(),
                    name(&after.parent),
                ]);
                words.extend(after.hosts.iter().map(typed));
            }
            Self::Check(config_file) => {
                words.extend(["check".into(), name(&today.zone)]);
                let mut flag = |flag: &str, value: String| words.extend([flag.to_owned(), value]);
                config_file.iter().for_each(|path| flag("--config.file", path.to_string_lossy().into()));
                let plan = PlannedChange::between(today, after);
                plan.remove_ns.iter().for_each(|host| flag("--remove-ns", name(host)));
                for host in &plan.add_ns {
                    // Typed addresses would make glue of what is to be looked up.
                    let would_be_glue =
                        today.typed_host(host.name.clone(), host.addresses.clone()).source != host.source;
                    flag("--add-ns", if would_be_glue { name(&host.name) } else { typed(host) });
                }
                plan.remove_ds.iter().for_each(|pattern| flag("--remove-ds", pattern.to_string()));
                plan.add_ds.iter().for_each(|data| flag("--add-ds", Ds::data_text(data)));
            }
        }
        words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" ")
    }
}

/// In a form that cannot be taken for a flag, an address or a list of addresses.
fn name(name: &Name) -> String {
    let mut text = name.to_string().replace('/', "\\047");
    if let Some(rest) = text.strip_prefix('-') {
        text = format!("\\045{rest}");
    }
    if text.parse::<Name>().is_ok() { text } else { text + "." }
}

fn typed(host: &Host) -> String {
    host.addresses.iter().fold(name(&host.name), |text, address| format!("{text}/{address}"))
}

fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}
