//! Generates the gRPC code. protox parses the `.proto` file, so that nobody needs `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=worker.proto");
    tonic_prost_build::configure()
        .build_transport(false)
        .bytes(".mediacell.worker")
        .enum_attribute(
            ".mediacell.worker.Call.fault_injection",
            r#"#[derive(serde::Serialize, serde::Deserialize)] #[serde(rename_all = "snake_case")]"#,
        )
        .compile_fds(protox::compile(["worker.proto"], ["."])?)?;
    Ok(())
}
