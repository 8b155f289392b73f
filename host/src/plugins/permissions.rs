//! What a manifest asks for, as a tenant approves it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::Kind;
use super::manifest::Manifest;
use crate::broker::LibraryAccess;
use crate::config::values::GrantPath;
use crate::files::is_within;

const DEFAULT_MEMORY_MB: u32 = 512;
const DEFAULT_CPU_SECS: u32 = 60;

/// The rights that a plugin asks for. They are stored with the tenant's overrides. The default is no right at all.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Permissions {
    kinds: Vec<Kind>,
    /// The hosts that the plugin may reach. This is `None` without the network, and empty for any host.
    pub domains: Option<Vec<String>>,
    pub environment: Vec<String>,
    pub library: LibraryAccess,
    pub read: Vec<PathBuf>,
    pub write: Vec<PathBuf>,
    pub memory_mb: u32,
    pub cpu_secs: u32,
}

impl Permissions {
    /// Returns what a manifest asks for, with the defaults for what it leaves out.
    pub fn of(manifest: &Manifest) -> Self {
        let asked = &manifest.capabilities;
        let paths =
            |grants: &[Spanned<GrantPath>]| grants.iter().map(|grant| grant.get_ref().0.clone()).collect();
        let has_network = asked.network.as_ref().is_some_and(|network| *network.get_ref());
        Self {
            kinds: manifest.kinds().to_vec(),
            domains: has_network.then(|| asked.allowed_domains.iter().map(|it| it.0.clone()).collect()),
            environment: asked.environment.iter().map(|name| name.get_ref().clone()).collect(),
            library: asked.library,
            read: paths(&asked.filesystem.read),
            write: paths(&asked.filesystem.write),
            memory_mb: asked.max_memory_mb.as_ref().map_or(DEFAULT_MEMORY_MB, |asked| asked.get_ref().0),
            cpu_secs: asked.max_cpu_time_secs.as_ref().map_or(DEFAULT_CPU_SECS, |asked| asked.get_ref().0),
        }
    }

    /// Lists, in plain words, the rights that these permissions have and `approved` lacks.
    pub fn beyond(&self, approved: &Self) -> Vec<String> {
        let mut more: Vec<_> =
            lacking(&self.kinds, &approved.kinds).map(|kind| kind.permission().into()).collect();
        match (self.domains.as_deref(), approved.domains.as_deref()) {
            (None, _) | (_, Some([])) => {}
            (Some([]), _) => more.push("use the network to reach any public host".into()),
            (Some(wanted), known) => {
                more.extend(
                    lacking(wanted, known.unwrap_or_default())
                        .map(|it| format!("use the network to reach {it}")),
                );
            }
        }
        let variables = lacking(&self.environment, &approved.environment);
        more.extend(variables.map(|name| format!("read the environment variable {name}")));
        if self.library > approved.library {
            more.push(
                if self.library == LibraryAccess::Write {
                    "read and edit the library"
                } else {
                    "read the library"
                }
                .into(),
            );
        }
        let readable = [&approved.read[..], &approved.write].concat();
        for (verb, wanted, known) in
            [("read", &self.read, &readable), ("write", &self.write, &approved.write)]
        {
            let new = wanted.iter().filter(|path| !known.iter().any(|folder| is_within(path, folder)));
            more.extend(new.map(|path| format!("{verb} files in {}", path.display())));
        }
        more.extend(
            (self.memory_mb > approved.memory_mb).then(|| format!("use {} MB of memory", self.memory_mb)),
        );
        more.extend(
            (self.cpu_secs > approved.cpu_secs)
                .then(|| format!("use {} s of CPU time in a call", self.cpu_secs)),
        );
        more
    }
}

fn lacking<'a, T: PartialEq>(wanted: &'a [T], known: &'a [T]) -> impl Iterator<Item = &'a T> {
    wanted.iter().filter(|it| !known.contains(it))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, from_value, json};

    use super::Permissions;

    #[test]
    fn only_what_is_wider_needs_approval() {
        let beyond = |new: &Value, old: &Value| {
            from_value::<Permissions>(new.clone()).unwrap().beyond(&from_value(old.clone()).unwrap())
        };
        for (narrow, wide, words) in [
            (json!({}), json!({"kinds": ["auth_provider"]}), "see passwords and sign users in"),
            (json!({}), json!({"domains": ["a"]}), "use the network to reach a"),
            (json!({"domains": ["a"]}), json!({"domains": ["a", "b"]}), "use the network to reach b"),
            (json!({"domains": ["a"]}), json!({"domains": []}), "use the network to reach any public host"),
            (json!({}), json!({"environment": ["KEY"]}), "read the environment variable KEY"),
            (json!({"library": "read"}), json!({"library": "write"}), "read and edit the library"),
            (json!({"read": ["/a/b"]}), json!({"read": ["/a"]}), "read files in /a"),
            (json!({"read": ["/a"]}), json!({"write": ["/a"]}), "write files in /a"),
            (json!({"memory_mb": 1}), json!({"memory_mb": 2}), "use 2 MB of memory"),
            (json!({"cpu_secs": 1}), json!({"cpu_secs": 2}), "use 2 s of CPU time in a call"),
        ] {
            assert_eq!(beyond(&wide, &narrow), [words]);
            assert!(beyond(&narrow, &wide).is_empty(), "{narrow}");
        }
    }
}
