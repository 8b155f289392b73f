//! Which hosts a plugin may reach.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use url::{ParseError, Position, Url};

use crate::broker::Denial;

/// The special-purpose ranges of IPv4, with multicast and the reserved rest.
const NOT_PUBLIC: [([u8; 4], u32); 14] = [
    ([0, 0, 0, 0], 8),
    ([10, 0, 0, 0], 8),
    ([100, 64, 0, 0], 10),
    ([127, 0, 0, 0], 8),
    ([169, 254, 0, 0], 16),
    ([172, 16, 0, 0], 12),
    ([192, 0, 0, 0], 24),
    ([192, 0, 2, 0], 24),
    ([192, 88, 99, 0], 24),
    ([192, 168, 0, 0], 16),
    ([198, 18, 0, 0], 15),
    ([198, 51, 100, 0], 24),
    ([203, 0, 113, 0], 24),
    ([224, 0, 0, 0], 3),
];

/// The hosts that one plugin may reach.
#[derive(Clone, Debug)]
pub struct Network {
    /// The names that it may ask for, each as `host` or `*.host`, perhaps with a port. `None` allows any.
    domains: Option<Vec<String>>,
    /// The private addresses that it may reach, as `host:port`. `None` opens all.
    private_hosts: Option<Vec<String>>,
}

/// Which hosts a plugin on an author's test bench may reach, if its manifest asks for the network.
#[derive(Clone, Debug, Default)]
pub struct NetworkOverride {
    /// Whether it may reach the public hosts that its manifest allows.
    pub public: bool,
    /// The further hosts that the plugin may reach, as `host:port`.
    pub hosts: Vec<String>,
}

/// An `http` or `https` URL without a user name, a password or a fragment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    url: Url,
    /// The host in lower case and without a final dot. An IPv6 address is in brackets.
    pub host: String,
    pub port: u16,
}

impl NetworkOverride {
    /// Returns the network of a plugin whose manifest has these `allowed_domains`.
    pub fn apply(&self, domains: Vec<String>) -> Network {
        if self.public {
            return Network::new(domains, self.hosts.clone());
        }
        Network { domains: Some(self.hosts.clone()), private_hosts: Some(self.hosts.clone()) }
    }
}

impl Network {
    /// Takes the manifest's `allowed_domains`, where none means any, and the private hosts that the policy opens to it.
    pub fn new(domains: Vec<String>, private_hosts: Vec<String>) -> Self {
        Self { domains: (!domains.is_empty()).then_some(domains), private_hosts: Some(private_hosts) }
    }

    pub(super) fn unrestricted() -> Self {
        Self { domains: None, private_hosts: None }
    }

    /// Returns the addresses to try. The name is checked first, since even a DNS lookup can leak data.
    pub(super) async fn resolve(&self, target: &Target) -> Result<Vec<SocketAddr>, Denial> {
        if !self.allows_name(target) {
            return Err(Denial::HostNotAllowed(format!(
                "{target} is not among the plugin's allowed_domains"
            )));
        }
        let found = tokio::net::lookup_host(target.to_string()).await;
        let found = found.map_err(|error| Denial::Failed(format!("cannot find {target}: {error}")))?;
        let allowed: Vec<_> = found.filter(|address| self.allows_address(target, *address)).collect();
        if allowed.is_empty() {
            let advice = "plugins.security.allowed_private_hosts does not open it to this plugin";
            return Err(Denial::HostNotAllowed(format!("{target} is not a public address, and {advice}")));
        }
        Ok(allowed)
    }

    fn allows_name(&self, target: &Target) -> bool {
        let matches = |pattern: &String| {
            let pattern = pattern.to_ascii_lowercase();
            let pattern =
                pattern.strip_suffix(&format!(":{}", target.port)).unwrap_or(&pattern).trim_end_matches('.');
            match pattern.strip_prefix('*') {
                Some(ending) => ending.starts_with('.') && target.host.ends_with(ending),
                None => target.host == pattern,
            }
        };
        self.domains.as_ref().is_none_or(|domains| domains.iter().any(matches))
    }

    fn allows_address(&self, target: &Target, address: SocketAddr) -> bool {
        let opens =
            |entry: &String| entry.eq_ignore_ascii_case(&target.to_string()) || entry.parse() == Ok(address);
        is_public(address.ip()) || self.private_hosts.as_ref().is_none_or(|entries| entries.iter().any(opens))
    }
}

impl Target {
    pub fn parse(url: &str) -> Result<Self, Denial> {
        Self::check(Url::parse(url))
    }

    /// Returns where a `Location` header leads from here.
    pub fn join(&self, location: &str) -> Result<Self, Denial> {
        Self::check(self.url.join(location))
    }

    pub fn is_tls(&self) -> bool {
        self.url.scheme() == "https"
    }

    pub fn has_origin_of(&self, other: &Self) -> bool {
        (self.is_tls(), &self.host, self.port) == (other.is_tls(), &other.host, other.port)
    }

    /// Returns the value of the `Host` header.
    pub fn authority(&self) -> String {
        if self.url.port().is_some() { self.to_string() } else { self.host.clone() }
    }

    pub fn path_and_query(&self) -> &str {
        &self.url[Position::BeforePath..Position::AfterQuery]
    }

