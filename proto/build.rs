//! Generates the gRPC code. protox parses the `.proto` files, so that nobody needs `protoc`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=mediacell");
    let files = protox::compile(["mediacell/worker/worker.proto"], ["."])?;
    tonic_prost_build::configure().build_transport(false).bytes(".mediacell.worker").compile_fds(files)?;
    Ok(())
}
