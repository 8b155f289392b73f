//! What each version stored and offered, from `tests/compatibility`. See `docs/compatibility.md`.

mod data;
mod interface;
mod plugin;

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;
use serde_json::Value;

use crate::api::text;
use crate::harness::Site;
use crate::harness::server::Server;

/// Libraries hold absolute paths, so a stored one is opened where it was made.
const PLACE: &str = "/tmp/mediacell-stored";

/// A copy of a version's data directory, configuration and media.
struct Stored {
    site: Site,
    tokens: Value,
    /// Last, so that it outlasts the folder.
    _turn: File,
}

fn folder_of(version: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/compatibility/versions").join(version)
}

/// The folder of each version, this one included.
fn versions() -> Vec<PathBuf> {
    let current = folder_of(env!("CARGO_PKG_VERSION"));
    assert!(current.is_dir(), "this version is not stored yet; see docs/compatibility.md");
    folder_of("").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn read(version: &Path, name: &str) -> String {
    fs::read_to_string(version.join(name)).unwrap()
}

impl Stored {
    fn unpack(version: &Path) -> Self {
        // A folder, since any user can open one that another made in /tmp.
        let lock = format!("{PLACE}.lock");
        fs::create_dir_all(&lock).unwrap();
        let turn = File::open(lock).unwrap();
        turn.lock().unwrap();
        // A test that was killed leaves it behind.
        let _ = fs::remove_dir_all(PLACE);
        let (parent, name) = PLACE.rsplit_once('/').unwrap();
        let scratch = tempfile::Builder::new().prefix(name).rand_bytes(0).tempdir_in(parent).unwrap();
        let archive = File::open(version.join("site.tar.gz")).unwrap();
        tar::Archive::new(GzDecoder::new(archive)).unpack(&scratch).unwrap();
        let tokens = serde_json::from_str(&read(version, "tokens.json")).unwrap();
        Self { site: Site::within(scratch), tokens, _turn: turn }
    }

    fn token(&self, name: &str) -> String {
        text(&self.tokens[name])
    }

    /// A server whose first scans have ended.
    fn serve(&self) -> Server {
        let mut command = self.site.command(&["serve", "--listen", "127.0.0.1:0"]);
        command.env("WITNESS", "present");
        let server = self.site.serve_with(command);
        for name in ["admin", "studio"] {
            server.settle(&self.token(name));
        }
        server
    }
}