    fn check(parsed: Result<Url, ParseError>) -> Result<Self, Denial> {
        // The URL is not repeated, since its query may hold a key.
        let wrong = |why: &str| Denial::Failed(format!("the URL {why}"));
        let wrong_scheme = || wrong("must start with http:// or https://");
        let mut url = parsed.map_err(|error| match error {
            ParseError::RelativeUrlWithoutBase => wrong_scheme(),
            ParseError::InvalidPort => wrong("has no valid port"),
            _ => wrong("is malformed"),
        })?;
        url.set_fragment(None);
        if !matches!(url.scheme(), "http" | "https") {
            return Err(wrong_scheme());
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err(wrong("holds a user name; send an authorization header instead"));
        }
        let host = url.host_str().ok_or_else(wrong_scheme)?.trim_end_matches('.').to_owned();
        let port = url.port_or_known_default().ok_or_else(wrong_scheme)?;
        Ok(Self { url, host, port })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:.255}:{}", self.host, self.port)
    }
}

fn is_public(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(address) => !NOT_PUBLIC
            .iter()
            .any(|&(start, bits)| (address.to_bits() ^ Ipv4Addr::from(start).to_bits()) >> (32 - bits) == 0),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    let embedded =
        |high: u16, low: u16| is_public(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)).into());
    match address.segments() {
        // NAT64 and 6to4 lead to the IPv4 address within.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => embedded(high, low),
        // These ranges are for Teredo and other protocols, and for documentation.
        [0x2001, 0..0x200 | 0xdb8, ..] | [0x3fff, 0..0x1000, ..] => false,
        [first, ..] => (0x2000..0x4000).contains(&first),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn target(url: &str) -> Target {
        Target::parse(url).unwrap()
    }

    #[test]
    fn only_addresses_on_the_open_internet_are_public() {
        let private = "0.0.0.0 10.1.2.3 100.64.0.1 127.9.9.9 169.254.169.254 172.31.255.255 192.168.0.1 198.19.0.1 \
                       224.0.0.1 255.255.255.255 :: ::1 fe80::1 fd00:ec2::254 ff02::1 ::ffff:127.0.0.1 ::127.0.0.1 \
                       64:ff9b::10.0.0.1 64:ff9b:1::1 2002:7f00:1:: 2001::1 2001:db8::1";
        let public =
            "1.1.1.1 100.128.0.1 172.32.0.1 223.255.255.255 2a00:1450::1 ::ffff:8.8.8.8 64:ff9b::8.8.8.8";
        for (addresses, expected) in [(private, false), (public, true)] {
            for address in addresses.split_whitespace() {
                assert_eq!(is_public(address.parse().unwrap()), expected, "{address}");
            }
        }
    }

    #[test]
    fn a_name_must_match_a_whole_entry() {
        let network =
            Network::new(["API.example", "*.cdn.example", "x.example:8080"].map(Into::into).into(), vec![]);
        for (url, expected) in [
            ("https://api.example./", true),
            ("http://a.b.cdn.example:81", true),
            ("http://x.example:8080", true),
            ("http://x.example", false),
            ("http://cdn.example", false),
            ("http://evilcdn.example", false),
            ("http://api.example.evil.example", false),
            ("http://evil.example/api.example", false),
        ] {
            assert_eq!(network.allows_name(&target(url)), expected, "{url}");
        }
    }

    #[test]
    fn a_private_address_is_opened_by_name_or_by_itself_and_for_one_port() {
        let network = Network::new(vec![], vec!["nas.example:80".into(), "10.0.0.2:81".into()]);
        for (url, address, expected) in [
            ("http://nas.example", "10.0.0.1:80", true),
            ("http://nas.example:82", "10.0.0.1:82", false),
            ("http://rebound.example", "10.0.0.1:80", false),
            ("http://any.example:81", "10.0.0.2:81", true),
            ("http://any.example", "10.0.0.2:80", false),
        ] {
            assert_eq!(network.allows_address(&target(url), address.parse().unwrap()), expected, "{url}");
        }
    }

    #[test]
    fn urls_are_checked_and_redirects_resolved() {
        for wrong in
            ["file:///etc/passwd", "/path", "http://a.example@b.example/", "http://a.example:99999/", ""]
        {
            assert!(Target::parse(wrong).is_err(), "{wrong}");
        }
        assert_eq!(target("HTTP://a.example?é \r\n!#x").path_and_query(), "/?%C3%A9%20!");
        // Each of these spellings must meet the rules as the address that it is.
        for spelling in ["http://0x7f.1", "http://2130706433", "http://127.1.", "http://１２７.0.0.1"] {
            assert_eq!(target(spelling).to_string(), "127.0.0.1:80", "{spelling}");
        }
        assert_eq!(target(r"http://a.example\@b.example").host, "a.example");
        for (location, expected) in [
            ("http://b.example", "http://b.example/"),
            ("//b.example/x", "https://b.example/x"),
            ("/x?to=http://b.example", "https://a.example/x?to=http://b.example"),
            ("?r", "https://a.example/1/2?r"),
            ("3", "https://a.example/1/3"),
        ] {
            assert_eq!(target("https://a.example/1/2?q=/").join(location).unwrap(), target(expected));
        }
    }
}
