//! A client that sends any bytes, and still gets the answer of a server that refuses them unread.

use std::fmt::Write as _;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use axum::http;
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper_util::rt::{TokioExecutor, TokioIo};
use mediacell::api::{REST_PREFIX, error_of, statuses};
use serde_json::Value;

/// It only keeps a broken build from hanging.
const TIMEOUT: Duration = Duration::from_mins(5);
/// A stream has no end, so it is read until it falls silent for this long.
const SILENCE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Request {
    /// What a finding calls it.
    pub label: String,
    /// `None` for gRPC.
    method: Option<String>,
    target: String,
    headers: Vec<(String, String)>,
    body: Bytes,
    is_stream: bool,
}

/// A gRPC status is given as the HTTP status that it stands for, with its message as the body.
pub struct Answer {
    pub status: u16,
    pub has_retry_after: bool,
    pub body: Vec<u8>,
}

impl Request {
    /// Takes a line like `GET /library`.
    pub fn page(line: &str) -> Self {
        let (method, target) = line.split_once(' ').unwrap();
        Self {
            label: format!("{line:.80}"),
            method: Some(method.into()),
            target: target.into(),
            headers: Vec::new(),
            body: Bytes::new(),
            is_stream: target.split('?').next().unwrap().ends_with("/stream"),
        }
    }

    /// Takes a line like `GET /media`.
    pub fn rest(line: &str) -> Self {
        Self::page(&line.replacen(' ', &format!(" {REST_PREFIX}"), 1))
    }

    pub fn grpc(path: &str, message: &[u8]) -> Self {
        let length = u32::try_from(message.len()).unwrap().to_be_bytes();
        let request = Self::page(&format!("gRPC {path}")).body([&[0], &length[..], message].concat());
        Self { method: None, is_stream: path.contains("/Watch"), ..request }
    }

    /// An empty token sends none.
    pub fn token(self, token: &str) -> Self {
        if token.is_empty() { self } else { self.header("authorization", &format!("Bearer {token}")) }
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    pub fn body(self, body: impl Into<Bytes>) -> Self {
        Self { body: body.into(), ..self }
    }

    pub fn labelled(self, label: &str) -> Self {
        Self { label: label.into(), ..self }
    }

    pub fn send(&self, address: &str) -> io::Result<Answer> {
        if self.method.is_some() {
            return self.read_answer(&self.open(address)?);
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async { tokio::time::timeout(TIMEOUT, self.call(address)).await? })
    }

    /// Sends the request, and leaves its answer unread. HTTP/1.0 gets one that is not cut into chunks.
    pub fn open(&self, address: &str) -> io::Result<TcpStream> {
        let mut head = format!("{} {} HTTP/1.0\r\n", self.method.as_ref().unwrap(), self.target);
        for (name, value) in &self.headers {
            write!(head, "{name}: {value}\r\n").unwrap();
        }
        write!(head, "host: {address}\r\ncontent-length: {}\r\n\r\n", self.body.len()).unwrap();
        let mut socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(TIMEOUT))?;
        socket.set_write_timeout(Some(TIMEOUT))?;
        // A server that has refused the request may close the connection first.
        let _ = socket.write_all(head.as_bytes()).and_then(|()| socket.write_all(&self.body));
        Ok(socket)
    }

    fn read_answer(&self, socket: &TcpStream) -> io::Result<Answer> {
        let mut reader = BufReader::new(socket);
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if reader.read_line(&mut head)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        let status = head.split(' ').nth(1).unwrap().parse().unwrap();
        if self.is_stream {
            socket.set_read_timeout(Some(SILENCE))?;
        }
        let mut body = Vec::new();
        match reader.read_to_end(&mut body) {
            Err(error) if !self.is_stream && error.kind() != io::ErrorKind::ConnectionReset => Err(error),
            _ => Ok(Answer { status, has_retry_after: head.contains("\r\nretry-after: "), body }),
        }
    }

    async fn call(&self, address: &str) -> io::Result<Answer> {
        let socket = tokio::net::TcpStream::connect(address).await?;
        socket.set_nodelay(true)?;
        let handshake = hyper::client::conn::http2::handshake(TokioExecutor::new(), TokioIo::new(socket));
        let (mut sender, connection) = handshake.await.map_err(io::Error::other)?;
        tokio::spawn(connection);
        let mut request = http::Request::post(format!("http://{address}{}", self.target))
            .header("content-type", "application/grpc");
        for (name, value) in &self.headers {
            request = request.header(name, value);
        }
        let response = sender.send_request(request.body(Full::new(self.body.clone())).unwrap()).await;
        let (mut head, mut frames) = response.map_err(io::Error::other)?.into_parts();
        let mut body = Vec::new();
        while !head.headers.contains_key("grpc-status") {
            let timeout = if self.is_stream { SILENCE } else { TIMEOUT };
            let Ok(frame) = tokio::time::timeout(timeout, frames.frame()).await else { break };
            match frame.ok_or(io::ErrorKind::UnexpectedEof)?.map_err(io::Error::other)?.into_data() {
                Ok(data) => body.extend_from_slice(&data),
                Err(trailers) => head.headers.extend(trailers.into_trailers().unwrap()),
            }
        }
        let has_retry_after = head.headers.contains_key("retry-after");
        Ok(match tonic::Status::from_header_map(&head.headers).filter(|it| it.code() != tonic::Code::Ok) {
            None => Answer { status: 200, has_retry_after, body },
            Some(failure) => Answer {
                status: statuses(error_of(&failure).code).0,
                has_retry_after,
                body: failure.message().into(),
            },
        })
    }
}

impl Answer {
    pub fn is_success(&self) -> bool {
        self.status < 400
    }

    /// Whether the server asks for the same request again, later.
    pub fn is_busy(&self) -> bool {
        [429, 503].contains(&self.status)
    }

    /// Returns what is wrong with the answer, however bad the request was.
    pub fn fault(&self) -> Option<String> {
        let names_limit = || {
            let message = self.message();
            message.contains(char::is_numeric) || ["limit", "quota"].iter().any(|it| message.contains(it))
        };
        let fault = match self.status {
            500 => "an internal error",
            _ if self.is_busy() && !self.has_retry_after => "no time to retry",
            _ if self.is_busy() && !names_limit() => "no limit is named",
            _ => return None,
        };
        Some(format!("{fault}: {}", self.summary()))
    }

    pub fn summary(&self) -> String {
        format!("{} {:.200}", self.status, self.message())
    }

    /// Of a page, only the text below its heading is returned.
    fn message(&self) -> String {
        let text = String::from_utf8_lossy(&self.body);
        if !self.is_success()
            && let Ok(json) = serde_json::from_str::<Value>(&text)
            && let Some(message) = json["error"]["message"].as_str()
        {
            return message.into();
        }
        let Some((_, markup)) = text.rsplit_once("</h1>") else { return text.into() };
        markup.split('<').map(|piece| piece.rsplit('>').next().unwrap()).collect()
    }
}
