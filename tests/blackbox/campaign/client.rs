//! Requests that may meet any fault, and the judging of their answers.

use axum::http;
use serde_json::Value;

use super::stage::{Stage, Tenant};
use crate::harness::script::{Outcome, Script};

/// It keeps its connection, and so also reaches a host that can accept no more.
pub struct Client<'a> {
    pub stage: &'a Stage,
    agent: ureq::Agent,
}

impl<'a> Client<'a> {
    pub fn new(stage: &'a Stage) -> Self {
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        Self { stage, agent: config.timeout_global(Some(super::TIMEOUT)).build().new_agent() }
    }

    /// The body of a success. A fault may bring a 5xx, or no answer, but none that puts the blame on the request.
    pub fn send(&self, tenant: &Tenant, request: &str, body: &[u8]) -> Option<Vec<u8>> {
        let (status, answer) = self.exchange(tenant, request, body)?;
        let is_excused =
            || request.contains("/witness/") && self.stage.ledger.was_wronged(&tenant.name, "witness");
        if (300..500).contains(&status) && !is_excused() {
            let answer = String::from_utf8_lossy(&answer);
            self.stage.ledger.complain(format!("{} got {status} for {request}: {answer}", tenant.name));
        }
        (status < 300).then_some(answer)
    }

    pub fn call(&self, tenant: &Tenant, request: &str, body: &Value) -> Option<Value> {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        Some(serde_json::from_slice(&self.send(tenant, request, body.as_bytes())?).unwrap_or_default())
    }

    /// What the tenant's witness got from a host function, if that succeeded.
    pub fn perform(&self, tenant: &Tenant, step: &Script) -> Option<String> {
        let answer = self.send(tenant, "POST /plugins/witness/-", step.hex().as_bytes())?;
        let Outcome(code, reply) = Outcome::read(String::from_utf8_lossy(&answer).trim());
        self.look_through(tenant, &reply);
        (code >= 0).then_some(reply)
    }

    /// Any status and body.
    pub fn exchange(&self, tenant: &Tenant, request: &str, body: &[u8]) -> Option<(u16, Vec<u8>)> {
        let (ledger, (method, path)) = (&self.stage.ledger, request.split_once(' ').unwrap());
        let server = self.stage.server.read();
        let head =
            http::Request::builder().method(method).uri(format!("http://{}/api/v1{path}", server.address));
        let sent = self
            .agent
            .run(head.header("authorization", format!("Bearer {}", tenant.token)).body(body).unwrap());
        match sent.and_then(|mut it| Ok((it.status().as_u16(), it.body_mut().read_to_vec()?))) {
            Ok((status, answer)) => {
                self.look_through(tenant, &String::from_utf8_lossy(&answer));
                if status >= 500 {
                    let error: Value = serde_json::from_slice(&answer).unwrap_or_default();
                    ledger.count_refusal(error["error"]["code"].as_str().unwrap_or("unreadable"));
                }
                return Some((status, answer));
            }
            Err(ureq::Error::Timeout(_)) => ledger.complain(format!("{request} of {} hung", tenant.name)),
            Err(_) => ledger.count_refusal("none"),
        }
        None
    }

    fn look_through(&self, tenant: &Tenant, shown: &str) {
        if let Some(intrusion) = tenant.intrusion(shown) {
            self.stage.ledger.complain(intrusion);
        }
    }
}
