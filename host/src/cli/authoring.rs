//! The commands for plugins' authors. They need no server.

use serde_json::json;

use super::output::Output;
use super::plugin_arguments::AuthorCommand;
use crate::error::{Error, Result};
use crate::plugins::{Build, Origin, SecretKey};

pub fn run(command: AuthorCommand, output: &mut Output) -> Result<()> {
    match command {
        AuthorCommand::Keygen { output: file } => {
            let made = json!({"public_key": SecretKey::create(&file)?.public()});
            output.print(&made, |output, made| output.line(made["public_key"].as_str().unwrap_or_default()))
        }
        AuthorCommand::Sign { folder, key } => {
            let (key, build) =
                (SecretKey::read(&key)?, Build::read(&folder, |_| Origin::Found(folder.clone())));
            let package = build.map_err(|broken| Error::invalid(broken.reason))?.package;
            key.sign(&package, &folder)?;
            let signed = json!({"id": package.name(), "digest": package.digest.to_string(), "public_key": key.public()});
            output.print(&signed, |output, signed| {
                let [id, key] = ["id", "public_key"].map(|field| signed[field].as_str().unwrap_or_default());
                output.line(format!("Signed {id}. A server runs it if plugins.trusted_keys has {key}."))
            })
        }
    }
}
