//! A scratch folder with media, plugins, a configuration and a data directory.

pub mod browser;
pub mod disk;
mod guest;
pub mod pages;
pub mod processes;
pub mod script;
pub mod server;
pub mod stand_in;
mod webdriver;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub use self::guest::Guest;
use self::processes::Host;

pub const BINARY: &str = env!("CARGO_BIN_EXE_mediacell");
const NOBODY: u32 = 65534;

pub struct Site {
    scratch: TempDir,
    binary: PathBuf,
    user: Option<u32>,
}

impl Site {
    /// Unsigned plugins are allowed until [`Self::configure_exactly`] says otherwise.
    pub fn new() -> Self {
        let site = Self::without_module_cache();
        site.copy_module_cache();
        site
    }

    /// In a folder that has its files already.
    pub fn within(scratch: TempDir) -> Self {
        let site = Self { scratch, binary: BINARY.into(), user: None };
        site.copy_module_cache();
        site
    }

    fn copy_module_cache(&self) {
        fs::create_dir_all(self.path("data/cache")).unwrap();
        for artifact in compiled_bundled_plugins().read_dir().unwrap().flatten() {
            fs::copy(artifact.path(), self.path("data/cache").join(artifact.file_name())).unwrap();
        }
    }

    /// Runs as a user other than root, even if the tests are root's.
    pub fn unprivileged() -> Self {
        let mut site = Self::new();
        if rustix::process::geteuid().is_root() {
            // That user may not be able to reach the build folder.
            site.binary = site.path("mediacell");
            assert!(Command::new("cp").arg(BINARY).arg(&site.binary).status().unwrap().success());
            assert!(
                Command::new("chown").args(["-R", "65534"]).arg(site.path("")).status().unwrap().success()
            );
            site.user = Some(NOBODY);
        }
        site
    }

    pub fn without_module_cache() -> Self {
        let scratch = tempfile::tempdir_in(std::env::temp_dir().canonicalize().unwrap()).unwrap();
        let site = Self { scratch, binary: BINARY.into(), user: None };
        fs::create_dir(site.path("media")).unwrap();
        site.configure("");
        site
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.scratch.path().join(relative)
    }

    pub fn text_path(&self, relative: &str) -> String {
        self.path(relative).to_str().unwrap().to_owned()
    }

    pub fn write(&self, relative: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn rename(&self, from: &str, to: &str) {
        fs::create_dir_all(self.path(to).parent().unwrap()).unwrap();
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    pub fn link(&self, relative: &str, target: impl AsRef<Path>) {
        std::os::unix::fs::symlink(target, self.path(relative)).unwrap();
    }

    pub fn chmod(&self, relative: &str, mode: u32) {
        fs::set_permissions(self.path(relative), fs::Permissions::from_mode(mode)).unwrap();
    }

    /// `more` follows the `[plugins]` table's first keys.
    pub fn configure(&self, more: &str) {
        self.configure_exactly(format!(
            "[plugins]\nplugin_dirs = ['plugins']\nallow_unsigned = true\n{more}"
        ));
    }

    pub fn configure_exactly(&self, file: impl AsRef<[u8]>) {
        self.write("mediacell.toml", file);
    }

    pub fn install(&self, guest: &Guest) {
        self.write_plugin(&format!("plugins/{}", guest.name), guest);
    }

    pub fn write_plugin(&self, folder: &str, guest: &Guest) {
        self.write(format!("{folder}/plugin.toml"), guest.manifest());
        self.write(format!("{folder}/plugin.wasm"), guest.module());
    }

    pub fn command(&self, words: &[&str]) -> Command {
        let mut command = Command::new(&self.binary);
        command.args(["--data-dir", "data", "--config", "mediacell.toml"]).args(words);
        command.current_dir(self.path("")).env("HOME", self.path("home")).env_remove("XDG_CONFIG_HOME");
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    /// Runs a command that must end with `code`, and returns its standard output and error.
    pub fn run(&self, words: &[&str], code: i32) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(words).output().unwrap();
        let (stdout, stderr) = (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
        assert_eq!(status.code(), Some(code), "{words:?}\n{stdout}\n{stderr}");
        (stdout, stderr)
    }

    /// The message of a command that must fail.
    pub fn error(&self, words: &[&str]) -> String {
        self.run(words, 1).1
    }

    pub fn json(&self, words: &[&str]) -> Value {
        serde_json::from_str(&self.run(&[&["--json"], words].concat(), 0).0).unwrap()
    }

    pub fn array(&self, words: &[&str]) -> Vec<Value> {
        serde_json::from_value(self.json(words)).unwrap()
    }

    pub fn scan(&self) -> Value {
        self.json(&["scan", "media"])
    }

    pub fn start_scan(&self) -> Host {
        Host::new(self.command(&["scan", "media", "--json"]).stdout(Stdio::piped()).spawn().unwrap())
    }

    pub fn items(&self) -> Vec<Value> {
        self.array(&["list"])
    }

    /// The item at a path under `media`.
    pub fn item(&self, name: &str) -> Value {
        self.json(&["show", &format!("media/{name}")])
    }

    /// The names of the files that a query finds, best first.
    pub fn search(&self, query: &str) -> Vec<String> {
        strings(&self.array(&["search", "--", query]), "file_name")
    }

    pub fn plugin(&self, id: &str) -> Value {
        self.array(&["plugin", "list"]).into_iter().find(|plugin| plugin["id"] == id).unwrap()
    }
}

/// Compiling them takes seconds, so it is done once for all tests.
fn compiled_bundled_plugins() -> &'static Path {
    static CACHE: OnceLock<PathBuf> = OnceLock::new();
    CACHE.get_or_init(|| {
        let (site, cache) =
            (Site::without_module_cache(), Path::new(env!("CARGO_TARGET_TMPDIR")).join("module-cache"));
        fs::create_dir_all(&cache).unwrap();
        fs::create_dir(site.path("data")).unwrap();
        site.link("data/cache", &cache);
        // This calls each plugin's health check, and so has it compiled.
        site.json(&["plugin", "status"]);
        cache
    })
}

pub fn fixture(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures").join(name)).unwrap()
}

/// One field of each object.
pub fn strings(objects: &[Value], field: &str) -> Vec<String> {
    objects.iter().map(|object| object[field].as_str().unwrap().to_owned()).collect()
}

/// The kinds of an item's problems.
pub fn kinds(item: &Value) -> Vec<String> {
    strings(item["problems"].as_array().unwrap(), "kind")
}

#[track_caller]
pub fn assert_contains(text: &(impl ToString + ?Sized), part: &str) {
    assert!(text.to_string().contains(part), "`{part}` is not in: {}", text.to_string());
}

/// An item apart from its revision, which every write raises.
pub fn unrevised(mut item: Value) -> Value {
    item.as_object_mut().unwrap().remove("revision").unwrap();
    item
}

/// Asserts that `actual` has every field of `expected`.
#[track_caller]
pub fn assert_has(actual: &Value, expected: &Value) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&actual[key], value, "{key} of {actual}");
    }
}

/// Polls until `look` finds something. The limit only keeps a broken build from hanging.
#[track_caller]
pub fn eventually<T>(what: &str, look: impl FnMut() -> Option<T>) -> T {
    within(Duration::from_mins(2), what, look)
}

#[track_caller]
pub fn within<T>(limit: Duration, what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(start.elapsed() < limit, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
