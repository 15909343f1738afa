//! Progress bars. They are drawn on standard error, and only if that is a terminal.

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::CommandError;
use crate::dns::Resolver;
use crate::input::{FileStamps, Input, TextStream};
use crate::referral::Name;
use crate::state::ServerAddress;
use crate::zonefile::{Includes, ParentZone, ZoneFile};

const REDRAW_INTERVAL: Duration = Duration::from_millis(250);
const SERVERS_NAMED: usize = 3;

fn styled(bar: ProgressBar, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}

pub fn bar(length: u64, doing: &'static str) -> ProgressBar {
    styled(ProgressBar::new(length), "{msg} {wide_bar} {percent}%, {eta} left").with_message(doing)
}

/// Its message is for [`show_awaited_servers`].
pub fn over_zones(count: usize) -> ProgressBar {
    let template = match count {
        1 => "{elapsed} {wide_msg}",
        _ => "{bar:16} {pos}/{len} zones, {eta} left {wide_msg}",
    };
    styled(ProgressBar::new(count as u64), template)
}

/// Does `work`, and meanwhile names in `bar` the servers that have queries to answer.
pub async fn show_awaited_servers<T>(
    bar: &ProgressBar,
    resolver: &Resolver,
    work: impl Future<Output = T>,
) -> T {
    tokio::pin!(work);
    loop {
        tokio::select! {
            biased;
            result = &mut work => return result,
            () = tokio::time::sleep(REDRAW_INTERVAL), if !bar.is_hidden() => {
                bar.set_message(waiting_for(&resolver.awaited_servers()));
            }
        }
    }
}

fn waiting_for(servers: &[ServerAddress]) -> String {
    let text = |server: &ServerAddress| match server.port {
        Some(port) => SocketAddr::new(server.ip, port).to_string(),
        None => server.ip.to_string(),
    };
    let named = servers.iter().take(SERVERS_NAMED).map(text).collect::<Vec<_>>().join(", ");
    match servers.len() {
        0 => String::new(),
        1..=SERVERS_NAMED => format!("waiting for {named}"),
        count => format!("waiting for {count} servers: {named}, ..."),
    }
}

/// Hidden if it would be drawn among the lines of standard output.
pub fn bar_beside_output(length: u64, doing: &'static str) -> ProgressBar {
    if std::io::stdout().is_terminal() { ProgressBar::hidden() } else { bar(length, doing) }
}

pub fn load_parent(input: &Input, origin: Option<Name>) -> Result<ParentZone, CommandError> {
    let bar = match input.name().metadata() {
        Ok(file) if matches!(input, Input::File(_)) && file.is_file() => bar(file.len(), "reading"),
        _ => styled(ProgressBar::no_length(), "reading {bytes}"),
    };
    let text = input
        .raw()
        .and_then(|raw| TextStream::new(bar.wrap_read(raw)))
        .map_err(|problem| input.error(problem))?;
    Ok(ParentZone::load(ZoneFile {
        path: input.name(),
        text,
        origin,
        includes: Includes::Followed(&mut FileStamps::default()),
    })?)
}
