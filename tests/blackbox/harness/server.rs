//! A real server on a free loopback port, and a REST client for it.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use axum::http;
use serde_json::Value;

use super::processes::Host;
use super::{Site, eventually};

pub struct Server {
    pub host: Host,
    /// Like `127.0.0.1:41234`.
    pub address: String,
    /// The first admin's token.
    pub admin: String,
    /// The lines that it printed after the address.
    pub greeting: Vec<String>,
}

impl Site {
    /// Serves `folders`. Its log goes to the file `server.log`.
    pub fn serve(&self, folders: &[&str]) -> Server {
        self.serve_with(self.command(&[&["serve", "--listen", "127.0.0.1:0"], folders].concat()))
    }

    /// Runs a command that starts a server, and waits until that listens.
    pub fn serve_with(&self, mut command: Command) -> Server {
        let log = File::options().create(true).append(true).open(self.path("server.log")).unwrap();
        let mut child = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let first_line = lines.next();
        let host = Host::new(child);
        let first_line = first_line.unwrap_or_else(|| panic!("the server ended: {}", self.log())).unwrap();
        let address = first_line.rsplit("://").next().unwrap().to_owned();
        Server {
            host,
            address,
            greeting: lines
                .map_while(Result::ok)
                .take_while(|line| !line.starts_with("The admin token"))
                .collect(),
            admin: fs::read_to_string(self.path("data/admin.token")).unwrap().trim().into(),
        }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.path("server.log")).unwrap()
    }
}

impl Server {
    /// Any request; `path` follows `/api/v1`, and an empty token sends none.
    pub fn send(
        &self,
        token: &str,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> http::Response<Vec<u8>> {
        self.fetch(token, method, &format!("/api/v1{path}"), headers, body)
    }

    /// The same for a whole path. It follows no redirect.
    pub fn fetch(
        &self,
        token: &str,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> http::Response<Vec<u8>> {
        let mut request =
            http::Request::builder().method(method).uri(format!("http://{}{path}", self.address));
        let bearer = format!("Bearer {token}");
        for (name, value) in
            headers.iter().copied().chain((!token.is_empty()).then_some(("authorization", &*bearer)))
        {
            request = request.header(name, value);
        }
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .build()
            .new_agent();
        let response = agent.run(request.body(body).unwrap()).unwrap();
        response.map(|mut body| body.with_config().limit(u64::MAX).read_to_vec().unwrap())
    }

    /// The status and the JSON of a request like `GET /media`. A null body sends none.
    pub fn call(&self, token: &str, request: &str, body: &Value) -> (u16, Value) {
        let (method, path) = request.split_once(' ').unwrap();
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let response = self.send(token, method, path, &[], body.as_bytes());
        (response.status().as_u16(), serde_json::from_slice(response.body()).unwrap_or_default())
    }

    /// The JSON of a request that must succeed.
    #[track_caller]
    pub fn ok(&self, token: &str, request: &str, body: &Value) -> Value {
        let (status, answer) = self.call(token, request, body);
        assert!((200..300).contains(&status), "{request}: {status} {answer}");
        answer
    }

    /// A `GET` by the admin that must succeed.
    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.ok(&self.admin, &format!("GET {path}"), &Value::Null)
    }

    /// Scans the roots of the token's tenant, and returns the job once it has ended.
    pub fn scan(&self, token: &str) -> Value {
        let job = format!(
            "GET /jobs/{}",
            self.ok(token, "POST /scan/trigger", &Value::Null)["job_id"].as_str().unwrap()
        );
        eventually("the scan ends", || {
            Some(self.ok(token, &job, &Value::Null)).filter(|job| job["finished_at"].is_string())
        })
    }
}
