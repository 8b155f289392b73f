//! The values of the manifest's `[config]` table.

use serde::de::DeserializeOwned;

use crate::{Failure, Result, host};

/// Returns the tenant's value for a setting, or else the manifest's default.
///
/// Ask for an `Option` to get `None` instead of a failure when there is neither.
pub fn setting<T: DeserializeOwned>(key: &str) -> Result<T> {
    match host::config(key) {
        Some(json) => serde_json::from_slice(&json)
            .map_err(|error| Failure::new(format!("setting `{key}` is not valid: {error}"))),
        None => serde_json::from_slice(b"null").map_err(|_| {
            Failure::new(format!("setting `{key}` has no value; give it a default in [config]"))
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::setting;
    use crate::testing::TestHost;

    const MANIFEST: &str = "[config]\npages = 200\nquality = { type = 'integer', default = 85 }\n\
                            token = { type = 'string', secret = true }";

    #[test]
    fn a_set_value_wins_over_either_form_of_default() {
        let host = TestHost::with_manifest(MANIFEST);
        assert_eq!((setting("pages"), setting("quality")), (Ok(200), Ok(85)));
        host.set("quality", 40);
        assert_eq!(setting("quality"), Ok(40));
    }

    #[test]
    fn a_missing_or_mistyped_setting_is_named() {
        let _host = TestHost::with_manifest(MANIFEST);
        assert_eq!(setting::<Option<String>>("token"), Ok(None));
        assert!(setting::<String>("token").unwrap_err().message.contains("`token` has no value"));
        assert!(setting::<bool>("pages").unwrap_err().message.contains("`pages` is not valid"));
    }
}
