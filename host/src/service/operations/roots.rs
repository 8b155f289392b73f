//! The folders that a library covers.

use std::path::{Component, Path, PathBuf};

use mediacell_proto::v1::{AddRootsRequest, ListRootsRequest, RemoveRootRequest, Root, RootList};
use mediacell_store::Clash;
use serde_json::json;

use super::{Context, check_count};
use crate::error::{Code, Error, Result};
use crate::files::{self, is_within, path_text};
use crate::scan;
use crate::service::{ScanRequest, Trigger};

const ROOTS_AT_ONCE: usize = 1000;

pub fn list(context: &Context, _: ListRootsRequest) -> Result<RootList> {
    let describe = |root: &PathBuf| {
        let reason = scan::offline_reason(root);
        let (present, missing) = context.library().count(root)?;
        Ok(Root {
            path: path_text::encode(root),
            online: reason.is_none(),
            reason,
            item_count: present + missing,
        })
    };
    let items = context.tenant.roots()?.iter().map(describe).collect::<Result<Vec<_>>>()?;
    Ok(RootList { total_count: items.len() as u64, items })
}

pub fn add(context: &Context, request: AddRootsRequest) -> Result<RootList> {
    if request.paths.is_empty() {
        return Err(Error::invalid("paths: name at least one folder"));
    }
    let paths = cover(context, &request.paths)?.iter().map(|folder| path_text::encode(folder)).collect();
    if context.core.is_server() {
        context.tenant.scans.request(ScanRequest { paths, ..ScanRequest::default() }, Trigger::Request)?;
    }
    list(context, ListRootsRequest {})
}

pub fn remove(context: &Context, request: RemoveRootRequest) -> Result<RootList> {
    let tenant = &context.tenant;
    let written = path_text::decode(&request.path)?;
    let _paused = tenant.scans.queue.pause();
    let _scanning = crate::service::jobs::JobLock::for_scanning(tenant, &tenant.closing)?;
    let roots = tenant.roots()?;
    // The path is tried as written first, since the folder may have become a link to where its files went.
    let root = if roots.contains(&written) {
        written
    } else {
        files::resolve(&written).map_err(Error::on("find", &written))?
    };
    let overlaps = |other: &PathBuf| is_within(other, &root) || is_within(&root, other);
    let is_former_root = request.forget
        && !roots.iter().any(overlaps)
        && (tenant.library.count(&root)? != (0, 0) || tenant.library.count_withheld(&root)? > 0);
    let is_absent_disk = tenant.library.volumes()?.contains_key(&root)
        && scan::root_of(&roots, &root).is_some()
        && scan::offline_reason(&root).is_some();
    if !roots.contains(&root) && !is_former_root && !is_absent_disk {
        return Err(Code::NotFound.because(format!("{} is not a root", root.display())));
    }
    let inner: Vec<_> = roots
        .iter()
        .filter(|other| **other != root && is_within(other, &root))
        .map(PathBuf::as_path)
        .collect();
    tenant.library.abandon(&root, request.forget, &inner)?;
    if request.forget {
        tenant.library.forget_withheld(&root)?;
    }
    tenant.library.forget_volume(&root)?;
    context.core.server.remove_root(&tenant.name, &root)?;
    context.audit(
        &tenant.name,
        "RemoveRoot",
        &json!({"path": path_text::encode(&root), "forget": request.forget}),
    );
    list(context, ListRootsRequest {})
}

/// Makes the tenant's roots cover these folders, all or none, and returns their resolved paths.
pub fn cover(context: &Context, paths: &[String]) -> Result<Vec<PathBuf>> {
    let name = &context.tenant.name;
    let before = context.tenant.roots()?;
    let folders = resolve(context, paths, &before)?;
    if let Some(clash) = context.core.server.add_roots(name, &folders, scan::stands_alone)? {
        return Err(clash.into());
    }
    let added: Vec<_> = context
        .tenant
        .roots()?
        .iter()
        .filter(|it| !before.contains(it))
        .map(|it| path_text::encode(it))
        .collect();
    if !added.is_empty() {
        context.audit(name, "AddRoots", &json!({"paths": added}));
        context.core.hand_over_roots()?;
    }
    Ok(folders)
}

/// Checks folders that are to become roots. Those that are `known` as roots may be offline.
pub(super) fn resolve(context: &Context, paths: &[String], known: &[PathBuf]) -> Result<Vec<PathBuf>> {
    check_count("roots", paths, ROOTS_AT_ONCE)?;
    let private = context.core.private_paths();
    let check = |text: &String| {
        let written = path_text::decode(text)?;
        let unusable = |error| Error::invalid(Error::on("open the folder", &written)(error));
        let path = files::resolve(&written).map_err(unusable)?;
        if !known.contains(&path) {
            files::open_folder(&path).map_err(unusable)?;
        }
        if private.contains(&path) {
            let what = "the system's or Mediacell's own data, plugins or configuration";
            return Err(Error::invalid(format!("{} holds {what}, and cannot be scanned", path.display())));
        }
        Ok(path)
    };
    paths.iter().map(check).collect()
}

impl From<Clash> for Error {
    fn from(clash: Clash) -> Self {
        Code::Conflict.because(match clash {
            Clash::Name => "there is already a tenant of this name".into(),
            Clash::Folder(folder) => format!("{} overlaps a root of another tenant", folder.display()),
        })
    }
}

/// Fails unless `path` is within a root and not hidden. No link is resolved, so that the answer says nothing about what
/// lies outside the roots.
pub(super) fn check_within(roots: &[PathBuf], path: &Path) -> Result<()> {
    let is_plain =
        |part| matches!(part, Component::Normal(name) if !scan::is_ignored(name.as_encoded_bytes()));
    let rest = scan::root_of(roots, path).and_then(|root| path.strip_prefix(root).ok());
    if rest.is_some_and(|rest| rest.components().all(is_plain)) {
        return Ok(());
    }
    Err(Code::PermissionDenied.because(format!(
        "{} is outside the roots or hidden, and only an admin adds a root, with `mediacell root add`",
        path.display()
    )))
}
