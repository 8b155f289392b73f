//! HTTP that the harness's client cannot speak: streams, and requests that are broken or come in parts.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::Value;

use crate::harness::server::Server;

pub struct Wire(BufReader<TcpStream>);

impl Wire {
    pub fn raw(server: &Server, bytes: impl AsRef<[u8]>) -> Self {
        let socket = TcpStream::connect(&server.address).unwrap();
        socket.set_read_timeout(Some(Duration::from_mins(2))).unwrap();
        let mut wire = Self(BufReader::new(socket));
        wire.write(bytes);
        wire
    }

    /// Sends the head of a request like `GET /media`. Each of `headers` ends with CRLF.
    pub fn head(server: &Server, token: &str, request: &str, headers: &str) -> Self {
        let request = request.replacen(' ', " /api/v1", 1);
        Self::raw(
            server,
            format!("{request} HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {token}\r\n{headers}\r\n"),
        )
    }

    /// Returns once the server reads the body of an upload, which `framing` announces.
    pub fn upload(server: &Server, name: &str, framing: &str) -> Self {
        let headers = format!("{framing}\r\nexpect: 100-continue\r\n");
        let mut wire = Self::head(server, &server.admin, &format!("POST /media?file_name={name}"), &headers);
        assert_eq!(wire.status(), 100);
        wire
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
    }

    /// Sends no more, and goes on listening.
    pub fn break_off(&self) {
        self.0.get_ref().shutdown(std::net::Shutdown::Write).unwrap();
    }

    pub fn status(&mut self) -> u16 {
        let line = self.lines().find(|line| line.starts_with("HTTP/")).unwrap();
        line.split(' ').nth(1).unwrap().parse().unwrap()
    }

    /// The data of each server-sent event.
    pub fn events(&mut self) -> impl Iterator<Item = Value> {
        self.lines().filter_map(|line| Some(serde_json::from_str(line.strip_prefix("data: ")?).unwrap()))
    }

    fn lines(&mut self) -> impl Iterator<Item = String> {
        // The connection outlives a chunked answer, whose last chunk has the length 0.
        (&mut self.0).lines().map(Result::unwrap).take_while(|line| line != "0")
    }
}
