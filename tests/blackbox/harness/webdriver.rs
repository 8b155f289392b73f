//! A headless Chromium behind its own `chromedriver`, both found on `PATH`.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};

use rustix::process::{Pid, Signal, geteuid, kill_process_group};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::eventually;

const FLAGS: [&str; 8] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
];
const STARTS: usize = 20;

pub struct WebDriver {
    _driver: DriverProcess,
    agent: ureq::Agent,
    base: String,
    scratch: TempDir,
}

impl WebDriver {
    pub fn start() -> Self {
        let scratch = tempfile::tempdir().unwrap();
        let (driver, port) = listening_driver(scratch.path());
        let agent = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().new_agent();
        let mut this =
            Self { _driver: driver, agent, base: format!("http://127.0.0.1:{port}/session"), scratch };
        let profile = format!("--user-data-dir={}", this.scratch.path().join("profile").display());
        // Chromium's own sandbox refuses to run as root.
        let as_root = geteuid().is_root().then_some("--no-sandbox");
        let flags: Vec<_> = FLAGS.into_iter().chain([profile.as_str()]).chain(as_root).collect();
        let wishes = json!({
            "goog:chromeOptions": {"args": flags},
            "goog:loggingPrefs": {"browser": "ALL"},
            "unhandledPromptBehavior": "ignore",
        });
        let session = this.post("", &json!({"capabilities": {"alwaysMatch": wishes}})).unwrap();
        this.base = format!("{}/{}", this.base, session["sessionId"].as_str().unwrap());
        this
    }

    /// A command of the session: its value, or the driver's message.
    pub fn post(&self, path: &str, body: &Value) -> Result<Value, String> {
        let mut response = self.agent.post(format!("{}{path}", self.base)).send(body.to_string()).unwrap();
        let text = response.body_mut().with_config().limit(u64::MAX).read_to_string().unwrap();
        let value = serde_json::from_str::<Value>(&text).unwrap()["value"].take();
        if response.status().is_success() { Ok(value) } else { Err(value["message"].to_string()) }
    }
}

impl Drop for WebDriver {
    fn drop(&mut self) {
        let _ = self.agent.delete(&self.base).call();
    }
}

/// A `chromedriver` whose process group is killed on drop, so that a panic leaves nothing running.
struct DriverProcess(Child);

impl Drop for DriverProcess {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
        let _ = self.0.wait();
    }
}

/// The driver takes a port that is free on IPv6, and exits if another test's socket has it on IPv4.
fn listening_driver(scratch: &Path) -> (DriverProcess, u16) {
    let path = scratch.join("driver.log");
    let printed = || String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned();
    let port = || printed().split_once("successfully on port ")?.1.split_once('.')?.0.parse().ok();
    for _ in 0..STARTS {
        let (log, mut command) = (File::create(&path).unwrap(), Command::new("chromedriver"));
        command.arg("--port=0").env("TMPDIR", scratch).process_group(0);
        let driver = command.stdout(log.try_clone().unwrap()).stderr(log).spawn();
        let mut driver = DriverProcess(driver.expect("chromedriver is on PATH"));
        let outcome = eventually("chromedriver listens or ends", || match driver.0.try_wait().unwrap() {
            Some(_) => Some(None),
            None => port().map(Some),
        });
        if let Some(port) = outcome {
            return (driver, port);
        }
    }
    panic!("chromedriver ended {STARTS} times, at last with:\n{}", printed())
}
