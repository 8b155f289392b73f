//! What `serve` prints once it listens.

use std::io::Write;

use crate::config::data_dir::DataDir;
use crate::error::Result;
use crate::service::Core;
use crate::service::operations::sessions;
use crate::text::printable;

pub fn print(core: &Core, data_dir: &DataDir, addresses: &[String]) -> Result<()> {
    let mut lines: Vec<_> = addresses.iter().map(|address| format!("Listening on {address}")).collect();
    // More people can read the journal than should become admins.
    if let Some(address) = addresses.iter().find(|it| it.starts_with("http")).filter(|_| !writes_to_journal())
    {
        let address = address.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:");
        let (link, minutes) =
            (crate::web::sign_in_link(&sessions::new_link(core)?), sessions::LINK_SECS / 60);
        lines.push(format!("Sign in, once and within {minutes} minutes: {address}{link}"));
    }
    lines.push(format!("The admin token is in {}", printable(&data_dir.admin_token().to_string_lossy())));
    // Nobody may be reading, and that is no reason to stop.
    let _ = writeln!(std::io::stdout(), "{}", lines.join("\n"));
    Ok(())
}

/// systemd names the journal's stream by device and inode, since the variable is inherited past redirections.
fn writes_to_journal() -> bool {
    let stream = rustix::fs::fstat(std::io::stdout()).map(|it| format!("{}:{}", it.st_dev, it.st_ino));
    stream.is_ok_and(|stream| std::env::var("JOURNAL_STREAM") == Ok(stream))
}
