//! A ticket is a button's signed claim to one action. Its parameters are evaluated when the page is rendered, so the
//! button acts on the row that the viewer saw, whatever has moved since. The signature lets the browser hold the
//! parameters without being able to change them.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use mediacell_store::TenantName;
use mediacell_ui::{Action, EvalError, Params, Ui};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::error::{Code, Error, Result};
use crate::plugins::{Kind, Loaded, Plugin};

/// The size limit of a ticket, which is half of what a form may post.
const BYTES: usize = 512 * 1024;

/// A page or a widget, by its index in the manifest.
#[derive(Clone, Copy, Hash, Serialize, Deserialize)]
pub enum Entry {
    Page(usize),
    Widget(usize),
}

/// One action of a page or widget, with its evaluated parameters.
pub struct Ticket {
    pub entry: Entry,
    /// An index into the entry's actions.
    pub action: usize,
    pub params: Params,
}

/// Signs and verifies tickets, with a key that lasts as long as the process.
pub struct Signer([u8; 32]);

impl Entry {
    pub fn action(self, ui: &Ui, index: usize) -> Option<&Action> {
        match self {
            Self::Page(page) => ui.pages.get(page)?.actions.get(index),
            Self::Widget(widget) => ui.widgets.get(widget)?.actions.get(index),
        }
    }
}

impl Signer {
    pub fn new() -> Result<Self> {
        Ok(Self(blake3::derive_key(
            "mediacell action ticket",
            mediacell_store::random_hex::<32>()?.as_bytes(),
        )))
    }

    /// Encodes and signs a ticket as `PLUGIN.CONTENT.TAG`.
    pub fn sign(&self, tenant: &TenantName, plugin: &Plugin, ticket: &Ticket) -> Result<String, EvalError> {
        let content =
            BASE64_URL_SAFE_NO_PAD.encode(json!([ticket.entry, ticket.action, ticket.params]).to_string());
        if content.len() > BYTES {
            return Err(EvalError::Refused(format!(
                "its action's parameters take more than {} KiB",
                BYTES / 1024 * 3 / 4
            )));
        }
        Ok(format!("{}.{content}.{}", plugin.name(), self.tag(tenant, plugin, &content)))
    }

    /// Verifies a ticket, and returns its action and parameters. Fails unless the same build of the plugin is still
    /// enabled for the tenant.
    pub fn verify<'a>(
        &self,
        tenant: &TenantName,
        plugins: &'a Loaded,
        signed: &str,
    ) -> Result<(&'a Action, Params)> {
        let opened = || {
            let (name, rest) = signed.split_once('.')?;
            let (content, tag) = rest.split_once('.')?;
            let plugin = plugins.of_kind(Kind::UiPage).find(|plugin| plugin.name() == name)?;
            // Hashes compare in constant time.
            if blake3::Hash::from_hex(tag).ok()? != self.tag(tenant, plugin, content) {
                return None;
            }
            let (entry, index, params): (Entry, usize, Params) =
                crate::json::parse(&BASE64_URL_SAFE_NO_PAD.decode(content).ok()?).ok()?;
            Some((entry.action(&plugin.package.ui, index)?, params))
        };
        opened().ok_or_else(out_of_date)
    }

    fn tag(&self, tenant: &TenantName, plugin: &Plugin, content: &str) -> blake3::Hash {
        blake3::keyed_hash(&self.0, format!("{tenant} {} {content}", plugin.package.digest).as_bytes())
    }
}

fn out_of_date() -> Error {
    Code::Conflict.because("the page is out of date; reload it and try again")
}
