//! The server's environment variables that the manifest names in `environment`.

use crate::host::{self, Refusal};
use crate::{Failure, Result};

/// Returns a variable's value, or `None` if it is not set. Fails if the manifest does not name the variable.
pub fn var(name: &str) -> Result<Option<String>> {
    match host::env(name) {
        Ok(value) => String::from_utf8(value)
            .map(Some)
            .map_err(|_| Failure::new(format!("the variable {name} is not UTF-8"))),
        Err(Refusal::Failed) => Ok(None),
        Err(Refusal::NotPermitted) => {
            Err(Failure::new(format!("may not read {name}; add it to `environment` in [capabilities]")))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::var;
    use crate::testing::TestHost;

    #[test]
    fn unset_differs_from_not_granted() {
        let host = TestHost::with_manifest("capabilities.environment = ['TOKEN', 'PROXY']");
        host.set_env("TOKEN", "t");
        host.set_env("HOME", "/home");
        assert_eq!((var("TOKEN"), var("PROXY")), (Ok(Some("t".into())), Ok(None)));
        assert!(var("HOME").unwrap_err().message.contains("may not read HOME"));
    }
}
