//! Why a host function failed, as the number that the guest sees.

use mediacell_wire::messages::Decision;
use mediacell_wire::messages::decision::Status;

#[derive(Clone, Copy)]
pub enum Refusal {
    Failed = -1,
    NotPermitted = -2,
    HostNotAllowed = -3,
}

impl Refusal {
    pub fn check(decision: &Decision) -> Result<(), Self> {
        match decision.status() {
            Status::Done => Ok(()),
            Status::Failed => Err(Self::Failed),
            Status::Denied => Err(Self::NotPermitted),
            Status::HostNotAllowed => Err(Self::HostNotAllowed),
        }
    }
}

impl From<std::io::Error> for Refusal {
    fn from(_: std::io::Error) -> Self {
        Self::Failed
    }
}
