//! Hashes and checks passwords, and limits how often they can be guessed.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use crate::error::{Code, Error, Result};
use crate::meter::rate::Bucket;

pub const PASSWORD_CHARACTERS: usize = 1024;
const SHORTEST_PASSWORD: usize = 8;
const TRIES_PER_NAME: (u32, Duration) = (5, Duration::from_mins(1));
const TRIES_PER_TENANT: (u32, Duration) = (100, Duration::from_secs(10));
const HASHING_TIMEOUT: Duration = Duration::from_secs(10);
const TIDY_AT: usize = 10_000;

static MAKING_A_HASH: Mutex<()> = Mutex::new(());

pub struct Passwords {
    /// A hash takes 19 MiB and a core, and anonymous callers can ask for them.
    hashing: Arc<Semaphore>,
    /// The recent tries, by tenant and folded name. The key without a name counts the whole tenant's.
    tries: Mutex<HashMap<(String, Option<String>), Bucket>>,
}

impl Default for Passwords {
    fn default() -> Self {
        Self { hashing: Arc::new(Semaphore::new(crate::cores().div_ceil(2))), tries: Mutex::default() }
    }
}

impl Passwords {
    /// Counts a try, before anything is checked.
    pub fn admit(&self, tenant: &str, name: &str) -> Result<()> {
        let mut tries = self.tries.lock();
        let now = Instant::now();
        let key = (tenant.to_owned(), Some(mediacell_store::search::fold(name)));
        if tries.len() > TIDY_AT {
            tries.retain(|_, bucket| !bucket.is_full(now));
        }
        // A name that is being hammered must not use up its tenant's tries, nor a flood of names fill the map.
        let mut own = tries.remove(&key).unwrap_or_default();
        let is_known = !own.is_full(now);
        let admitted = take(&mut own, TRIES_PER_NAME, "name", now).and_then(|()| {
            take(tries.entry((tenant.into(), None)).or_default(), TRIES_PER_TENANT, "tenant", now)
        });
        if admitted.is_ok() || is_known {
            tries.insert(key, own);
        }
        admitted
    }

    /// Forgets a name's earlier tries, so that typing errors no longer count after a success.
    pub fn forgive(&self, tenant: &str, name: &str) {
        self.tries.lock().remove(&(tenant.to_owned(), Some(mediacell_store::search::fold(name))));
    }

    /// Checks a password. Without a hash this takes just as long, so that the time tells nobody which names exist.
    pub async fn verify(&self, password: String, hash: Option<String>) -> Result<bool> {
        static DECOY: LazyLock<String> = LazyLock::new(|| self::hash("no user has this").unwrap_or_default());
        let turn = tokio::time::timeout(HASHING_TIMEOUT, Arc::clone(&self.hashing).acquire_owned())
            .await
            .map_err(|_| crowded())?;
        let verified = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            let parsed = PasswordHash::new(hash.as_deref().unwrap_or_else(|| &DECOY));
            parsed.is_ok_and(|it| {
                Argon2::default().verify_password(normalize(&password).as_bytes(), &it).is_ok()
            }) && hash.is_some()
        });
        verified.await.map_err(|error| Code::Internal.because(error))
    }
}

/// Checks a new password, and hashes it with Argon2id. This blocks.
pub fn hash(password: &str) -> Result<String> {
    if !(SHORTEST_PASSWORD..=PASSWORD_CHARACTERS).contains(&password.chars().count()) {
        return Err(Error::invalid(format!(
            "password: it has {SHORTEST_PASSWORD} to {PASSWORD_CHARACTERS} characters"
        )));
    }
    // A hash takes 19 MiB, and each tenant's owners can ask for many at once.
    let _turn = MAKING_A_HASH.lock();
    let hashed = Argon2::default().hash_password(normalize(password).as_bytes());
    hashed.map(|hash| hash.to_string()).map_err(|error| Code::Internal.because(error))
}

/// Normalises a password to NFC, since keyboards differ in how they compose an accent.
fn normalize(password: &str) -> String {
    unicode_normalization::UnicodeNormalization::nfc(password).collect()
}

fn take(bucket: &mut Bucket, (count, period): (u32, Duration), whose: &str, now: Instant) -> Result<()> {
    if bucket.take(count, period, now) {
        return Ok(());
    }
    let seconds = period.as_secs();
    let why = format!("there were too many tries to sign in: a {whose} has {count} in {seconds} seconds");
    Err(Code::RateLimited.because(why).with_retry_after(period))
}

fn crowded() -> Error {
    let seconds = HASHING_TIMEOUT.as_secs();
    let why = format!("there were too many tries to sign in: this one had no turn within {seconds} seconds");
    Code::RateLimited.because(why).with_retry_after(HASHING_TIMEOUT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn guesses_spread_over_many_names_use_up_only_their_tenants_tries() {
        let passwords = Passwords::default();
        let admitted =
            (0..100_000).take_while(|name| passwords.admit("one", &name.to_string()).is_ok()).count();
        assert!((100..100_000).contains(&admitted), "{admitted}");
        assert!(passwords.admit("other", "0").is_ok());
    }
}
