//! Identifies a request's caller, before anything is spent on the request or its tenant is opened.

use std::sync::Arc;

use mediacell_store::{Role, Token, clock};
use tokio::sync::OwnedSemaphorePermit;

use super::{Core, Credential, blocking};
use crate::error::{Code, Result};
use crate::meter::Meter;

/// A checked credential, and the meter that its request counts against.
#[derive(Clone)]
pub struct Identity {
    pub(super) credential: Credential,
    /// A local caller and an anonymous one have no token.
    pub(super) token: Option<Token>,
    pub(super) meter: Arc<Meter>,
    _open_request: Arc<OwnedSemaphorePermit>,
}

impl Identity {
    /// Looks the credential up, on one of the few threads that all callers share for that.
    pub async fn find(core: &Arc<Core>, credential: Credential) -> Result<Self> {
        if matches!(credential, Credential::Local) {
            return Self::of(core, credential);
        }
        let _thread = core.meters().token_lookup().await;
        let core = Arc::clone(core);
        blocking(move || Self::of(&core, credential)).await
    }

    /// Looks the credential up on the current thread. This blocks.
    pub fn of(core: &Core, credential: Credential) -> Result<Self> {
        core.check_running()?;
        let token = valid_token(core, credential)?;
        let meter = match &token {
            Some(token) if token.role != Role::Admin => core.meters().of_requests(&token.tenant),
            _ => core.meters().of_admins(),
        };
        Self::new(credential, token, meter)
    }

    /// Returns an identity for the operations that need no token. Its credential is valid nowhere.
    pub fn anonymous(core: &Core) -> Result<Self> {
        core.check_running()?;
        Self::new(Credential::of(""), None, core.meters().of_anonymous())
    }

    /// Returns the meter that the request counts against.
    pub fn meter(&self) -> Arc<Meter> {
        Arc::clone(&self.meter)
    }

    /// Returns the same caller, counted as one more open request.
    pub(super) fn again(&self) -> Result<Self> {
        Self::new(self.credential, self.token.clone(), self.meter())
    }

    fn new(credential: Credential, token: Option<Token>, meter: Arc<Meter>) -> Result<Self> {
        Ok(Self { credential, token, _open_request: Arc::new(meter.open_request()?), meter })
    }
}

/// Returns the credential's token, or `None` for a local caller. Fails if the token is unknown or has expired.
pub(super) fn valid_token(core: &Core, credential: Credential) -> Result<Option<Token>> {
    let Credential::Token(hash) = credential else { return Ok(None) };
    match core.server.token(&hash)? {
        None => Err(Code::Unauthenticated.because("the token is unknown or revoked")),
        Some(Token { expires: Some(end), .. }) if end <= clock::now() => {
            Err(Code::Unauthenticated.because("the token has expired"))
        }
        valid => Ok(valid),
    }
}
