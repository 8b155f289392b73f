//! The manual page, from the help text.

use std::io::{self, Write};

use clap::{Command, CommandFactory};
use clap_mangen::Man;

use super::arguments::Arguments;

/// Writes one page, with a section for every command.
pub fn write(to: &mut dyn Write) -> io::Result<()> {
    let top = Arguments::command().disable_help_subcommand(true);
    let page = Man::new(top.clone());
    page.render_title(to)?;
    page.render_name_section(to)?;
    page.render_synopsis_section(to)?;
    page.render_options_section(to)?;
    writeln!(to, ".SH COMMANDS")?;
    write_commands(to, &top, "mediacell")
}

fn write_commands(to: &mut dyn Write, parent: &Command, prefix: &str) -> io::Result<()> {
    for command in parent.get_subcommands().filter(|command| !command.is_hide_set()) {
        let name = format!("{prefix} {}", command.get_name());
        if command.has_subcommands() {
            write_commands(to, command, &name)?;
            continue;
        }
        let help = command.clone().bin_name(&name).disable_help_flag(true).render_long_help().to_string();
        writeln!(to, ".SS \"{name}\"\n.nf")?;
        for line in help.lines() {
            writeln!(to, "\\&{}", line.replace('\\', "\\e").replace('-', "\\-"))?;
        }
        writeln!(to, ".fi")?;
    }
    Ok(())
}
