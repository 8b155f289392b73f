//! Converts between paths and the API's strings. A path that is not UTF-8 is sent as a `file://` URL.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use mediacell_supervisor::limits::PATH_BYTES;
use percent_encoding::{CONTROLS, percent_decode_str, percent_encode};

use crate::error::{Error, Result};

/// Returns a text from which [`decode`] recovers the path's exact bytes.
pub fn encode(path: &Path) -> String {
    let url =
        || format!("file://{}", percent_encode(path.as_os_str().as_bytes(), &const { CONTROLS.add(b'%') }));
    path.to_str().map_or_else(url, str::to_owned)
}

/// Parses an absolute path. A relative path is refused, because no client knows the server's working folder.
pub fn decode(text: &str) -> Result<PathBuf> {
    let bytes =
        text.strip_prefix("file://").map_or_else(|| text.into(), |url| percent_decode_str(url).collect());
    let path = PathBuf::from(OsString::from_vec(bytes));
    if !path.is_absolute() || path.as_os_str().len() >= PATH_BYTES {
        return Err(Error::invalid(format!(
            "`{text:.300}` is not an absolute path of under {PATH_BYTES} bytes"
        )));
    }
    Ok(path.components().collect())
}
