//! Reads a secret from standard input. On a command line, other users and the shell's history would see it.

use std::io::{self, BufRead, IsTerminal, Read};

use rustix::termios::{LocalModes, OptionalActions, tcgetattr, tcsetattr};

use crate::error::{Error, Result};

const MAX_BYTES: u64 = 1 << 20;

/// Reads one line. On a terminal it prompts first, and turns echo off.
pub fn read(prompt: &str) -> Result<String> {
    let input = io::stdin();
    let mut line = String::new();
    let usual = tcgetattr(&input).ok();
    if let Some(mut quiet) = usual.clone() {
        quiet.local_modes = (quiet.local_modes - LocalModes::ECHO) | LocalModes::ECHONL;
        tcsetattr(&input, OptionalActions::Now, &quiet).map_err(io::Error::from)?;
        eprint!("{}: ", crate::text::printable(prompt));
    }
    let read = input.lock().take(MAX_BYTES).read_line(&mut line);
    if let Some(usual) = usual {
        let _ = tcsetattr(&input, OptionalActions::Now, &usual);
    }
    match read.map_err(|error| Error::invalid(format!("cannot read standard input: {error}")))? {
        0 => Err(Error::invalid(format!("{prompt}: give it on standard input"))),
        _ => Ok(line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).into()),
    }
}

/// Reads a new password. On a terminal it asks twice.
pub fn read_new() -> Result<String> {
    let password = read("New password")?;
    if io::stdin().is_terminal() && read("Again")? != password {
        return Err(Error::invalid("the two passwords differ"));
    }
    Ok(password)
}
