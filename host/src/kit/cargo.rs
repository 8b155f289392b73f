//! `plugin build`: has cargo compile a plugin for wasm, and puts the module where its manifest says.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::error::{Code, Error, Result};
use crate::files;
use crate::plugins::{Build, Origin};

const TARGET: &str = "wasm32-unknown-unknown";
/// Debian's toolchain, which can compile the standard library for a target that it lacks.
const DEBIAN_PACKAGES: [&str; 3] = ["rustc-web", "cargo-web", "rust-web-src"];

/// Builds the plugin in `folder`, and returns its module's path. cargo's own messages go to standard error.
pub fn build(folder: &Path) -> Result<PathBuf> {
    let (build, faults) = Build::salvage(folder, Origin::Found(folder.into()));
    let no_module =
        || Error::invalid(faults.first().map_or("the plugin has no module to build", String::as_str));
    let module = folder
        .join(build.as_ref().and_then(|it| it.package.manifest.module()).ok_or_else(no_module)?.get_ref());
    if !folder.join("Cargo.toml").exists() {
        return Err(Error::invalid(format!(
            "{} has no Cargo.toml; build other languages with their own tools",
            folder.display()
        )));
    }
    let mut cargo = toolchain(folder)?;
    cargo.args(["--release", "--lib", "--target", TARGET, "--message-format", "json-render-diagnostics"]);
    let ended = cargo.current_dir(folder).stderr(Stdio::inherit()).output()?;
    if !ended.status.success() {
        return Err(Error::invalid("cargo could not build the plugin"));
    }
    let messages = serde_json::Deserializer::from_slice(&ended.stdout).into_iter::<Value>().flatten();
    let made = messages
        .flat_map(|message| serde_json::from_value::<Vec<PathBuf>>(message["filenames"].clone()))
        .flatten();
    let no_wasm =
        || Error::invalid("cargo made no module; Cargo.toml needs [lib] with crate-type = [\"cdylib\"]");
    let made = made
        .filter(|path| path.extension().is_some_and(|ending| ending == "wasm"))
        .last()
        .ok_or_else(no_wasm)?;
    let bytes = std::fs::read(&made).map_err(Error::on("read", &made))?;
    // The module is replaced atomically, since a server may be watching it.
    files::resolve(&module)
        .and_then(|real| files::replace(&real, &[&bytes]))
        .map_err(Error::on("write", &module))?;
    Ok(module)
}

/// Returns the command `cargo build` of a toolchain that can compile for [`TARGET`].
fn toolchain(folder: &Path) -> Result<Command> {
    let printed = |program: &str, arguments: &[&str]| {
        let ended = Command::new(program).args(arguments).current_dir(folder).output()?;
        let text = String::from_utf8_lossy(&ended.stdout).trim().to_owned();
        if ended.status.success() { Ok(text) } else { Err(std::io::Error::from(ErrorKind::Other)) }
    };
    let no_rust = |_| Code::Unavailable.because("rustc cannot be run; install Rust, with rustup for one");
    let targets = Path::new(&printed("rustc", &["--print", "sysroot"]).map_err(no_rust)?).join("lib/rustlib");
    if targets.join(TARGET).is_dir() {
        let mut cargo = Command::new("cargo");
        cargo.arg("build");
        return Ok(cargo);
    }
    let debian = printed("dpkg", &[&["--listfiles"][..], &DEBIAN_PACKAGES].concat()).unwrap_or_default();
    let program = |name: &str| debian.lines().find(|line| line.ends_with(&format!("/bin/{name}")));
    let Some((rustc, cargo)) = program("rustc").zip(program("cargo")) else {
        return Err(Code::Unavailable.because(format!(
            "Rust's target {TARGET} is not installed. Run `rustup target add {TARGET}`, or install Debian's {}",
            DEBIAN_PACKAGES.join(", ")
        )));
    };
    let mut cargo = Command::new(cargo);
    cargo.args(["build", "-Zbuild-std=std,panic_abort"]).env("RUSTC", rustc).env("RUSTC_BOOTSTRAP", "1");
    let linker = targets
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|it| it.path().join("bin/rust-lld"))
        .find(|it| it.exists());
    cargo.envs(linker.map(|linker| ("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", linker)));
    Ok(cargo)
}
