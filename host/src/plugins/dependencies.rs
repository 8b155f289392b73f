//! The order in which plugins start: each after those that it needs.

use super::manifest::Dependency;
use super::package::Build;
use super::{Loaded, State};

/// Removes the builds whose dependencies are all decided, each with that decision. If there are none, it removes
/// those that wait for each other.
pub fn next_wave(pending: &mut Vec<Build>, loaded: &Loaded) -> Vec<(Build, Result<(), String>)> {
    let decide = |build: &Build| {
        let is_decided = |it: &Dependency| find(pending, &it.name).is_none();
        needs(build).iter().all(is_decided).then(|| needs(build).iter().try_for_each(|it| check(it, loaded)))
    };
    let mut decisions: Vec<_> = pending.iter().map(decide).collect();
    if decisions.iter().all(Option::is_none) {
        let refuse = |names: Vec<&str>| {
            Err(format!("the plugin's dependencies form a cycle, {}; break it", names.join(" -> ")))
        };
        decisions = pending.iter().map(|build| cycle(build, pending).map(refuse)).collect();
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

/// A plugin whose breaker has tripped still counts, so that one bad day does not spread.
fn check(Dependency { name, versions, .. }: &Dependency, loaded: &Loaded) -> Result<(), String> {
    let report = loaded.report(name);
    let fault = match (&report, loaded.package(name).map(|it| &it.manifest.plugin.version), versions) {
        (None, ..) => "to be installed, and it is not".into(),
        (_, Some(version), Some(wanted)) if !wanted.matches(version) => {
            format!("{wanted}, but {version} is installed")
        }
        (Some(it), ..) if State::Enabled.holds_for(it) || State::Tripped.holds_for(it) => return Ok(()),
        (Some(it), ..) => format!("to be enabled, and it is {}", it.state),
    };
    Err(format!("the plugin needs its dependency {name} {fault}"))
}

/// The shortest way from a plugin back to itself.
fn cycle<'a>(start: &'a Build, pending: &'a [Build]) -> Option<Vec<&'a str>> {
    let (mut ways, mut next) = (vec![vec![start.package.name()]], 0);
    while let Some(way) = ways.get(next).cloned() {
        for need in find(pending, way.last()?).map_or(&[][..], needs) {
            let longer = [&way[..], &[&need.name]].concat();
            if need.name == way[0] {
                return Some(longer);
            } else if ways.iter().all(|known| known.last() != longer.last()) {
                ways.push(longer);
            }
        }
        next += 1;
    }
    None
}

fn needs(build: &Build) -> &[Dependency] {
    &build.package.manifest.plugin.dependencies
}

fn find<'a>(builds: &'a [Build], name: &str) -> Option<&'a Build> {
    builds.iter().find(|build| build.package.name() == name)
}
