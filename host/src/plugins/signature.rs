//! `plugin.sig`: an Ed25519 signature of a package's digest, as 128 hex digits.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use bytes::Bytes;
use ed25519_dalek::{Signature, Signer, SigningKey};

use super::package::Package;
use crate::config::values::PublicKey;
use crate::error::{Code, Error, Result};

pub(super) const FILE_NAME: &str = "plugin.sig";
pub(super) const MAX_BYTES: usize = 1024;
/// The prefix tells a secret key from a public one, which is also 64 hex digits, and lets secret scanners recognise it.
const KEY_PREFIX: &str = "mediacell_signing_key_";

/// An author's key.
pub struct SecretKey(SigningKey);

impl SecretKey {
    /// Makes a key, and writes it to a new file for this user alone.
    pub fn create(path: &Path) -> Result<Self> {
        let digits = mediacell_store::random_hex::<32>()?;
        let write = || {
            let mut file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
            writeln!(file, "{KEY_PREFIX}{digits}")?;
            file.sync_all()
        };
        write().map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => {
                Code::Conflict.because(format!("{} exists; name a new file", path.display()))
            }
            _ => Error::on("write", path)(error),
        })?;
        Self::read(path)
    }

    /// Reads the file that [`Self::create`] wrote. It may be a pipe.
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        let read = File::open(path)
            .and_then(|file| io::Read::read_to_end(&mut io::Read::take(file, MAX_BYTES as u64), &mut bytes));
        read.map_err(Error::on("read", path))?;
        let seed = text(&bytes).strip_prefix(KEY_PREFIX).and_then(from_hex);
        let wrong = || {
            Error::invalid(format!("{} is not a secret key from `mediacell plugin keygen`", path.display()))
        };
        Ok(Self(SigningKey::from_bytes(&seed.ok_or_else(wrong)?)))
    }

    /// Returns the public key, as `trusted_keys` takes it.
    pub fn public(&self) -> String {
        hex::encode(self.0.verifying_key())
    }

    /// Returns what `plugin.sig` holds for a package.
    pub fn signature(&self, package: &Package) -> Vec<u8> {
        format!("{}\n", hex::encode(self.0.sign(package.digest.as_bytes()).to_bytes())).into()
    }
}

pub(super) fn parse(file: io::Result<Bytes>) -> Result<Signature, String> {
    let file = file.map_err(|error| match error.kind() {
        ErrorKind::NotFound => format!("the plugin is unsigned: it has no {FILE_NAME}"),
        _ => format!("cannot read the signature {FILE_NAME}: {error}"),
    })?;
    Ok(Signature::from_bytes(&from_hex(&text(&file)).ok_or(format!("{FILE_NAME} is not a signature"))?))
}

/// Fails unless a package is signed by one of `keys`.
pub(super) fn verify(Package { signature, digest, .. }: &Package, keys: &[PublicKey]) -> Result<(), String> {
    let signature = signature.clone()?;
    if keys.iter().any(|PublicKey(key)| key.verify_strict(digest.as_bytes(), &signature).is_ok()) {
        return Ok(());
    }
    Err("the signature is not from a key in plugins.trusted_keys, or the plugin changed after signing".into())
}

/// Keeps the printable ASCII of a key or signature file, which an editor may have saved with a byte-order mark or as
/// UTF-16.
fn text(bytes: &[u8]) -> String {
    bytes.iter().filter(|byte| byte.is_ascii_graphic()).map(|&byte| char::from(byte)).collect()
}

fn from_hex<const N: usize>(digits: &str) -> Option<[u8; N]> {
    hex::decode(digits).ok()?.try_into().ok()
}
