//! The manual page and shell completions, made from the definition of the command line.

use std::io;

use clap::CommandFactory;
use clap_mangen::Man;

use super::args::Cli;

pub fn completions(shell: clap_complete::Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), env!("CARGO_PKG_NAME"), &mut script);
    script
}

/// One page, with a section for each command.
pub fn page() -> io::Result<Vec<u8>> {
    let command = Cli::command().disable_help_subcommand(true);
    let man = Man::new(command.clone());
    let mut page = Vec::new();
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_description_section(&mut page)?;
    man.render_options_section(&mut page)?;
    let mut commands = Vec::new();
    for outer in command.get_subcommands() {
        if !outer.has_subcommands() {
            commands.push((outer.get_name().to_owned(), outer));
        }
        for inner in outer.get_subcommands() {
            commands.push((format!("{} {}", outer.get_name(), inner.get_name()), inner));
        }
    }
    for (name, subcommand) in commands {
        let about = subcommand.get_about().map(ToString::to_string).unwrap_or_default();
        let usage = subcommand.clone().bin_name(format!("{} {name}", command.get_name())).render_usage();
        let mut options = Vec::new();
        Man::new(subcommand.clone()).render_options_section(&mut options)?;
        let heading =
            format!(".SH \"COMMAND: {name}\"\n{about}.\n.PP\n{}", usage.to_string().replace('-', "\\-"));
        page.extend(String::from_utf8_lossy(&options).replacen(".SH OPTIONS", &heading, 1).bytes());
    }
    let status = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    page.extend(format!(".SH \"EXIT STATUS\"\n{status}\n").bytes());
    Ok(page)
}
