//! The ids and hashes that are stored.

use std::io;

/// Returns `N` random bytes, in hex.
pub fn random_hex<const N: usize>() -> io::Result<String> {
    let mut bytes = [0; N];
    rustix::rand::getrandom(&mut bytes[..], rustix::rand::GetRandomFlags::empty())?;
    Ok(hex::encode(bytes))
}

/// Returns a new id. It is random, so it says nothing about other things or tenants.
pub fn random_id() -> io::Result<String> {
    random_hex::<8>()
}

/// Returns a hash that fits an integer column. It stays the same from release to release, so it may be stored.
pub fn short_hash(bytes: &[u8]) -> i64 {
    let hash = blake3::hash(bytes);
    i64::from_le_bytes(std::array::from_fn(|index| hash.as_bytes()[index]))
}
