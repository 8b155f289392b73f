//! The commands for plugins' authors. They need no server.

mod arguments;
mod junit;
mod reports;

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

pub use self::arguments::AuthorCommand;
use self::arguments::{BenchFlags, CallArguments, Folder, TestArguments};
use super::arguments::setting;
use super::output::{Output, count};
use super::write_file;
use crate::broker::NetworkOverride;
use crate::error::{Code, Error, Result};
use crate::kit::{self, Bench, Trial, crash_test};
use crate::plugins::{SecretKey, archive};
use crate::registry::{INDEX_FILE, Index};
use crate::text;

pub fn run(command: AuthorCommand, output: &mut Output) -> Result<()> {
    match command {
        AuthorCommand::New { name, kind, path } => {
            let folder = path.unwrap_or_else(|| name.clone().into());
            kit::scaffold::create(&name, &kind, &folder)?;
            let next = if folder.join("Cargo.toml").exists() {
                "`plugin build` and `plugin test`"
            } else {
                "`plugin check`"
            };
            print_result(
                output,
                json!({"id": name, "path": folder.to_string_lossy()}),
                &format!("Wrote {}. Next, run {next} there.", folder.display()),
            )
        }
        AuthorCommand::Build(Folder { folder }) => {
            let module = kit::cargo::build(&folder)?;
            eprintln!("Built {}.", text::printable(&module.to_string_lossy()));
            check(&folder, output)
        }
        AuthorCommand::Check(Folder { folder }) => check(&folder, output),
        AuthorCommand::Call(arguments) => call(arguments, output),
        AuthorCommand::Test(arguments) => test(arguments, output),
        AuthorCommand::Keygen { output: file } => {
            let key = SecretKey::create(&file)?.public();
            print_result(output, json!({"public_key": key}), &key)
        }
        AuthorCommand::Sign { folder: Folder { folder }, key } => {
            let key = SecretKey::read(&key)?;
            let package = kit::read(&folder)?.package;
            write_file(&folder.join("plugin.sig"), &key.signature(&package))?;
            let id = package.name();
            let key = key.public();
            let signed = json!({"id": id, "digest": package.digest.to_string(), "public_key": key});
            print_result(
                output,
                signed,
                &format!("Signed {id}. A server runs it if plugins.trusted_keys has {key}."),
            )
        }
        AuthorCommand::Pack { folder: Folder { folder }, key, output: file } => {
            pack(&folder, key.as_deref(), file, output)
        }
        AuthorCommand::Index(Folder { folder }) => {
            let index = Index::of(&folder)?;
            let path = folder.join(INDEX_FILE);
            write_file(&path, &serde_json::to_vec_pretty(&index).map_err(Error::invalid)?)?;
            print_result(
                output,
                json!(index),
                &format!("Wrote {}, with {}.", path.display(), count(index.plugins.len() as u64, "package")),
            )
        }
    }
}

fn check(folder: &Path, output: &mut Output) -> Result<()> {
    let findings = kit::check::run(folder)?;
    output.print(&findings, reports::findings)?;
    fail_if_any(findings.errors.len(), "the plugin would be rejected; errors")
}

fn call(arguments: CallArguments, output: &mut Output) -> Result<()> {
    let CallArguments { folder, function, request, file, replay, settings, output: picture, bench } =
        arguments;
    let mut bench = open(&folder, bench)?;
    let mut trial = match (replay, function) {
        (Some(saved), _) => {
            Trial::read(&saved).map(|trial| Trial { file: file.clone().or(trial.file.clone()), ..trial })?
        }
        (None, function) => {
            let request = serde_json::from_str::<Value>(request.as_deref().unwrap_or("{}"));
            Trial::new(
                &function.unwrap_or_default(),
                request.map_err(|error| Error::invalid(format!("the request is not JSON: {error}")))?,
            )
        }
    };
    let declared = &bench.build.package.manifest;
    trial
        .config
        .extend(settings.into_iter().map(|(key, text)| setting(declared.takes_text(&key), key, text)));
    if trial.file.is_none() {
        let named = trial.path_in_request().map(PathBuf::from).filter(|path| path.is_file());
        bench.complete(&mut trial, file.or(named).as_deref())?;
    }
    let exports = bench.interface()?.exports;
    if !exports.contains(&trial.function) {
        let right = text::nearest(&trial.function, exports.iter().map(String::as_str)).unwrap_or_default();
        return Err(Error::invalid(format!(
            "the module does not export `{}`; did you mean `{right}`?",
            trial.function
        )));
    }
    let ran = bench.run(&trial)?;
    if let Some(path) = picture {
        write_file(&path, &ran.output)?;
    }
    output.print(&ran, reports::call)?;
    ran.fault.map_or(Ok(()), |fault| {
        Err(Code::PluginFailed.because(format!("the call failed with {}", fault.kind)))
    })
}

fn test(
    TestArguments { folder: Folder { folder }, files, seed, rounds, failures, junit, bench }: TestArguments,
    output: &mut Output,
) -> Result<()> {
    let failures = failures.unwrap_or_else(|| folder.join("failures"));
    let options = crash_test::Options { folder: &folder, files: files.as_deref(), failures, seed, rounds };
    let report = crash_test::run(&mut open(&folder, bench)?, &options)?;
    if let Some(path) = junit {
        write_file(&path, junit::document(&report).as_bytes())?;
    }
    output.print(&report, reports::test)?;
    fail_if_any(
        report.checks.iter().filter(|check| check.failure.is_some()).count(),
        "the plugin did not pass; failed checks",
    )
}

fn pack(folder: &Path, key: Option<&Path>, file: Option<PathBuf>, output: &mut Output) -> Result<()> {
    let mut build = kit::read(folder)?;
    let package = std::sync::Arc::clone(&build.package);
    let signature = PathBuf::from("plugin.sig");
    match key {
        Some(key) => {
            build.files.insert(signature, SecretKey::read(key)?.signature(&package).into());
        }
        None if build.files.contains_key(&signature) => {
            eprintln!("Without --key the package has the folder's plugin.sig, which may be stale.");
        }
        None => {
            eprintln!(
                "Without --key the package is unsigned, and only a server with allow_unsigned runs it."
            );
        }
    }
    let id = package.name();
    let version = &package.manifest.plugin.version;
    let name = format!("{id}-{version}.{}", archive::EXTENSION);
    let path = file
        .map_or_else(|| name.clone().into(), |named| if named.is_dir() { named.join(&name) } else { named });
    write_file(&path, &build.pack()?)?;
    let packed = json!({"id": id, "version": version, "digest": package.digest.to_string(), "path": path.to_string_lossy()});
    print_result(output, packed, &path.to_string_lossy())
}

fn open(folder: &Path, BenchFlags { network, allow_host, timeout }: BenchFlags) -> Result<Bench> {
    let network_override =
        NetworkOverride { public: network, hosts: allow_host.into_iter().map(|address| address.0).collect() };
    Bench::new(kit::read(folder)?, &network_override, timeout)
}

/// Prints `json` with `--json`, and otherwise `text`.
fn print_result(output: &mut Output, json: Value, text: &str) -> Result<()> {
    #[derive(serde::Serialize)]
    struct Printed<'a> {
        #[serde(flatten)]
        json: Value,
        #[serde(skip)]
        text: &'a str,
    }
    output.print(&Printed { json, text }, |output, printed| output.line(printed.text))
}

fn fail_if_any(count: usize, what: &str) -> Result<()> {
    if count == 0 { Ok(()) } else { Err(Code::PluginFailed.because(format!("{what}: {count}"))) }
}
