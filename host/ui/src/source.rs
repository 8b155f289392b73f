//! Where a page gets its data, and in which order.

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::Value;

use super::action::{Method, Request};
use super::expression::{Expression, Path};
use super::fields::Fields;
use super::node::Node;
use super::scope::{Scope, check_name};
use super::{address, limits};

/// A value that a page's elements refer to by name.
#[derive(Clone, Debug, PartialEq)]
pub struct DataSource {
    /// The name, with which a path into the source starts.
    pub name: String,
    /// Where the value comes from.
    pub origin: Origin,
    /// The names of the sources that it reads.
    pub needs: BTreeSet<String>,
}

/// The kinds of data source.
#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    /// The answer to a request.
    Endpoint {
        /// The request. Unless it is a GET, it goes to one of the plugin's own routes.
        request: Request,
        /// The interval between polls, which is at least a second.
        poll_interval: Option<Duration>,
    },
    /// A value from the schema.
    Static(Value),
    /// A value computed from other sources.
    Transform {
        /// The source that the value is derived from. If that fails, so does the transform.
        source: Path,
        /// The result. It refers to sources by their names.
        expression: Expression,
    },
}

type Read = fn(&Fields, &Scope, &str) -> Origin;

const TRANSFORM: &str = "transform";
const ORIGINS: [(&str, Read); 3] = [
    ("endpoint", endpoint),
    ("static", |it, _, _| Origin::Static(it.need_or_null("value").value().cloned().unwrap_or_default())),
    (TRANSFORM, |it, scope, _| Origin::Transform {
        source: scope.reference(&it.need("source")),
        expression: scope.expression(&it.need_or_null("expression")),
    }),
];

fn endpoint(it: &Fields, scope: &Scope, plugin: &str) -> Origin {
    let method = it.get("method").keyword().unwrap_or(Method::Get);
    let path = address::read(&it.need("path"), |path| match method {
        Method::Get => address::local(path),
        _ => address::own_route(plugin, path),
    });
    let request = Request { method, path: path.unwrap_or_default(), params: scope.params(&it.get("params")) };
    let seconds = it.get("poll_interval").number(0..=limits::POLL_SECONDS).filter(|seconds| *seconds > 0.0);
    Origin::Endpoint {
        request,
        poll_interval: seconds.map(|seconds| Duration::from_secs_f64(seconds.max(1.0))),
    }
}

impl DataSource {
    fn new(name: &str, origin: Origin) -> Self {
        let paths = match &origin {
            Origin::Endpoint { request, .. } => {
                request.params.iter().flat_map(|(_, it)| it.paths()).collect()
            }
            Origin::Static(_) => Vec::new(),
            Origin::Transform { source, expression } => [vec![source], expression.paths()].concat(),
        };
        let needs = paths.into_iter().map(|path| path.root.clone()).collect();
        Self { name: name.to_owned(), origin, needs }
    }
}

/// Reads the sources, and returns them in an order in which they can be evaluated.
pub(super) fn read_all(declared: &[(&str, Node)], plugin: &str) -> Vec<DataSource> {
    let is_transform = |node: &Node| node.child("type").value().is_some_and(|it| it == TRANSFORM);
    let mut sources = Vec::new();
    for (name, node) in declared {
        check_name(node, name);
        // Only what can be evaluated earlier is in scope, so a source `jazz` may search for "jazz".
        let earlier = declared
            .iter()
            .filter(|(key, other)| key != name && (is_transform(node) || !is_transform(other)));
        let scope = Scope::of(earlier.map(|(key, _)| *key));
        let origin =
            node.fields(|it| it.by_type("type of source", &ORIGINS).map(|read| read(it, &scope, plugin)));
        sources.extend(origin.flatten().map(|origin| (DataSource::new(name, origin), node)));
    }
    sources.sort_by_key(|(_, node)| is_transform(node));
    let order = order(&sources);
    let mut ranked: Vec<_> = sources.into_iter().map(|(source, _)| source).enumerate().collect();
    ranked.sort_by_key(|(index, _)| order.iter().position(|it| it == index));
    ranked.into_iter().map(|(_, source)| source).collect()
}

/// Sorts the sources' indexes so that each follows those that it reads, and reports the sources that a cycle blocks.
fn order(sources: &[(DataSource, &Node)]) -> Vec<usize> {
    let mut order = Vec::new();
    let mut waiting = (0..sources.len()).collect::<Vec<_>>();
    let blocker = |index: usize, waiting: &[usize]| {
        waiting
            .iter()
            .map(|other| sources[*other].0.name.as_str())
            .find(|name| sources[index].0.needs.contains(*name))
    };
    while let Some(ready) = waiting.iter().position(|index| blocker(*index, &waiting).is_none()) {
        order.push(waiting.remove(ready));
    }
    for index in &waiting {
        let other = blocker(*index, &waiting).unwrap_or_default();
        sources[*index].1.error(format_args!("reads `{other:.128}`, which leads to a cycle of sources"));
    }
    order
}
