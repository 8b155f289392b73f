//! The one binary. The host starts workers by running it again, so the two never differ in version.

fn main() -> std::process::ExitCode {
    mediacell_worker::init_with(&[mediacell_builtin::PLUGIN]);
    mediacell::cli::main()
}
