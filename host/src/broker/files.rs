//! Which files a plugin may touch.

mod writes;

use std::fs::File;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use mediacell_store::{Root, TenantName};
use mediacell_supervisor::limits::{PATH_BYTES, WRITE_BYTES};
use parking_lot::RwLock;

pub use self::writes::Writes;
use super::Denial;
use crate::files;

/// Every tenant's roots, as they are now.
pub type AllRoots = Arc<RwLock<Vec<Root>>>;

/// Resolved paths that no manifest opens and no scan enters.
#[derive(Clone, Debug, Default)]
pub struct ClosedPaths {
    paths: Vec<PathBuf>,
    /// A root that is added later is closed from then on.
    all_but_own: Option<(AllRoots, TenantName)>,
}

impl ClosedPaths {
    /// Closes `paths` and all beneath them. `/proc` would show the host's own memory and descriptors.
    pub fn new(paths: impl IntoIterator<Item = PathBuf>) -> Self {
        Self {
            paths: resolve_all(paths.into_iter().chain(["/proc".into(), "/sys".into()])),
            all_but_own: None,
        }
    }

    /// Also closes the roots of every tenant but this one.
    #[must_use]
    pub fn for_tenant(self, tenant: &TenantName, roots: &AllRoots) -> Self {
        Self { all_but_own: Some((Arc::clone(roots), tenant.clone())), ..self }
    }

    /// Returns whether a resolved path is closed.
    pub fn contains(&self, path: &Path) -> bool {
        let is_foreign = |(roots, own): &(AllRoots, TenantName)| {
            roots.read().iter().any(|root| root.tenant != *own && files::is_within(path, &root.path))
        };
        self.paths.iter().any(|closed| files::is_within(path, closed))
            || self.all_but_own.as_ref().is_some_and(is_foreign)
    }
}

/// The files that one plugin may ask for, on behalf of one tenant. The default grants nothing.
#[derive(Debug, Default)]
pub struct Grants {
    read: Vec<PathBuf>,
    write: Vec<PathBuf>,
    /// The write grants as the plugin spells them, and the tenant's private folder that takes their place.
    stand_in: Option<(Vec<PathBuf>, PathBuf)>,
    writes: Writes,
    closed: ClosedPaths,
}

impl Grants {
    /// Grants these paths. `writes` says where the write grants lead, and how much they take.
    pub fn new(read: &[PathBuf], write: &[PathBuf], writes: Writes, closed: ClosedPaths) -> Self {
        let read = resolve_all(read.iter().cloned());
        let resolved_write = resolve_all(write.iter().cloned());
        match writes.stand_in() {
            None => Self { read, write: resolved_write, stand_in: None, writes, closed },
            Some(folder) => {
                // The real folders are another tenant's, even where a read grant covers them.
                let closed = ClosedPaths { paths: [closed.paths, resolved_write].concat(), ..closed };
                Self { read, write: Vec::new(), stand_in: Some((write.to_vec(), folder)), writes, closed }
            }
        }
    }

    /// Replaces a file's content. This blocks.
    pub(super) fn write(&self, path: &str, content: &[u8]) -> Result<(), Denial> {
        if content.len() > WRITE_BYTES {
            return Err(Denial::failed("the file is too large"));
        }
        self.writes.write(&self.check(path, true)?, content)
    }

    /// Opens a file for reading. This blocks.
    pub(super) fn open(&self, path: &str) -> Result<File, Denial> {
        files::open_file(&self.check(path, false)?)
            .map_err(|error| Denial::Failed(format!("{path:.300}: {error}")))
    }

    fn check(&self, path: &str, writing: bool) -> Result<PathBuf, Denial> {
        if path.len() > PATH_BYTES {
            return Err(Denial::failed("the path is too long"));
        }
        let real = self.locate(Path::new(path), writing).ok_or_else(|| {
            let verb = if writing { "write" } else { "read" };
            Denial::NotPermitted(format!("the plugin tried to {verb} {path:.300}, outside its grant"))
        })?;
        // Merely opening a device can have effects, so look first.
        if real.symlink_metadata().is_ok_and(|found| !found.is_file()) {
            return Err(Denial::Failed(format!("{path:.300} is not a regular file")));
        }
        Ok(real)
    }

    fn locate(&self, path: &Path, writing: bool) -> Option<PathBuf> {
        let within =
            |path: &Path, grants: &[PathBuf]| grants.iter().any(|grant| files::is_within(path, grant));
        let relative = path.strip_prefix("/").ok()?;
        if let Some((grants, folder)) = &self.stand_in
            && within(path, grants)
        {
            return relative
                .components()
                .all(|part| matches!(part, Component::Normal(_)))
                .then(|| folder.join(relative));
        }
        let real = files::resolve(path).ok()?;
        let granted = within(&real, &self.write) || (!writing && within(&real, &self.read));
        (granted && !self.closed.contains(&real)).then_some(real)
    }
}

fn resolve_all(paths: impl Iterator<Item = PathBuf>) -> Vec<PathBuf> {
    paths.filter_map(|path| files::resolve(&path).ok()).collect()
}
