//! Decides, for every request of a plugin, whether it may touch a file.

use std::fs::File;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use mediacell_proto::limits::{PATH_BYTES, WRITE_BYTES};
use mediacell_proto::worker::Access;
use parking_lot::RwLock;

use crate::files;
use crate::store::Root;
use crate::tenant::TenantName;

/// How many files one call may write.
pub const WRITES_PER_CALL: usize = 100;

/// Every tenant's roots, as they are now.
pub type AllRoots = Arc<RwLock<Vec<Root>>>;

/// Resolved paths that no manifest opens and no scan enters.
#[derive(Clone, Debug, Default)]
pub struct Closed {
    paths: Vec<PathBuf>,
    /// A root that is added later is closed from then on.
    all_but_own: Option<(AllRoots, TenantName)>,
}

impl Closed {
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

    /// Whether a resolved path is closed.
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
    closed: Closed,
}

/// Why a request was not served.
#[derive(Debug, PartialEq, Eq)]
pub enum Denial {
    /// It lies outside the grant. The text says what was tried.
    NotPermitted(String),
    /// It is permitted and did not work.
    Failed,
}

impl Grants {
    /// With `stand_in`, the write grants lead into that folder and not to the paths that they name.
    pub fn new(read: &[PathBuf], write: &[PathBuf], stand_in: Option<PathBuf>, closed: Closed) -> Self {
        let read = resolve_all(read.iter().cloned());
        let resolved_write = resolve_all(write.iter().cloned());
        match stand_in {
            None => Self { read, write: resolved_write, stand_in: None, closed },
            Some(folder) => {
                // The real folders are another tenant's, even where a read grant covers them.
                let closed = Closed { paths: [closed.paths, resolved_write].concat(), ..closed };
                Self { read, write: Vec::new(), stand_in: Some((write.to_vec(), folder)), closed }
            }
        }
    }

    /// Writes the file, or opens it for reading. This blocks.
    pub fn serve(&self, access: &Access) -> Result<Option<File>, Denial> {
        if access.path.len() > PATH_BYTES || access.write().len() > WRITE_BYTES {
            return Err(Denial::Failed);
        }
        let writing = access.write.is_some();
        let path = self.locate(Path::new(&access.path), writing).ok_or_else(|| {
            let verb = if writing { "write" } else { "read" };
            Denial::NotPermitted(format!(
                "the plugin tried to {verb} {:.300}, outside its grant",
                access.path
            ))
        })?;
        // Merely opening a device can have effects, so look first.
        let served = match (&access.write, path.symlink_metadata()) {
            (_, Ok(found)) if !found.is_file() => return Err(Denial::Failed),
            (Some(bytes), _) => files::replace(&path, &[bytes]).map(|()| None),
            (None, _) => files::open_file(&path).map(Some),
        };
        served.map_err(|_| Denial::Failed)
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
