//! The one binary. The host starts workers by running it again, so the two never differ in version.

use std::process::ExitCode;

fn main() -> ExitCode {
    let mut arguments = std::env::args_os().skip(1);
    match (arguments.next(), arguments.next()) {
        (Some(first), Some(launch)) if first == mediacell_proto::launch::SUBCOMMAND => {
            mediacell_worker::main(&launch.to_string_lossy())
        }
        _ => mediacell::cli::main(),
    }
}
