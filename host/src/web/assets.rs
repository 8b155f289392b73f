//! The stylesheet, the script and the logo. Their addresses hold a hash, so browsers keep them for good.

use std::sync::LazyLock;

use axum::extract::Request;
use axum::http::header;
use axum::response::{IntoResponse, Response};

pub struct Asset {
    pub address: String,
    content_type: &'static str,
    text: &'static str,
}

macro_rules! asset {
    ($extension:literal, $content_type:literal, [$($file:literal,)*]) => {
        LazyLock::new(|| {
            let text = concat!($(include_str!($file)),*);
            let address = format!("/assets/{:x}.{}", mediacell_store::short_hash(text.as_bytes()), $extension);
            Asset { address, content_type: $content_type, text }
        })
    };
}

pub static STYLES: LazyLock<Asset> = asset!(
    "css",
    "text/css; charset=utf-8",
    [
        "styles/base.css",
        "styles/frame.css",
        "styles/controls.css",
        "styles/parts.css",
        "styles/cards.css",
        "styles/library.css",
        "styles/item.css",
        "styles/manage.css",
        "styles/plugin_page.css",
        "styles/charts.css",
    ]
);

/// The files are joined into one JavaScript module, so each can call the functions of the others.
pub static SCRIPT: LazyLock<Asset> = asset!(
    "js",
    "text/javascript; charset=utf-8",
    [
        "scripts/base.js",
        "scripts/forms.js",
        "scripts/live.js",
        "scripts/grid.js",
        "scripts/library.js",
        "scripts/item.js",
        "scripts/upload.js",
        "scripts/morph.js",
        "scripts/plugin_table.js",
        "scripts/plugin_tabs.js",
        "scripts/plugin_page.js",
    ]
);

pub static LOGO: LazyLock<Asset> = asset!("svg", "image/svg+xml", ["logo.svg",]);

pub async fn serve(request: Request) -> Response {
    let Some(asset) = [&*STYLES, &SCRIPT, &LOGO].into_iter().find(|it| it.address == request.uri().path())
    else {
        return crate::api::unknown(&request);
    };
    let kept = (header::CACHE_CONTROL, "public, max-age=31536000, immutable");
    ([(header::CONTENT_TYPE, asset.content_type), kept], asset.text).into_response()
}
