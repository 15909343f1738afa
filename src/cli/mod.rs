//! The commands.

mod args;
mod audit;
mod check;
mod cost_notice;
mod daemon;
mod given_server;
mod hints;
mod history;
mod history_export;
mod history_import;
mod logging;
mod manual;
mod output;
mod pin;
mod plan;
mod progress;
mod report_printer;
mod simulate;
mod values;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;
use tokio::runtime::Builder;

use crate::config::ConfigFiles;
use crate::input::Input;
use crate::printable::printable;
use crate::referral::{Gate, GateResult, Method};
use args::{Cli, Command, LogFormat, LogLevel, WebArgs};
use cost_notice::NoticeStyle;
use output::Output;

/// The work is waiting for packets. More threads would only cost memory on a large machine.
const MAX_THREADS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Exit {
    Ok = 0,
    Large = 1,
    TooLarge = 2,
    Failed = 3,
}

impl From<GateResult> for Exit {
    fn from(result: GateResult) -> Self {
        match result {
            GateResult::Within => Self::Ok,
            GateResult::Over => Self::Large,
            GateResult::TooLarge => Self::TooLarge,
            GateResult::SizeNotKnown => Self::Failed,
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum CommandError {
    #[error("{0}")]
    Usage(String),
    #[error(transparent)]
    Input(#[from] crate::input::FileError),
    #[error(transparent)]
    Upstream(#[from] crate::dns::UpstreamError),
    #[error(transparent)]
    Listen(#[from] crate::web::ListenError),
    #[error(transparent)]
    Store(#[from] crate::store::Error),
    #[error(transparent)]
    Start(#[from] crate::watch::StartError),
    #[error("cannot set up metrics: {0}")]
    Metrics(#[from] prometheus::Error),
    #[error("cannot start: {0}")]
    Runtime(io::Error),
    #[error("cannot start the demo: {0}")]
    Demo(io::Error),
    #[error("cannot write the output: {0}")]
    Output(io::Error),
}

/// Runs the program. Not part of the library's API.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let exit = match Cli::try_parse() {
        Ok(cli) => run_with_log(cli),
        // clap's own status, 2, would read as "too large".
        Err(error) if error.use_stderr() => report_bad_arguments(&error),
        Err(help) => {
            let _ = help.print();
            Exit::Ok
        }
    };
    ExitCode::from(exit as u8)
}

fn run_with_log(cli: Cli) -> Exit {
    let is_daemon = matches!(cli.command, None | Some(Command::Demo(_))) && !cli.config_check;
    let is_check = matches!(cli.command, Some(Command::Check(_)));
    let level = cli.log_level.unwrap_or(if is_check { LogLevel::Warn } else { LogLevel::Info });
    let _log = logging::init(level, cli.log_format.unwrap_or(LogFormat::Logfmt), is_daemon);
    // With no argument at all, it is a person who tries it.
    let is_for_a_log = is_daemon && std::env::args_os().len() > 1 || cli.log_format.is_some();
    match run(cli) {
        Ok(exit) => exit,
        Err(error) => fail(&format!("error: {}", printable(&error.to_string())), is_for_a_log),
    }
}

fn report_bad_arguments(error: &clap::Error) -> Exit {
    let message = hints::for_zone_without_command(error).unwrap_or_else(|| error.to_string());
    let message = message.lines().map(printable).collect::<Vec<_>>().join("\n");
    let Some(format) = log_format_in_bad_arguments() else { return fail(&message, false) };
    let _log = logging::init(LogLevel::Error, format, false);
    fail(&message, true)
}

fn fail(message: &str, is_for_a_log: bool) -> Exit {
    if is_for_a_log {
        tracing::error!(error = message.trim_start_matches("error: ").trim_end(), "Cannot go on");
    } else {
        // If it cannot be written, the status is all that is left.
        let _ = writeln!(io::stderr(), "{message}");
    }
    Exit::Failed
}

fn log_format_in_bad_arguments() -> Option<LogFormat> {
    let arguments: Vec<_> =
        std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    let mut words = arguments
        .iter()
        .flat_map(|argument| argument.splitn(2, '='))
        .skip_while(|&word| word != "--log.format");
    clap::ValueEnum::from_str(words.nth(1)?, false).ok()
}

fn run(cli: Cli) -> Result<Exit, CommandError> {
    // Names were read before there was a log.
    for argument in std::env::args_os().filter_map(|argument| argument.into_string().ok()) {
        crate::config::warn_of_octal(argument.rsplit('=').next().unwrap_or_default());
    }
    refuse_flags_without_effect(&cli)?;
    let has_log_flag = cli.log_level.is_some() || cli.log_format.is_some();
    let notices = if has_log_flag { NoticeStyle::Log } else { NoticeStyle::Plain };
    let lists = cli.zones_from.into_iter().map(|path| Input::from(path).reopenable()).collect();
    let column = cli.zones_from_column.map(|heading| heading.trim().to_owned());
    let files = ConfigFiles { config: cli.config_file, lists, column, ..ConfigFiles::default() };
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    let mut threaded = Builder::new_multi_thread();
    threaded.worker_threads(threads);
    match cli.command {
        None if cli.config_check => {
            block_on(threaded, async { daemon::check_config(files, &cli.web, cli.shard, notices) })
        }
        None => block_on(threaded, daemon::run(files, cli.web, cli.shard, cli.storage, cli.auto_reload)),
        Some(Command::Demo(web)) => block_on(threaded, daemon::run_demo(web, cli.shard)),
        Some(Command::Check(args)) => {
            block_on(Builder::new_current_thread(), check::run(args, files, cli.shard, notices))
        }
        Some(Command::Simulate(args)) => simulate::run(args),
        Some(Command::Audit(args)) => audit::run(args),
        Some(Command::History(command)) => history::run(command, cli.storage, files, cli.shard),
        Some(Command::Completions { shell }) => {
            Output::new().print(manual::completions(shell)).map(|()| Exit::Ok)
        }
        Some(Command::Man) => {
            Output::new().print(manual::page().map_err(CommandError::Output)?).map(|()| Exit::Ok)
        }
    }
}

fn refuse_flags_without_effect(cli: &Cli) -> Result<(), CommandError> {
    if cli.zones_from_column.is_some() && cli.zones_from.is_empty() {
        let why =
            "--zones-from.column needs --zones-from; for a list in the config, write \"column\" in its entry";
        return Err(CommandError::Usage(why.into()));
    }
    let Some(command) = &cli.command else { return Ok(()) };
    let is_history = matches!(command, Command::History(_));
    let why = if cli.config_check || cli.auto_reload.is_some() || cli.web != WebArgs::default() {
        "--config.check and --config.auto-reload-interval take no command, and --web flags go after demo"
    } else if (cli.config_file.is_some() || !cli.zones_from.is_empty())
        && !is_history
        && !matches!(command, Command::Check(_))
    {
        "this command reads no config file; leave out --config.file and --zones-from"
    } else if cli.storage.is_some() && !is_history {
        "only the daemon and the history commands use --storage.path"
    } else {
        return Ok(());
    };
    Err(CommandError::Usage(why.into()))
}

/// For the commands that send no query.
fn require_no_server(gate: &Gate) -> Result<(), CommandError> {
    let mut methods = gate.limits().iter().map(|limit| limit.method);
    match methods.find(|method| matches!(method, Method::AllAddresses | Method::Observed)) {
        Some(method) => Err(CommandError::Usage(format!(
            "--limit: the size by {method} is not known without asking servers; use check"
        ))),
        None => Ok(()),
    }
}

fn block_on(
    mut builder: Builder,
    command: impl Future<Output = Result<Exit, CommandError>>,
) -> Result<Exit, CommandError> {
    let runtime = builder.enable_all().build().map_err(CommandError::Runtime)?;
    let result = runtime.block_on(command);
    // The store is closed by now, so there is nothing to wait for.
    runtime.shutdown_background();
    result
}
