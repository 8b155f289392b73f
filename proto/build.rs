//! Generates the gRPC code. protox parses the `.proto` files, so that nobody needs `protoc`.

use std::path::PathBuf;

type Result = std::result::Result<(), Box<dyn std::error::Error>>;

/// Generates only messages, since the host serves and calls them through one table of operations. Their serde form is
/// the JSON of the REST API.
fn main() -> Result {
    println!("cargo::rerun-if-changed=mediacell");
    let mut compiler = protox::Compiler::new(["."])?;
    let files = ["admin", "jobs", "library", "organize", "plugins", "tasks", "users"]
        .map(|name| format!("mediacell/v1/{name}.proto"));
    compiler.include_imports(true).include_source_info(true).open_files(files)?;
    std::fs::write(
        PathBuf::from(std::env::var("OUT_DIR")?).join("v1.bin"),
        compiler.encode_file_descriptor_set(),
    )?;

    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names().btree_map(["."]).bytes(["."]);
    config.extern_path(".google.protobuf.Struct", "crate::json::Object");
    let descriptors = compiler.file_descriptor_set();
    let messages = descriptors
        .file
        .iter()
        .filter(|file| file.package() == "mediacell.v1")
        .flat_map(|it| &it.message_type);
    for message in messages {
        let path = format!(".mediacell.v1.{}", message.name());
        let form = if message.name() == "TagList" { "transparent" } else { "default" };
        config.message_attribute(
            &path,
            format!("#[derive(serde::Serialize, serde::Deserialize)] #[serde({form})]"),
        );
        for field in &message.field {
            let attribute = match (message.name(), field.name()) {
                _ if field.type_name() == ".google.protobuf.Struct" => r#"with = "crate::json""#,
                (_, "data") => "skip",
                ("Item", "sources") => r#"skip_serializing_if = "std::collections::BTreeMap::is_empty""#,
                ("Item", "score" | "snippet") | ("Token", "token") | ("Trigger", _) => {
                    r#"skip_serializing_if = "Option::is_none""#
                }
                _ => continue,
            };
            config.field_attribute(format!("{path}.{}", field.name()), format!("#[serde({attribute})]"));
        }
    }
    Ok(config.compile_fds(descriptors)?)
}
