//! HTTP requests, which the host makes for the plugin. They need the capability `network`.
//!
//! ```no_run
//! use mediacell_sdk::{http, serde_json::Value};
//!
//! let response = http::get("https://books.example/search").query("title", "Moby Dick").send()?;
//! let found: Value = response.error_for_status()?.json()?;
//! # Ok::<(), mediacell_sdk::Failure>(())
//! ```

mod part;
mod request;
mod response;
#[cfg(test)]
mod tests;
mod url;

pub use self::part::Part;
pub use self::request::Request;
pub use self::response::Response;
pub use self::url::{encode, url_setting};

/// Starts a GET request.
pub fn get(url: &str) -> Request {
    Request::new("GET", url)
}

/// Starts a POST request.
pub fn post(url: &str) -> Request {
    Request::new("POST", url)
}
