//! Test plugins that do as a script says. It comes with a request to their route, or from a [`Puppeteer`].

use serde_json::{Value, json};

use super::server::Server;
use super::stand_in::{Answer, StandIn};
use super::{Guest, eventually};

/// Host calls to make, in order.
#[derive(Clone, Default)]
pub struct Script(Vec<u8>);

/// A host function's return value, and what it left in the exchange buffer.
#[derive(Debug)]
pub struct Outcome(pub i32, pub String);

/// Gives a plugin a script for each call. The plugin needs the network, and this server opened to it.
pub struct Puppeteer(pub StandIn);

/// In the order of `script.wat`.
enum Step {
    Call,
    Emit,
    Get,
    Variable,
    Setting,
    Write,
    Log,
    Reply,
    Trap,
}

pub fn script() -> Script {
    Script::default()
}

impl Script {
    pub fn call(self, service: &str, request: &Value) -> Self {
        self.then(Step::Call, service, request.to_string())
    }

    pub fn emit(self, event_type: &str, payload: &str) -> Self {
        self.then(Step::Emit, event_type, payload)
    }

    pub fn get(self, url: &str) -> Self {
        self.then(Step::Get, url, "")
    }

    pub fn variable(self, name: &str) -> Self {
        self.then(Step::Variable, name, "")
    }

    pub fn setting(self, key: &str) -> Self {
        self.then(Step::Setting, key, "")
    }

    pub fn write(self, path: &str, bytes: &[u8]) -> Self {
        self.then(Step::Write, path, bytes)
    }

    pub fn log(self, line: &str) -> Self {
        self.then(Step::Log, line, "")
    }

    pub fn reply(self, reply: &Value) -> Self {
        self.then(Step::Reply, &reply.to_string(), "")
    }

    pub fn trap(self) -> Self {
        self.then(Step::Trap, "", "")
    }

    /// Until the call is killed, or its task cancelled.
    pub fn hang(self) -> Self {
        self.call("time.sleep", &json!({"millis": u32::MAX}))
    }

    pub fn hex(&self) -> String {
        hex::encode(&self.0)
    }

    fn then(mut self, step: Step, first: &str, second: impl AsRef<[u8]>) -> Self {
        let strings = [first.as_bytes(), second.as_ref()];
        self.0.push(step as u8);
        self.0.extend(strings.iter().flat_map(|it| u32::try_from(it.len()).unwrap().to_le_bytes()));
        self.0.extend(strings.concat());
        self
    }
}

impl Outcome {
    /// One word of a route's answer.
    pub fn read(digits: &str) -> Self {
        let bytes = hex::decode(digits).unwrap();
        let (code, buffer) = bytes.split_first_chunk().unwrap();
        Self(i32::from_le_bytes(*code), String::from_utf8_lossy(buffer).into())
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        assert!(self.0 >= 0, "{self:?}");
        serde_json::from_str(&self.1).unwrap()
    }

    #[track_caller]
    pub fn assert_refused(&self, code: i32, reason: &str) {
        assert!(self.0 == code && self.1.contains(reason), "{self:?} is not {code} for `{reason}`");
    }
}

impl Guest {
    /// Gives it a route for [`Server::perform`].
    pub fn obeying(self) -> Self {
        let guest = self.importing(include_str!("script.wat")).kind("http_handler");
        guest.function("handle_request", "(call $obey_request)")
    }
}

impl Server {
    /// Has an [`Guest::obeying`] plugin perform a script, during a request like `POST probe`.
    #[track_caller]
    pub fn perform_as(&self, token: &str, request: &str, script: &Script) -> Vec<Outcome> {
        let ((method, plugin), hex) = (request.split_once(' ').unwrap(), script.hex());
        let (path, body) = if method == "GET" { (&*hex, "") } else { ("", &*hex) };
        let response = self.send(token, method, &format!("/plugins/{plugin}/-{path}"), &[], body.as_bytes());
        let text = String::from_utf8_lossy(response.body());
        assert_eq!(response.status(), 200, "{text}");
        text.split_whitespace().map(Outcome::read).collect()
    }

    /// The outcome of the script's last step, in the admin's `POST`.
    #[track_caller]
    pub fn perform(&self, plugin: &str, script: &Script) -> Outcome {
        self.perform_as(&self.admin, &format!("POST {plugin}"), script).pop().unwrap()
    }
}

impl Puppeteer {
    /// `direct` is given the function's name and its request.
    pub fn new(direct: impl Fn(&str, &Value) -> Script + Send + Sync + 'static) -> Self {
        Self(StandIn::new(move |request| {
            let (function, request) = read_call(&request.path);
            Answer::new(200, direct(&function, &request).0)
        }))
    }

    /// Takes over these functions. The manifest then ends in `[capabilities]`.
    pub fn control(&self, guest: Guest, functions: &[&'static str]) -> Guest {
        let guest = guest.importing(include_str!("script.wat")).with("[capabilities]\nnetwork = true");
        functions.iter().fold(guest, |guest, &name| {
            let ask = format!("(call $obey_server «{}»)", self.0.url(&format!("/{name}/")));
            match name {
                "initialize" | "shutdown" => guest.lifecycle(name, &format!("{ask} (i32.const 0)")),
                _ => guest.function(name, &ask),
            }
        })
    }

    /// The requests of the calls that have begun.
    pub fn calls(&self, function: &str) -> Vec<Value> {
        let all = self.0.requests().into_iter().map(|request| read_call(&request.path));
        all.filter(|(name, _)| name == function).map(|(_, request)| request).collect()
    }

    #[track_caller]
    pub fn await_calls(&self, function: &str, count: usize) -> Vec<Value> {
        let what = format!("{function} is called {count} times");
        eventually(&what, || Some(self.calls(function)).filter(|calls| calls.len() >= count))
    }
}

fn read_call(path: &str) -> (String, Value) {
    let (function, request) = path[1..].split_once('/').unwrap();
    (function.into(), serde_json::from_slice(&hex::decode(request).unwrap()).unwrap_or_default())
}
