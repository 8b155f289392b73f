//! Where a page may send a browser. The browser brings the viewer's cookie, and an address can carry data.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use ammonia::Url;
use ammonia::url::Position;

use crate::api::{REST_PREFIX, delegated};
use crate::plugins::{Loaded, Plugin};

pub const NO_SESSIONS: &str = "a plugin's page cannot lead to signing in or out";
const NO_LEAKS: &str = "it depends on library data, and leads to someone who may not read the library";
const PICTURE_ENDINGS: [&str; 7] = ["avif", "gif", "jpeg", "jpg", "png", "svg", "webp"];

/// Stands for this server, whatever its name.
static HERE: LazyLock<Url> = LazyLock::new(|| Url::parse("http://mediacell.invalid/").expect("it is a URL"));

/// Checks the addresses of one plugin. Each check returns the normalised address to write, so that the browser reads it
/// as we did.
#[derive(Clone)]
pub struct Addresses {
    base: Url,
    may_read_library: bool,
    /// The plugins that may read the library.
    readers: BTreeSet<String>,
}

impl Addresses {
    /// Makes the checks for a page at `route`, from which relative addresses start.
    pub fn new(route: &str, plugin: &Plugin, plugins: &Loaded) -> Self {
        let readers = plugins.all_running().iter().filter(|it| it.may_read_library());
        Self {
            base: HERE.join(route).unwrap_or_else(|_| HERE.clone()),
            may_read_library: plugin.may_read_library(),
            readers: readers.map(|it| it.name().to_owned()).collect(),
        }
    }

    /// Checks a picture's address, which loads without a click. `is_library` says that library data chose the address,
    /// or chose whether the picture is shown.
    pub fn picture(&self, address: &str, is_library: bool) -> Result<String, &'static str> {
        if address.starts_with("data:image/") {
            return Ok(address.into());
        }
        let url = self.resolve(address).ok_or("it is not on this server")?;
        let path = url.path();
        let is_file = path.rsplit_once('.').is_some_and(|(_, ending)| PICTURE_ENDINGS.contains(&ending))
            && !path.starts_with(REST_PREFIX)
            && !path.starts_with("/plugins/");
        if !is_file && !delegated::is_picture_route(path) && plugin_of_route(path).is_none() {
            return Err("a picture comes from an item, a plugin's route or a data: address");
        }
        self.local(&url, is_library)
    }

    /// Checks a link's address. `is_library` says that it was computed from library data.
    pub fn link(&self, address: &str, is_library: bool) -> Result<String, &'static str> {
        match self.resolve(address) {
            Some(_) if address.starts_with('#') => Ok(address.into()),
            Some(url) => self.local(&url, is_library),
            None if is_library && !self.may_read_library => Err(NO_LEAKS),
            None => Ok(address.into()),
        }
    }

    /// Resolves an address, or returns `None` if it is not on this server.
    fn resolve(&self, address: &str) -> Option<Url> {
        let url = self.base.join(address).ok().filter(|_| Url::parse(address).is_err())?;
        // Written out, a path that starts with two slashes would name a host.
        Some(url).filter(|url| url.origin() == HERE.origin() && !url.path().starts_with("//"))
    }

    fn local(&self, url: &Url, is_library: bool) -> Result<String, &'static str> {
        // A page counts as its plugin's route, since it can tell the plugin that it was opened.
        let plugin_of_page =
            url.path().strip_prefix("/plugins/").and_then(|rest| Some(rest.split_once('/')?.0));
        match plugin_of_route(url.path()).or(plugin_of_page) {
            Some(plugin) if is_library && !self.readers.contains(plugin) => Err(NO_LEAKS),
            _ if is_for_sessions(url.path()) => Err(NO_SESSIONS),
            _ => Ok(url[Position::BeforePath..].into()),
        }
    }
}

/// Encodes a path from a schema as a browser would send it.
pub fn encoded(path: &str) -> String {
    HERE.join(path).map_or_else(|_| "/".into(), |url| url[Position::BeforePath..].into())
}

pub fn is_for_sessions(path: &str) -> bool {
    ["/sign-in", "/sign-out", "/api/v1/auth/"].iter().any(|start| path.starts_with(start))
}

/// Returns the plugin that answers this API path, if any.
fn plugin_of_route(path: &str) -> Option<&str> {
    Some(path.strip_prefix(REST_PREFIX)?.strip_prefix("/plugins/")?.split_once('/')?.0)
}

#[cfg(test)]
impl Addresses {
    /// Returns the checks for a plugin `blind`, which may not read the library, beside a plugin `reader`, which may.
    pub fn sample() -> Self {
        let base = HERE.join("/plugins/blind/page").unwrap();
        Self { base, may_read_library: false, readers: ["reader".into()].into() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_picture_is_judged_as_a_browser_would_read_its_address() {
        let addresses = Addresses::sample();
        for fine in
            ["/api/v1/media/1/thumbnail", "/api/v1/plugins/reader/a?b", "/assets/a.svg", "data:image/png,"]
        {
            assert_eq!(addresses.picture(fine, true).as_deref(), Ok(fine));
        }
        assert_eq!(
            addresses.picture("../../api/v1/plugins/blind/a", false).unwrap(),
            "/api/v1/plugins/blind/a"
        );
        for refused in [
            "/api/v1/plugins/blind/a",
            "/api/v1/plugins/%62lind/a",
            "/api/v1/plugins/reader/%2e%2e/blind/a",
            "/api/v1/media/..\\plugins\\blind/thumbnail",
            "/api/v1/backup",
            "/sign-in?link=a.png",
            "other-page.png",
            "//host/a.png",
            "/\t/host/a.png",
            "/.//host/a.png",
            "http:/a.png",
            "data:text/html,",
        ] {
            assert!(addresses.picture(refused, true).is_err(), "{refused}");
        }
    }

    #[test]
    fn a_link_carries_library_data_only_to_those_who_may_read_it() {
        let addresses = Addresses::sample();
        for away in ["https://host/?a", "/api/v1/plugins/blind/a", "/plugins/blind/other"] {
            assert_eq!([false, true].map(|it| addresses.link(away, it).is_ok()), [true, false], "{away}");
        }
        assert!(addresses.link("/media/1", true).is_ok());
        assert_eq!(addresses.link("../../sign-in?link=a", false), Err(NO_SESSIONS));
    }
}
