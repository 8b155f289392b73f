//! Checks what a manifest asks for against the most that the operator allows.

use toml::Spanned;

use super::manifest::Manifest;
use crate::config::Policy;
use crate::config::toml_file::TomlError;
use crate::config::values::{Between, GrantPath, UserPath};
use crate::files;

/// Fails on the first thing that the manifest asks for and the policy does not allow.
pub fn check(manifest: &Manifest, policy: &Policy) -> Result<(), TomlError> {
    let asked = &manifest.capabilities;
    let refuse = |span, request: String, key: &str| {
        Err(manifest.source.error(
            span,
            format!("the plugin asks for {request}, which plugins.security.{key} does not allow"),
        ))
    };
    if let Some(network) =
        asked.network.as_ref().filter(|network| *network.get_ref() && !policy.allow_network)
    {
        return refuse(network.span(), "the network".into(), "allow_network");
    }
    if let Some((span, request)) = excess(asked.max_memory_mb.as_ref(), policy.max_memory_mb) {
        return refuse(span, format!("{request} MB of memory"), "max_memory_mb");
    }
    if let Some((span, request)) = excess(asked.max_cpu_time_secs.as_ref(), policy.max_cpu_time_secs) {
        return refuse(span, format!("{request} s of CPU time"), "max_cpu_time_secs");
    }
    if let Some(name) =
        asked.environment.iter().find(|name| !policy.allowed_environment.contains(name.get_ref()))
    {
        return refuse(
            name.span(),
            format!("the environment variable {}", name.get_ref()),
            "allowed_environment",
        );
    }
    for (grants, allowed, verb) in [
        (&asked.filesystem.read, &policy.allowed_read_paths, "read"),
        (&asked.filesystem.write, &policy.allowed_write_paths, "write"),
    ] {
        if let Some(grant) = grants.iter().find(|grant| !covers(allowed, grant.get_ref())) {
            let request = format!("{verb} access to {}", grant.get_ref().0.display());
            return refuse(grant.span(), request, &format!("allowed_{verb}_paths"));
        }
    }
    Ok(())
}

fn excess<const MAX: u32>(
    asked: Option<&Spanned<Between<1, MAX>>>,
    Between(ceiling): Between<1, MAX>,
) -> Option<(std::ops::Range<usize>, u32)> {
    asked.map(|asked| (asked.span(), asked.get_ref().0)).filter(|(_, request)| *request > ceiling)
}

/// Returns whether a grant lies in an allowed folder. Links are resolved, so that one in such a folder opens nothing
/// more.
fn covers(allowed: &[UserPath], GrantPath(grant): &GrantPath) -> bool {
    let mut folders = allowed.iter().filter_map(|UserPath(folder)| files::resolve(folder).ok());
    files::resolve(grant).is_ok_and(|grant| folders.any(|folder| files::is_within(&grant, &folder)))
}
