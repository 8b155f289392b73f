//! Multipart forms.

use mediacell_contract::services::http::{self, Body};

use crate::service;

/// One field of a [multipart form](super::Request::multipart).
#[derive(Clone, Debug)]
#[must_use]
pub struct Part(pub(super) http::Part);

impl Part {
    /// A field of text.
    pub fn text(name: &str, text: impl Into<String>) -> Self {
        Self::new(name, Body::Text(text.into()))
    }

    /// A field of bytes.
    pub fn bytes(name: &str, bytes: &[u8]) -> Self {
        Self::new(name, Body::Base64(service::to_base64(bytes)))
    }

    /// An upload of the call's file or a granted one, which the host streams.
    pub fn file(name: &str, path: &str) -> Self {
        Self::new(name, Body::File(path.into()))
    }

    /// Makes the field an upload with this name.
    pub fn file_name(self, name: &str) -> Self {
        Self(http::Part { file_name: Some(name.into()), ..self.0 })
    }

    /// States the field's type.
    pub fn content_type(self, content_type: &str) -> Self {
        Self(http::Part { content_type: Some(content_type.into()), ..self.0 })
    }

    fn new(name: &str, body: Body) -> Self {
        Self(http::Part { name: name.into(), body, file_name: None, content_type: None })
    }
}
