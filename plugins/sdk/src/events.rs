//! Events of the plugin's own, for the tenant's handlers and event streams.

use serde::Serialize;

use crate::{Failure, Result, host, service};

/// Emits an event. The type must not be a system event's, and the payload is an object of up to 16 KiB.
pub fn emit(event_type: &str, payload: &(impl Serialize + ?Sized)) -> Result<()> {
    host::emit_event(event_type, service::to_json(payload)?.as_bytes())
        .map_err(|denial| Failure::new(format!("cannot emit {event_type}: {}", denial.reason)))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::emit;
    use crate::testing::TestHost;

    #[test]
    fn only_a_small_object_is_emitted() {
        let host = TestHost::new();
        emit("Rated", &json!({"stars": 4})).unwrap();
        assert!(emit("Rated", &4).unwrap_err().message.contains("cannot emit Rated: a payload is"));
        assert!(emit("Rated", &json!({"why": "x".repeat(16 << 10)})).is_err());
        assert_eq!(host.events(), [("Rated".into(), json!({"stars": 4}))]);
    }
}
