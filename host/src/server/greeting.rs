//! What `serve` prints once it listens.

use std::io::Write;

use crate::config::data_dir::DataDir;
use crate::error::Result;
use crate::service::Core;
use crate::service::operations::sessions;
use crate::text::printable;

pub fn print(core: &Core, data_dir: &DataDir, addresses: &[String]) -> Result<()> {
    let mut lines: Vec<_> = addresses.iter().map(|address| format!("Listening on {address}")).collect();
    // The link stays out of journald, which more people can read than should become admins.
    if let Some(address) =
        addresses.iter().find(|it| it.starts_with("http")).filter(|_| !writes_to_journald())
    {
        let address = address.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:");
        let link = crate::web::sign_in_link(&sessions::new_link(core)?);
        let minutes = sessions::LINK_SECS / 60;
        lines.push(format!("Sign in, once and within {minutes} minutes: {address}{link}"));
    }
    lines.push(format!("The admin token is in {}", printable(&data_dir.admin_token().to_string_lossy())));
    // Standard output may be closed, which is no reason to stop.
    let _ = writeln!(std::io::stdout(), "{}", lines.join("\n"));
    Ok(())
}

/// Returns whether standard output goes to journald. `JOURNAL_STREAM` is inherited past redirections, so the device and
/// inode that it names are compared.
fn writes_to_journald() -> bool {
    let stream = rustix::fs::fstat(std::io::stdout()).map(|it| format!("{}:{}", it.st_dev, it.st_ino));
    stream.is_ok_and(|stream| std::env::var("JOURNAL_STREAM") == Ok(stream))
}
