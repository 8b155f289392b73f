//! Adapters between the contract's requests and replies and the simpler signatures of the traits.

#![expect(missing_docs, reason = "each function is the trait's of the same name")]
#![expect(clippy::needless_pass_by_value, reason = "every handler is given its request")]

use mediacell_contract::services::Done;
use mediacell_contract::{Authentication, CanHandleReply, Id, Matches};
use serde_json::{Map, Value};

use crate::{
    AuthProvider, CanHandleRequest, Credentials, Event, EventHandler, Item, MediaTypeProvider,
    MetadataProvider, Result, ScheduledTask, SearchBackend, ThemeProvider, ThemeStyle,
};

pub fn can_handle<P: MediaTypeProvider>(request: CanHandleRequest) -> Result<CanHandleReply> {
    P::can_handle(request).map(|can_handle| CanHandleReply { can_handle })
}

pub fn index_item<P: SearchBackend>(item: Item) -> Result<Done> {
    P::index_item(item).map(|()| Done {})
}

pub fn remove_item<P: SearchBackend>(item: Id) -> Result<Done> {
    P::remove_item(&item.id).map(|()| Done {})
}

pub fn get_stats<P: SearchBackend>() -> Result<Map<String, Value>> {
    P::get_stats().map(object)
}

pub fn handle_event<P: EventHandler>(event: Event) -> Result<Done> {
    P::handle_event(event).map(|()| Done {})
}

pub fn load_theme<P: ThemeProvider>(theme: Id) -> Result<ThemeStyle> {
    P::load_theme(&theme.id)
}

pub fn find_matches<P: MetadataProvider>(item: Item) -> Result<Matches> {
    P::find_matches(item).map(|matches| Matches { matches })
}

pub fn run_task<P: ScheduledTask>(task: Id) -> Result<Map<String, Value>> {
    P::run_task(&task.id).map(object)
}

pub fn authenticate<P: AuthProvider>(credentials: Credentials) -> Result<Authentication> {
    let role = P::authenticate(credentials)?;
    Ok(Authentication { authenticated: role.is_some(), role: role.unwrap_or_default() })
}

/// Wraps a plugin's result in an object if it is not one, because the contract requires an object.
fn object(value: Value) -> Map<String, Value> {
    match value {
        Value::Object(object) => object,
        Value::Null => Map::new(),
        other => Map::from_iter([("value".into(), other)]),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::export::call;
    use crate::export::tests::exchange;
    use crate::{Organizer, Placement, Plugin, Role, Task};

    struct Porter;

    impl Plugin for Porter {}

    impl AuthProvider for Porter {
        fn authenticate(credentials: Credentials) -> Result<Option<Role>> {
            Ok((credentials.password == "open").then_some(Role::Editor))
        }
    }

    impl ScheduledTask for Porter {
        fn list_tasks() -> Result<Vec<Task>> {
            Ok(Vec::new())
        }

        fn run_task(id: &str) -> Result<Value> {
            Ok(id.parse().unwrap())
        }
    }

    impl Organizer for Porter {
        fn organize(item: Item) -> Result<Option<Placement>> {
            Ok(item.metadata.artist.map(|folder| Placement { folder, filename: None, confidence: 1.0 }))
        }
    }

    crate::export_plugin!(Porter: auth_provider, scheduled_task, organizer, ui_page);

    #[test]
    fn only_a_role_admits() {
        let ask = |request| exchange(request, |len| call(len, authenticate::<Porter>));
        assert_eq!(ask(r#"{"password": "open"}"#), json!({"authenticated": true, "role": "editor"}));
        assert_eq!(ask(r#"{"password": "shut"}"#), json!({"authenticated": false, "role": "viewer"}));
    }

    #[test]
    fn a_task_always_replies_with_an_object() {
        for (result, reply) in
            [("null", json!({})), ("3", json!({"value": 3})), (r#"{"a":1}"#, json!({"a": 1}))]
        {
            let request = json!({"id": result}).to_string();
            assert_eq!(exchange(&request, |len| call(len, run_task::<Porter>)), reply);
        }
    }

    #[test]
    fn a_file_that_stays_is_null() {
        let ask = |request| exchange(request, |len| call(len, Porter::organize));
        assert_eq!(ask(r#"{"artist": "Zoë"}"#)["folder"], "Zoë");
        assert_eq!(ask("{}"), Value::Null);
    }
}
