//! The order in which plugins start: each after those that it needs.

use std::collections::{HashMap, VecDeque};

use super::manifest::Dependency;
use super::package::Build;
use super::{Loaded, State};

/// The plugins that are not decided yet, by name, with what each needs.
type Waiting<'a> = HashMap<&'a str, &'a [Dependency]>;

/// Removes the builds whose dependencies are all decided, each with that decision. If there are none, it removes
/// those that wait for each other.
pub fn next_wave(pending: &mut Vec<Build>, loaded: &Loaded) -> Vec<(Build, Result<(), String>)> {
    let waiting: Waiting<'_> = pending.iter().map(|build| (build.package.name(), needs(build))).collect();
    let decide = |build: &Build| {
        let is_decided = |it: &Dependency| !waiting.contains_key(&*it.name);
        needs(build).iter().all(is_decided).then(|| needs(build).iter().try_for_each(|it| check(it, loaded)))
    };
    let mut decisions: Vec<_> = pending.iter().map(decide).collect();
    if decisions.iter().all(Option::is_none) {
        let refuse = |names: Vec<&str>| {
            Err(format!("the plugin's dependencies form a cycle, {}; break it", names.join(" -> ")))
        };
        decisions = pending.iter().map(|build| cycle(build.package.name(), &waiting).map(refuse)).collect();
    }
    let mut wave = Vec::new();
    for (build, decision) in std::mem::take(pending).into_iter().zip(decisions) {
        match decision {
            Some(decision) => wave.push((build, decision)),
            None => pending.push(build),
        }
    }
    wave
}

/// Fails unless a dependency is met. A plugin whose breaker has tripped still counts, so that its failure does not
/// spread.
fn check(Dependency { name, versions, .. }: &Dependency, loaded: &Loaded) -> Result<(), String> {
    let report = loaded.report(name);
    let fault = match (&report, loaded.package(name).map(|it| &it.manifest.plugin.version), versions) {
        (None, ..) => "to be installed, and it is not".into(),
        (_, Some(version), Some(wanted)) if !wanted.matches(version) => {
            format!("{wanted}, but {version} is installed")
        }
        (Some(it), ..) if it.state == State::Enabled || it.state == State::Tripped => return Ok(()),
        (Some(it), ..) => format!("to be enabled, and it is {}", it.state),
    };
    Err(format!("the plugin needs its dependency {name} {fault}"))
}

/// Returns the shortest chain of dependencies from a plugin back to itself.
fn cycle<'a>(start: &'a str, waiting: &Waiting<'a>) -> Option<Vec<&'a str>> {
    let mut needed_by = HashMap::new();
    let mut queue = VecDeque::from([start]);
    while let Some(name) = queue.pop_front() {
        for need in waiting.get(name).copied().unwrap_or_default() {
            if need.name == start {
                let mut way: Vec<_> =
                    std::iter::successors(Some(name), |it| needed_by.get(it).copied()).collect();
                way.reverse();
                way.push(start);
                return Some(way);
            }
            needed_by.entry(&*need.name).or_insert_with(|| {
                queue.push_back(&need.name);
                name
            });
        }
    }
    None
}

fn needs(build: &Build) -> &[Dependency] {
    &build.package.manifest.plugin.dependencies
}
