//! The commands `backup` and `restore`.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use futures_util::stream;
use mediacell_proto::v1::*;
use mediacell_store::TenantName;
use serde_json::json;

use super::Session;
use super::arguments::RestoreFlags;
use super::output::Output;
use crate::api::routes::rpc;
use crate::backup;
use crate::config::data_dir::DataDir;
use crate::error::{Code, Error, Result};
use crate::text::printable;

const CHUNK_BYTES: u64 = 1 << 20;

impl Session<'_> {
    /// Writes a backup to `path`. The file appears only when it is complete, is readable by this user alone, and never
    /// replaces another.
    pub(super) fn backup(&mut self, path: &Path) -> Result<()> {
        let exists = || Code::Conflict.because(format!("{} exists; name a new file", path.display()));
        if path.symlink_metadata().is_ok() {
            return Err(exists());
        }
        let folder = path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(".".as_ref());
        let mut file = tempfile::NamedTempFile::new_in(folder).map_err(Error::on("write", path))?;
        let write = |chunk: Chunk| file.write_all(&chunk.data).map_err(Error::on("write", path));
        match self.global.tenant.as_ref().map(ToString::to_string) {
            Some(name) => self.client.follow(&rpc::ReadTenantBackup, ReadTenantBackupRequest { name }, write),
            None => self.client.follow(&rpc::ReadBackup, ReadBackupRequest {}, write),
        }?;
        file.as_file().sync_all().map_err(Error::on("write", path))?;
        let file = file.persist_noclobber(path).map_err(|failed| Error::on("write", path)(failed.error))?;
        let left_out = backup::left_out(&file).map_err(Error::on("read", path))?;
        let done =
            json!({"path": path.to_string_lossy(), "size": file.metadata()?.len(), "left_out": left_out});
        self.output.print(&done, |output, done| output.line(format!("Wrote {} bytes.", done["size"])))?;
        if left_out.is_empty() {
            return Ok(());
        }
        let reasons: Vec<_> = left_out.iter().map(|(tenant, why)| format!("`{tenant}` ({why})")).collect();
        Err(Code::Unavailable.because(format!("the backup is whole but for {}", reasons.join(", "))))
    }

    pub(super) fn restore_tenant(
        &mut self,
        tenant: &TenantName,
        path: &Path,
        flags: RestoreFlags,
    ) -> Result<()> {
        let file = File::open(path).map_err(Error::on("read", path))?;
        let found = file.metadata().map_err(Error::on("read", path))?;
        if found.is_dir() {
            return Err(Error::invalid(format!("{} is a folder, and no backup", path.display())));
        }
        let head = RestoreTenantRequest {
            name: tenant.to_string(),
            source: flags.from.map(|source| source.to_string()),
            force: flags.force,
            without_roots: flags.without_roots,
            size: found.is_file().then_some(found.len()),
            ..Default::default()
        };
        // A read that fails ends the stream early, and the server then refuses what it has got.
        let chunks = std::iter::from_fn(move || {
            let mut data = Vec::new();
            (&file).take(CHUNK_BYTES).read_to_end(&mut data).ok().filter(|&count| count > 0)?;
            Some(RestoreTenantRequest { data: data.into(), ..Default::default() })
        });
        let requests = stream::iter(std::iter::once(head).chain(chunks));
        let restored = self.client.without_tenant(|client| client.send(&rpc::RestoreTenant, requests))?;
        if let Some(tenant) = &restored.tenant {
            super::admin::show_warnings(tenant);
        }
        self.output.print(&restored, |output, RestoredTenant { tenant, set_aside }| {
            report(output, set_aside.as_deref())?;
            let mut roots = tenant.iter().flat_map(|tenant| &tenant.roots);
            roots.try_for_each(|root| output.line(format!("It has the root {root}.")))
        })
    }
}

pub fn restore_server(data_dir: &DataDir, path: &Path, force: bool, output: &mut Output) -> Result<()> {
    let restored = backup::restore(data_dir, path, force)?;
    let without_library: Vec<_> = restored.without_library.iter().map(TenantName::as_str).collect();
    for tenant in &without_library {
        let advice =
            format!("restore an earlier one with `mediacell --tenant {tenant} restore --force FILE`");
        eprintln!("warning: {}", printable(&format!("the backup has no library of `{tenant}`; {advice}")));
    }
    let aside = restored.set_aside.as_ref().map(|folder| folder.to_string_lossy());
    let done = json!({"set_aside": aside, "without_library": without_library});
    output.print(&done, |output, done| report(output, done["set_aside"].as_str()))
}

fn report(output: &mut Output, set_aside: Option<&str>) -> std::io::Result<()> {
    match set_aside {
        Some(folder) => output.line(format!("Restored. What was there is now in {folder}.")),
        None => output.line("Restored."),
    }
}
