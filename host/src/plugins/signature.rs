//! `plugin.sig`: an Ed25519 signature of a package's digest, as 128 hex digits.

use std::io::ErrorKind;
use std::path::Path;

use ed25519_dalek::Signature;

use crate::config::values::PublicKey;
use crate::files;

const FILE_NAME: &str = "plugin.sig";
const MAX_BYTES: usize = 1024;

/// Says why the plugin in `folder` is not signed by one of `keys`.
pub fn verify(folder: &Path, digest: &blake3::Hash, keys: &[PublicKey]) -> Result<(), String> {
    let text =
        files::read_bounded(&folder.join(FILE_NAME), MAX_BYTES).map_err(|error| match error.kind() {
            ErrorKind::NotFound => format!("the plugin is unsigned: it has no {FILE_NAME}"),
            _ => format!("cannot read the signature {FILE_NAME}: {error}"),
        })?;
    let mut bytes = [0; Signature::BYTE_SIZE];
    hex::decode_to_slice(text.trim_ascii(), &mut bytes)
        .map_err(|_| format!("{FILE_NAME} is not a signature"))?;
    let signature = Signature::from_bytes(&bytes);
    if keys.iter().any(|PublicKey(key)| key.verify_strict(digest.as_bytes(), &signature).is_ok()) {
        return Ok(());
    }
    Err("the signature is not from a key in plugins.trusted_keys, or the plugin changed after signing".into())
}
