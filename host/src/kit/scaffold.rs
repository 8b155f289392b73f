//! `plugin new`: a Rust project that builds anywhere, since it gets its own copy of the SDK.

use std::fmt::Write;
use std::path::Path;

use crate::error::{Code, Error, Result};
use crate::plugins::{Kind, check_name};

/// The SDK's and the contract's files, by their paths in `vendor`.
const VENDORED: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/vendored.rs"));

macro_rules! template {
    ($name:expr) => {
        include_str!(concat!("../../templates/", $name))
    };
}

macro_rules! kind_templates {
    ($kind:expr, $($variant:ident => $name:literal),*) => {
        match $kind {
            $(Kind::$variant => Some([template!(concat!("kinds/", $name, ".rs.in")), template!(concat!("kinds/", $name, ".toml"))]),)*
            Kind::UiPage | Kind::General => None,
        }
    };
}

/// Writes the project into a folder that does not exist yet, or is empty.
pub fn create(name: &str, kinds: &[Kind], folder: &Path) -> Result<()> {
    check_name(name).map_err(Error::invalid)?;
    if folder.read_dir().map_or_else(|_| folder.exists(), |mut entries| entries.next().is_some()) {
        return Err(Code::Conflict.because(format!("{} exists; name a new folder", folder.display())));
    }
    let mut kinds: Vec<_> = Kind::ALL.iter().filter(|kind| kinds.contains(kind)).copied().collect();
    let has_module = kinds != [Kind::UiPage];
    let mut manifest =
        template!("plugin.toml").replace("KINDS", &serde_json::json!(kinds).to_string().replace(',', ", "));
    manifest += if has_module { template!("module.toml") } else { "" };
    manifest += if kinds.contains(&Kind::UiPage) { template!("page.toml") } else { "" };
    let mut files = vec![("plugin.toml".to_owned(), manifest)];
    if has_module {
        kinds.retain(|kind| templates(*kind).is_some());
        files.extend(project(&kinds));
    }
    // Cargo takes no name that starts with a digit.
    let package = if name.starts_with(|first: char| first.is_ascii_alphabetic()) {
        name.into()
    } else {
        format!("plugin-{name}")
    };
    let fill = |text: String| text.replace("{NAME}", name).replace("{PACKAGE}", &package);
    let vendored = VENDORED
        .iter()
        .filter(|_| has_module)
        .map(|(path, text)| (format!("vendor/{path}"), (*text).to_owned()));
    for (path, text) in files.into_iter().map(|(path, text)| (path, fill(text))).chain(vendored) {
        let path = folder.join(path);
        let written =
            path.parent().map_or(Ok(()), std::fs::create_dir_all).and_then(|()| std::fs::write(&path, text));
        written.map_err(Error::on("write", &path))?;
    }
    Ok(())
}

/// Returns the paths and texts of a Rust project's files. Each kind gets a module with a unit test, and a case.
fn project(kinds: &[Kind]) -> Vec<(String, String)> {
    let mut files = Vec::new();
    let mut modules = String::new();
    let mut cases = template!("cases.toml").to_owned();
    for (name, [code, case]) in kinds.iter().filter_map(|kind| Some((kind.to_string(), templates(*kind)?))) {
        files.push((format!("src/{name}.rs"), code.into()));
        let _ = writeln!(modules, "mod {name};");
        cases += case;
    }
    let exported = kinds
        .iter()
        .map(ToString::to_string)
        .reduce(|all, next| format!("{all}, {next}"))
        .map(|all| format!(": {all}"));
    let library = template!("lib.rs.in")
        .replace("MODULES\n", &(modules.clone() + if modules.is_empty() { "" } else { "\n" }));
    let workspace = template!("vendor.toml").replace("VERSION", env!("CARGO_PKG_VERSION"));
    files.extend(
        [
            ("src/lib.rs", library.replace("EXPORTED", &exported.unwrap_or_default())),
            ("tests/cases.toml", cases),
            ("tests/samples/hello.txt", "Hello there, little world.\n".into()),
            ("Cargo.toml", template!("Cargo.toml.in").into()),
            ("vendor/Cargo.toml", workspace.replace("RUST", env!("CARGO_PKG_RUST_VERSION"))),
            (".gitignore", "/target\n/failures\n*.key\n*.mcplugin\n*.wasm\nplugin.sig\n".into()),
        ]
        .map(|(path, text)| (path.into(), text)),
    );
    files
}

/// Returns a kind's Rust module and its case, if the kind has functions of its own.
fn templates(kind: Kind) -> Option<[&'static str; 2]> {
    kind_templates!(
        kind,
        MediaType => "media_type",
        MetadataExtractor => "metadata_extractor",
        ThumbnailGenerator => "thumbnail_generator",
        SearchBackend => "search_backend",
        EventHandler => "event_handler",
        ThemeProvider => "theme_provider",
        MetadataProvider => "metadata_provider",
        ScheduledTask => "scheduled_task",
        HttpHandler => "http_handler",
        AuthProvider => "auth_provider",
        Organizer => "organizer"
    )
}
