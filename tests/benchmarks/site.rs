//! The real binary in a scratch folder.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub struct Site(TempDir);

pub struct Server {
    process: Child,
    origin: String,
    bearer: String,
    agent: ureq::Agent,
}

impl Site {
    pub fn new(configuration: &str) -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        site.write("mediacell.toml", format!("plugins.plugin_dirs = ['plugins']\n{configuration}"));
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// What a folder holds, in order.
    pub fn entries(&self, folder: &str) -> Vec<PathBuf> {
        crate::media::entries(&self.path(folder))
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    /// Writes a plugin of one kind into `folder`.
    pub fn write_plugin(&self, folder: &str, name: &str, kind: &str, wat: &str) {
        let about = "version = '1.0.0'\napi_version = '1.0'\nbinary.wasm = 'plugin.wasm'";
        self.write(
            &format!("{folder}/plugin.toml"),
            format!("[plugin]\nname = '{name}'\nkind = ['{kind}']\n{about}"),
        );
        self.write(&format!("{folder}/plugin.wasm"), wat::parse_str(wat).unwrap());
    }

    /// Leaves an empty library, and the plugins compiled.
    pub fn start_afresh(&self) {
        for entry in self.entries("data").into_iter().filter(|entry| !entry.ends_with("cache")) {
            fs::remove_dir_all(&entry).or_else(|_| fs::remove_file(&entry)).unwrap();
        }
        rustix::fs::sync();
    }

    pub fn run(&self, words: &str) -> Value {
        let ended = self.command(&format!("--json {words}")).output().unwrap();
        assert!(ended.status.success(), "{words}: {}", String::from_utf8_lossy(&ended.stderr));
        serde_json::from_slice(&ended.stdout).unwrap()
    }

    pub fn time(&self, words: &str) -> Duration {
        crate::timed(|| self.run(words))
    }

    /// The time of a scan that adds `count` items to an empty library, without a problem.
    pub fn first_scan(&self, words: &str, count: usize) -> Duration {
        self.start_afresh();
        let time = self.time(&format!("scan {words}"));
        let stats = self.run("stats");
        assert!(stats["item_count"] == count && stats["items_with_problems"] == 0, "{stats}");
        time
    }

    pub fn serve(&self) -> Server {
        let mut command = self.command("serve --listen 127.0.0.1:0");
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let first_line = BufReader::new(process.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        let token = self.run("token create --role editor");
        Server {
            process,
            origin: first_line.rsplit(' ').next().unwrap().into(),
            bearer: format!("Bearer {}", token["token"].as_str().unwrap()),
            agent: ureq::Agent::config_builder().proxy(None).build().new_agent(),
        }
    }

    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mediacell"));
        command.args(["--data-dir", "data", "--config", "mediacell.toml"]).args(words.split(' '));
        command.current_dir(&self.0);
        command
    }
}

impl Server {
    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// A page, and how long it took.
    pub fn get(&self, path: &str) -> (String, Duration) {
        let request = self.agent.get(format!("{}{path}", self.origin)).header("authorization", &self.bearer);
        let mut page = String::new();
        let time = crate::timed(|| page = request.call().unwrap().body_mut().read_to_string().unwrap());
        (page, time)
    }

    pub fn api(&self, route: &str) -> (Value, Duration) {
        let (json, time) = self.get(&format!("/api/v1{route}"));
        (serde_json::from_str(&json).unwrap(), time)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        kill_process(Pid::from_child(&self.process), Signal::TERM).unwrap();
        self.process.wait().unwrap();
    }
}
