//! Why a host function failed, as the number that the guest sees.

use mediacell_proto::worker::{Decision, decision::Outcome};

#[derive(Clone, Copy)]
pub enum Refusal {
    Failed = -1,
    NotPermitted = -2,
    HostNotAllowed = -3,
}

impl Refusal {
    pub fn check(decision: &Decision) -> Result<(), Self> {
        match decision.outcome() {
            Outcome::Done => Ok(()),
            Outcome::Failed => Err(Self::Failed),
            Outcome::Denied => Err(Self::NotPermitted),
            Outcome::HostNotAllowed => Err(Self::HostNotAllowed),
        }
    }
}

impl From<std::io::Error> for Refusal {
    fn from(_: std::io::Error) -> Self {
        Self::Failed
    }
}
