//! An item's preview: a picture, a player or its text. The thumbnail stands in for what a browser cannot show.

use maud::{Markup, html};
use mediacell_proto::v1::Item;

use crate::text::shorten;
use crate::web::cards;

/// The image types that every browser decodes.
const PICTURES: [&str; 6] = ["image/jpeg", "image/png", "image/gif", "image/webp", "image/bmp", "image/avif"];
const PICTURE_BYTES: u64 = 50 << 20;
const TEXT_CHARACTERS: usize = 20_000;

/// Renders the preview, with `sections` between the picture and the text. The category's icon shows only if there is
/// nothing else.
pub fn render(item: &Item, text: Option<&str>, sections: &Markup) -> Markup {
    let content = cards::file_of(item, "content");
    let is_readable = item.status == "ok";
    let thumbnail = item.has_thumbnail.then(|| cards::file_of(item, "thumbnail"));
    let still = html! {
        @if let Some(address) = &thumbnail { img.still src=(address) alt="Thumbnail"; } @else { (cards::picture(item)) }
    };
    let kind = item.mime_type.split('/').next();
    let text = text.filter(|text| !text.trim().is_empty());
    let stage = match kind.filter(|_| is_readable) {
        Some("image") if PICTURES.contains(&&*item.mime_type) && item.file_size <= PICTURE_BYTES => {
            Some(html! {
                a href=(content) title="Open at full size" { img src=(content) alt=(cards::name(item)) width=[item.width] height=[item.height]; }
            })
        }
        Some("video") => {
            Some(html! { video src=(content) poster=[&thumbnail] controls playsinline preload="metadata" {} })
        }
        Some("audio") => Some(html! { (still) audio src=(content) controls preload="metadata" {} }),
        _ => (thumbnail.is_some() || (text.is_none() && sections.0.is_empty())).then_some(still),
    };
    html! {
        @if let Some(stage) = stage {
            figure.stage { (stage) figcaption hidden { "This browser cannot show the file. Download it to open it elsewhere." } }
        }
        (sections)
        @if let Some(text) = text {
            @let start = shorten(text.into(), TEXT_CHARACTERS);
            section.card.stack {
                h2 { "Text" }
                .prose.excerpt tabindex="0" role="region" aria-label="Text" { (start) @if start.len() < text.len() { "…" } }
            }
        }
    }
}
