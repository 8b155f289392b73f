//! The hostile clients. None honours `Retry-After`.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, Read};
use std::net::TcpStream;
use std::time::Duration;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use crate::hostile::client::Request;

/// How long a client that reads no answer waits for its status.
const GLANCE: Duration = Duration::from_millis(200);

#[derive(Clone, Copy)]
pub enum Client {
    /// Reads each answer, and sends the next request at once.
    Eager,
    /// Hangs up on each request.
    Impatient,
    /// Opens this many requests, and leaves their answers unread.
    Stalled(usize),
}

/// Counts answers by their status, to show that a load was what it claims to be.
#[derive(Default)]
pub struct Tally(Mutex<BTreeMap<String, u64>>);

impl Client {
    pub fn run<'a>(
        self,
        requests: impl Iterator<Item = &'a Request>,
        address: &str,
        over: &CancellationToken,
        tally: &Tally,
    ) {
        let mut held = Vec::new();
        for request in requests.take_while(|_| !over.is_cancelled()) {
            let status = match self {
                Self::Eager => request.send(address).map(|answer| answer.status.to_string()),
                Self::Impatient => request.open(address).and_then(|socket| glance(&socket)),
                Self::Stalled(count) if held.len() < count => request.open(address).and_then(|socket| {
                    let status = glance(&socket);
                    held.push(socket);
                    status
                }),
                Self::Stalled(_) => {
                    std::thread::sleep(GLANCE);
                    continue;
                }
            };
            if !over.is_cancelled() {
                *tally.0.lock().entry(status.unwrap_or_else(|_| "none".into())).or_default() += 1;
            }
        }
    }
}

fn glance(mut socket: &TcpStream) -> io::Result<String> {
    let mut line = *b"HTTP/1.0 200";
    socket.set_read_timeout(Some(GLANCE))?;
    socket.read_exact(&mut line)?;
    Ok(String::from_utf8_lossy(&line[9..]).into())
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts: Vec<_> =
            self.0.lock().iter().map(|(status, count)| format!("{count} × {status}")).collect();
        out.write_str(&counts.join(", "))
    }
}
