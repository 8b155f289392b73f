//! An HTTP server on a free loopback port, which answers as its test says and remembers what it was asked.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_rustls::rustls::{ServerConfig, ServerConnection, StreamOwned};

use super::eventually;

pub struct StandIn {
    /// Like `127.0.0.1:41234`.
    pub address: String,
    shared: Arc<Shared>,
}

struct Shared {
    answer: Box<dyn Fn(&Request) -> Answer + Send + Sync>,
    requests: Mutex<Vec<Request>>,
    tls: Option<Arc<ServerConfig>>,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub method: String,
    /// With the query.
    pub path: String,
    pub headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
    pub time: Instant,
}

pub struct Answer {
    head: String,
    /// `None` drips forever.
    body: Option<Vec<u8>>,
}

/// Lets a test decide when a stand-in answers, or how.
#[derive(Clone, Default)]
pub struct Gate(Arc<AtomicBool>);

impl StandIn {
    pub fn new(answer: impl Fn(&Request) -> Answer + Send + Sync + 'static) -> Self {
        Self::with_tls(None, answer)
    }

    pub fn with_tls(
        tls: Option<ServerConfig>,
        answer: impl Fn(&Request) -> Answer + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let shared =
            Arc::new(Shared { answer: Box::new(answer), requests: Mutex::default(), tls: tls.map(Arc::new) });
        let weak = Arc::downgrade(&shared);
        std::thread::spawn(move || listen(&listener, &weak));
        Self { address, shared }
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}://{}{path}", if self.shared.tls.is_some() { "https" } else { "http" }, self.address)
    }

    /// Those that have arrived, answered or not.
    pub fn requests(&self) -> Vec<Request> {
        self.shared.requests.lock().clone()
    }
}

impl Answer {
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        let body = body.into();
        let head = format!("HTTP/1.1 {status} Status\r\ncontent-length: {}\r\n", body.len());
        Self { head, body: Some(body) }
    }

    pub fn endless() -> Self {
        Self { head: "HTTP/1.1 200 OK\r\n".into(), body: None }
    }

    pub fn header(self, name: &str, value: &str) -> Self {
        Self { head: format!("{}{name}: {value}\r\n", self.head), ..self }
    }
}

impl Request {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }
}

impl Gate {
    pub fn set(&self, is_open: bool) {
        self.0.store(is_open, Ordering::SeqCst);
    }

    pub fn is_open(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }

    pub fn pass(&self) {
        eventually("the gate opens", || self.is_open().then_some(()));
    }
}

/// The port is held until the process ends, so that no late request reaches another test.
fn listen(listener: &TcpListener, shared: &Weak<Shared>) {
    for socket in listener.incoming().flatten() {
        if let Some(shared) = shared.upgrade() {
            std::thread::spawn(move || shared.accept(socket));
        }
    }
}

impl Shared {
    fn accept(&self, socket: TcpStream) -> io::Result<()> {
        match self.tls.clone() {
            Some(tls) => self.converse(StreamOwned::new(ServerConnection::new(tls).unwrap(), socket)),
            None => self.converse(socket),
        }
    }

    fn converse(&self, socket: impl Read + Write) -> io::Result<()> {
        let mut socket = BufReader::new(socket);
        let request = read_request(&mut socket).ok_or(io::ErrorKind::UnexpectedEof)?;
        self.requests.lock().push(request.clone());
        let (Answer { head, body }, socket) = ((self.answer)(&request), socket.get_mut());
        let head = format!("{head}connection: close\r\n\r\n");
        socket.write_all(&[head.as_bytes(), body.as_deref().unwrap_or_default()].concat())?;
        if body.is_some() {
            return socket.flush();
        }
        loop {
            socket.write_all(b".")?;
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

fn read_request(socket: &mut impl BufRead) -> Option<Request> {
    let mut lines = socket.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let first = lines.next()?;
    let (method, path) = first.strip_suffix(" HTTP/1.1")?.split_once(' ')?;
    let header =
        |line: String| line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.into()));
    let headers: BTreeMap<String, String> = lines.filter_map(header).collect();
    let mut body = vec![0; headers.get("content-length").map_or(Some(0), |it| it.parse().ok())?];
    socket.read_exact(&mut body).ok()?;
    Some(Request { method: method.into(), path: path.into(), headers, body, time: Instant::now() })
}
