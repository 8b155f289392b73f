//! Chooses versions: the newest that this host can run, whose dependencies can be met, and that breaks nothing.

use std::collections::{BTreeMap, HashMap};

use semver::{Version, VersionReq};

use super::Entry;
use crate::plugins::Dependency;

/// How many versions are tried in all, since an index could make the search take forever.
const MAX_STEPS: u32 = 10_000;
/// How many versions and dependencies are looked at in all, since one try can look at very many.
const MAX_LOOKS: usize = 2_000_000;
const MAX_PLUGINS: usize = 100;
const TANGLED: &str = "the dependencies are too tangled to resolve";

/// A plugin that the server has.
pub struct Installed {
    pub name: String,
    pub version: Version,
    pub dependencies: Vec<Dependency>,
}

struct Search<'a> {
    /// Each plugin's versions in the first registry that has it, so that a later registry cannot override it with a
    /// newer one.
    versions: HashMap<&'a str, Vec<&'a Entry>>,
    installed: BTreeMap<&'a str, &'a Installed>,
    steps: u32,
    looks: usize,
}

/// Returns what to install for `wanted`, each after its dependencies. A dependency that is installed in a fitting
/// version stays.
pub fn resolve<'a>(
    wanted: &Dependency,
    entries: &'a [Entry],
    installed: &'a [Installed],
) -> Result<Vec<&'a Entry>, String> {
    let mut chosen = Search::new(entries, installed).choose(wanted, &[], &[])?;
    let mut ordered = Vec::new();
    while !chosen.is_empty() {
        let is_ready = |entry: &&Entry| {
            entry.dependencies.iter().all(|need| chosen.iter().all(|it| it.name != need.name))
        };
        let next = chosen
            .iter()
            .position(is_ready)
            .ok_or_else(|| format!("the dependencies of {} form a cycle", wanted.name))?;
        ordered.push(chosen.remove(next));
    }
    Ok(ordered)
}

impl<'a> Search<'a> {
    fn new(entries: &'a [Entry], installed: &'a [Installed]) -> Self {
        let mut versions = HashMap::<_, Vec<&Entry>>::new();
        for entry in entries {
            let known = versions.entry(&*entry.name).or_default();
            if known.first().is_none_or(|first| first.registry == entry.registry) {
                known.push(entry);
            }
        }
        Self { versions, installed: installed.iter().map(|it| (&*it.name, it)).collect(), steps: 0, looks: 0 }
    }

