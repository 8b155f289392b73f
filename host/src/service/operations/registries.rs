//! Finding, installing and updating plugins through the configured registries.

use mediacell_proto::v1::*;
use mediacell_store::TenantName;
use mediacell_store::search::fold;
use semver::Version;

use super::{Context, check_length, installation};
use crate::error::{Code, Error, Result};
use crate::plugins::{Build, Dependency, Origin};
use crate::registry::{self, Entry, Installed};

const QUERY_CHARACTERS: usize = 1000;

pub fn search(
    context: &Context,
    SearchRegistriesRequest { q }: SearchRegistriesRequest,
) -> Result<OfferList> {
    check_length("q", &q, QUERY_CHARACTERS)?;
    let mut entries = entries(context)?;
    let installed = installed(context)?;
    let words = fold(&q);
    entries.retain(|entry| {
        let about = fold(&format!(
            "{} {} {}",
            entry.name,
            entry.description.as_deref().unwrap_or_default(),
            entry.kind.join(" ")
        ));
        words.split_whitespace().all(|word| about.contains(word))
    });
    // Of each name, the newest release that runs here is kept.
    entries.sort_by_cached_key(|it| {
        (
            it.name.clone(),
            it.incompatibility().is_some(),
            !it.version.pre.is_empty(),
            std::cmp::Reverse(it.version.clone()),
        )
    });
    entries.dedup_by(|later, earlier| later.name == earlier.name);
    let describe = |entry: Entry| Offer {
        installed_version: installed.iter().find(|it| it.name == entry.name).map(|it| it.version.to_string()),
        incompatible: entry.incompatibility(),
        registry: entry.registry(),
        version: entry.version.to_string(),
        id: entry.name,
        description: entry.description,
        kind: entry.kind,
    };
    Ok(OfferList { total_count: entries.len() as u64, items: entries.into_iter().map(describe).collect() })
}

pub fn update(context: &Context, UpdatePluginsRequest { ids }: UpdatePluginsRequest) -> Result<UpdateList> {
    let _installing = context.core.installing.lock();
    let plugins = context.core.tenant(&TenantName::default())?.plugins()?;
    let mut names: Vec<_> = plugins.reports().into_iter().map(|plugin| plugin.id).collect();
    names.retain(|name| plugins.package(name).is_some_and(|it| matches!(it.origin, Origin::Installed(_))));
    if let Some(wrong) = ids.iter().find(|id| !names.contains(id)) {
        return Err(Error::no_such("installed plugin", wrong));
    }
    names.retain(|name| ids.is_empty() || ids.contains(name));
    let entries = if names.is_empty() { Vec::new() } else { entries(context)? };
    let before = installed(context)?;
    let items =
        names.iter().map(|name| update_one(context, name, &entries, &before)).collect::<Result<Vec<_>>>()?;
    Ok(UpdateList { total_count: items.len() as u64, items })
}

/// Fetches the builds to install for `NAME` or `NAME@VERSION`, dependencies first.
pub(super) fn fetch(context: &Context, source: &str) -> Result<Vec<Build>> {
    // A whole version means that very one, and not any that is compatible with it.
    let exact = source.split_once('@').filter(|(_, version)| version.parse::<Version>().is_ok());
    let wanted = exact.map_or_else(|| source.into(), |(name, version)| format!("{name} ={version}"));
    let unknown =
        |_| Error::invalid(format!("source: `{source:.300}` is no absolute path, URL, NAME or NAME@VERSION"));
    let wanted = Dependency::try_from(wanted).map_err(unknown)?;
    let entries = entries(context)?;
    let installed = installed(context)?;
    let code = if entries.iter().any(|it| it.name == wanted.name) { Code::Conflict } else { Code::NotFound };
    fetch_all(context, &registry::resolve(&wanted, &entries, &installed).map_err(|why| code.because(why))?)
}

fn update_one(context: &Context, name: &str, entries: &[Entry], before: &[Installed]) -> Result<Update> {
    let version_in = |all: &[Installed]| {
        all.iter().find(|it| it.name == name).map(|it| it.version.to_string()).unwrap_or_default()
    };
    // An earlier update may have brought a newer version along.
    let now = installed(context)?;
    let mut update = Update {
        id: name.into(),
        old_version: version_in(before),
        version: version_in(&now),
        ..Update::default()
    };
    let newer = Dependency::try_from(format!("{name} >{}", update.version)).map_err(Error::invalid)?;
    match registry::resolve(&newer, entries, &now) {
        Err(_) if entries.iter().all(|it| it.name != name) => {
            update.skipped = Some("no registry has it".into());
        }
        Err(why) => {
            update.skipped =
                entries.iter().any(|it| it.name == name && newer.allows(&it.version)).then_some(why);
        }
        Ok(plan) => {
            match fetch_all(context, &plan).and_then(|builds| installation::put_all(context, &builds)) {
                Ok(plugin) => {
                    update.version = plan.last().map(|it| it.version.to_string()).unwrap_or_default();
                    update.awaits_approval = plugin.awaits_approval;
                }
                Err(error) => update.error = Some(error.message),
            }
        }
    }
    Ok(update)
}

fn fetch_all(context: &Context, plan: &[&Entry]) -> Result<Vec<Build>> {
    registry::fetch_all(plan, &context.core.runtime, |name| installation::origin(&context.core, name))
}

/// Returns the entries of all registries. Fails if any is down, since a later one could otherwise answer for its
/// plugins.
fn entries(context: &Context) -> Result<Vec<Entry>> {
    let registries = &context.core.config().plugins.registries;
    if registries.is_empty() {
        return Err(Error::invalid("no registry is configured; add one to plugins.registries"));
    }
    let each = registries.iter().map(|registry| registry.entries(&context.core.runtime));
    Ok(each.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// Returns the plugins on disk, which may be newer than what a tenant has approved.
fn installed(context: &Context) -> Result<Vec<Installed>> {
    let describe = |Build { package, .. }: Build| {
        let about = &package.manifest.plugin;
        Installed {
            name: package.name().into(),
            version: about.version.clone(),
            dependencies: about.dependencies.clone(),
        }
    };
    Ok(crate::plugins::Discovered::read(&context.core.config(), &context.core.data_dir)?
        .builds
        .into_iter()
        .map(describe)
        .collect())
}
