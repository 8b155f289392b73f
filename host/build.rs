//! Lists the SDK's files, which `plugin new` copies into each project.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (root, mut files) =
        (Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("templates/vendor"), Vec::new());
    collect(&root, &mut files)?;
    files.sort();
    let mut list = String::new();
    for path in files {
        let name = path.strip_prefix(&root)?.to_string_lossy().replace(".toml.in", ".toml");
        writeln!(list, "({name:?}, include_str!({:?})),", path.to_string_lossy())?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("vendored.rs"), format!("&[{list}]"))?)
}

fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    println!("cargo::rerun-if-changed={}", folder.display());
    for entry in folder.read_dir()? {
        let path = entry?.path();
        if path.is_dir() { collect(&path, files)? } else { files.push(path) }
    }
    Ok(())
}