    /// Returns `chosen`, extended by versions that meet `needs`.
    fn meet(&mut self, needs: &[&'a Dependency], chosen: &[&'a Entry]) -> Result<Vec<&'a Entry>, String> {
        self.look_at(needs.len())?;
        let is_met = |need: &&Dependency| {
            chosen.iter().any(|it| it.name == need.name)
                || self.installed.get(&*need.name).is_some_and(|it| need.allows(&it.version))
        };
        match needs.iter().position(|need| !is_met(need)) {
            Some(at) => self.choose(needs[at], &needs[at + 1..], chosen),
            None => self.check(chosen).map(|()| chosen.to_vec()),
        }
    }

    fn look_at(&mut self, count: usize) -> Result<(), String> {
        self.looks += count;
        if self.looks > MAX_LOOKS { Err(TANGLED.into()) } else { Ok(()) }
    }

    /// Tries each version for `need`, newest first. If all fail, returns the error of the newest.
    fn choose(
        &mut self,
        need: &Dependency,
        rest: &[&'a Dependency],
        chosen: &[&'a Entry],
    ) -> Result<Vec<&'a Entry>, String> {
        self.look_at(self.versions.get(&*need.name).map_or(0, Vec::len))?;
        let wanted = need.versions.clone().unwrap_or(VersionReq::STAR);
        let mut candidates = self.versions.get(&*need.name).cloned().unwrap_or_default();
        candidates.retain(|it| wanted.matches(&it.version));
        candidates.sort_by(|a, b| b.version.cmp(&a.version));
        let mut first_fault = None;
        for entry in candidates {
            self.steps += 1;
            if self.steps > MAX_STEPS
                || self.looks > MAX_LOOKS
                || chosen.len() >= MAX_PLUGINS
                || rest.len() + entry.dependencies.len() > MAX_PLUGINS
            {
                return Err(TANGLED.into());
            }
            let needs: Vec<_> = entry.dependencies.iter().chain(rest.iter().copied()).collect();
            let outcome = match entry.incompatibility() {
                Some(why) => Err(format!("{} {} cannot run here: {why}", entry.name, entry.version)),
                None => self.meet(&needs, &[chosen, &[entry]].concat()),
            };
            match outcome {
                Ok(all) => return Ok(all),
                Err(fault) => first_fault = first_fault.or(Some(fault)),
            }
        }
        Err(first_fault.unwrap_or_else(|| format!("no registry has {}", need.text)))
    }

    /// Fails if a chosen version breaks a dependency of another chosen plugin, or of an installed one that stays.
    fn check(&mut self, chosen: &[&Entry]) -> Result<(), String> {
        let of_installed = self.installed.values().map(|it| 1 + it.dependencies.len());
        self.look_at(of_installed.chain(chosen.iter().map(|it| it.dependencies.len())).sum())?;
        let staying = self.installed.values().filter(|old| chosen.iter().all(|new| new.name != old.name));
        let all = staying
            .map(|it| (&it.name, &it.dependencies))
            .chain(chosen.iter().map(|it| (&it.name, &it.dependencies)));
        for (name, need) in all.flat_map(|(name, needs)| needs.iter().map(move |need| (name, need))) {
            if let Some(entry) = chosen.iter().find(|it| it.name == need.name && !need.allows(&it.version)) {
                return Err(format!("{name} needs {}, and not version {}", need.text, entry.version));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    /// Entries like `a 1.0.0: b ^1, c`. Major version 9 is for a later host.
    fn entry(text: &&str) -> Entry {
        let (head, needs) = text.split_once(": ").unwrap_or((text, ""));
        let (name, version) = head.split_once(' ').unwrap();
        let api = if version.starts_with('9') { "2.0" } else { "1.0" };
        let needs: Vec<_> = needs.split(", ").filter(|it| !it.is_empty()).collect();
        from_value(json!({"name": name, "version": version, "kind": [], "api_version": api, "dependencies": needs, "file": "", "digest": ""})).unwrap()
    }

    fn plan(wanted: &str, listed: &[&str], installed: &[&str]) -> String {
        let entries: Vec<_> = listed.iter().map(entry).collect();
        let have = |Entry { name, version, dependencies, .. }| Installed { name, version, dependencies };
        let installed: Vec<_> = installed.iter().map(entry).map(have).collect();
        let describe = |all: Vec<&Entry>| {
            all.iter().map(|it| format!("{} {}", it.name, it.version)).collect::<Vec<_>>().join(", ")
        };
        resolve(&wanted.to_owned().try_into().unwrap(), &entries, &installed)
            .map_or_else(|fault| fault, describe)
    }

    #[test]
    fn the_newest_version_that_works_is_chosen() {
        assert_eq!(plan("a", &["a 1.0.0", "a 9.0.0", "a 1.10.0", "a 2.0.0-beta"], &[]), "a 1.10.0");
        assert_eq!(
            plan("a", &["a 2.0.0: gone", "a 1.0.0: b ^1", "b 1.5.0", "b 2.0.0"], &[]),
            "b 1.5.0, a 1.0.0"
        );
        assert_eq!(
            plan("a", &["a 1.0.0: b, c", "b 1.0.0", "b 2.0.0", "c 1.0.0: b ^1"], &[]),
            "b 1.0.0, c 1.0.0, a 1.0.0"
        );
    }

    #[test]
    fn what_is_installed_stays_if_it_fits_and_is_never_broken() {
        assert_eq!(plan("a", &["a 1.0.0: b", "b 2.0.0"], &["b 1.0.0"]), "a 1.0.0");
        assert_eq!(plan("a", &["a 1.0.0: b ^2", "b 2.0.0"], &["b 1.0.0"]), "b 2.0.0, a 1.0.0");
        assert_eq!(plan("b", &["b 1.1.0", "b 2.0.0"], &["b 1.0.0", "c 1.0.0: b ^1"]), "b 1.1.0");
    }

    #[test]
    fn a_failure_names_its_cause() {
        assert_eq!(plan("a", &["a 1.0.0: b ^2", "b 1.0.0"], &[]), "no registry has b ^2");
        assert_eq!(plan("a", &["a 1.0.0: b", "b 1.0.0: a"], &[]), "the dependencies of a form a cycle");
        assert!(plan("a", &["a 9.0.0"], &[]).starts_with("a 9.0.0 cannot run here: api_version"));
    }
}
