//! Multipart forms.

use mediacell_contract::services::http::{self, Body};

use crate::service;

/// One field of a [multipart form](super::Request::multipart).
#[derive(Clone, Debug)]
#[must_use]
pub struct Part(pub(super) http::Part);

impl Part {
    /// Creates a text field.
    pub fn text(name: &str, text: impl Into<String>) -> Self {
        Self::new(name, Body::Text(text.into()))
    }

    /// Creates a binary field.
    pub fn bytes(name: &str, bytes: &[u8]) -> Self {
        Self::new(name, Body::Base64(service::to_base64(bytes)))
    }

    /// Creates an upload of the file being processed, or of a granted file. The host streams its content.
    pub fn file(name: &str, path: &str) -> Self {
        Self::new(name, Body::File(path.into()))
    }

    /// Makes the field a file upload with this file name.
    pub fn file_name(self, name: &str) -> Self {
        Self(http::Part { file_name: Some(name.into()), ..self.0 })
    }

    /// Sets the field's MIME type.
    pub fn content_type(self, content_type: &str) -> Self {
        Self(http::Part { content_type: Some(content_type.into()), ..self.0 })
    }

    fn new(name: &str, body: Body) -> Self {
        Self(http::Part { name: name.into(), body, file_name: None, content_type: None })
    }
}
