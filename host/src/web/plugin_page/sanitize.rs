//! Cleans a plugin's markup: no script, style or form, nothing from elsewhere, and no name that our script looks for.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use maud::{Markup, PreEscaped, html};
use mediacell_ui::{Budget, EvalError};

use super::addresses::Addresses;

const BYTES: usize = 128 * 1024;
/// The limit on the markup's length times its number of tags. An HTML parser copies unclosed tags into each later
/// block, so its work can grow as that product.
const WORK: usize = 16_000_000;
const TAGS: &str = "a abbr b bdi blockquote br caption cite code dd del details dfn div dl dt em figcaption figure h1 \
                    h2 h3 h4 h5 h6 hr i img ins kbd li mark ol p pre q s samp small span strong sub summary sup table \
                    tbody td tfoot th thead tr u ul var wbr";
const ATTRIBUTES: [(&str, &str); 6] = [
    ("a", "href"),
    ("details", "open"),
    ("img", "src alt width height"),
    ("ol", "start reversed"),
    ("td", "colspan rowspan"),
    ("th", "colspan rowspan scope"),
];

/// Whether library data has decided something about a piece of markup.
#[derive(Clone, Copy, Default)]
pub struct Influence {
    /// Library data decided the markup's content.
    pub content: bool,
    /// Library data decided that the markup is shown.
    pub presence: bool,
}

pub fn clean(
    markup: &str,
    addresses: &Arc<Addresses>,
    library: Influence,
    budget: &Budget,
) -> Result<Markup, EvalError> {
    let tags = markup.as_bytes().windows(2).filter(|it| it[0] == b'<' && it[1].is_ascii_alphabetic()).count();
    if markup.len() > BYTES || markup.len() * tags > WORK {
        let bytes = BYTES / 1024;
        let work = WORK / 1_000_000;
        return Err(EvalError::Refused(format!(
            "HTML may have {bytes} KiB, and its bytes times its tags may come to {work} million"
        )));
    }
    // Setting the parser up costs about as much as a few kilobytes.
    budget.spend(4096 + markup.len() * (tags + 1))?;
    let addresses = Arc::clone(addresses);
    let cleaned = ammonia::Builder::empty()
        .tags(TAGS.split(' ').collect())
        .generic_attributes(["title", "lang", "dir"].into())
        .tag_attributes(ATTRIBUTES.map(|(tag, names)| (tag, names.split(' ').collect::<HashSet<_>>())).into())
        .tag_attribute_values(HashMap::new())
        .url_schemes(["http", "https", "mailto", "tel", "data"].into())
        .attribute_filter(move |_, name, value| match name {
            "src" => addresses.picture(value, library.content || library.presence).ok().map(Into::into),
            "href" if ammonia::Url::parse(value).is_ok_and(|url| url.scheme() == "data") => None,
            "href" => addresses.link(value, library.content).ok().map(Into::into),
            _ => Some(value.into()),
        })
        .clean(markup);
    // In a `div`, a bare `li` would close a list item of ours.
    Ok(html! { section.ui-html { (PreEscaped(cleaned.to_string())) } })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cleaned(markup: &str, library: Influence) -> Result<String, EvalError> {
        let html = clean(markup, &Addresses::sample().into(), library, &crate::plugins::page_budget())?
            .into_string();
        Ok(html.replace(r#"<section class="ui-html">"#, "").replace("</section>", ""))
    }

    #[test]
    fn structure_stays_and_all_that_acts_goes() {
        let link = r#"<a rel="noopener noreferrer">a</a>"#;
        for (given, kept) in [
            ("<p id=toasts class=toast data-poll=/x style=color:red onclick=f()><b>a", "<p><b>a</b></p>"),
            ("<script>f()</script><style>*{}</style><svg onload=f()></svg><iframe></iframe>", ""),
            ("<form action=/sign-out><input name=csrf><button>a</button></form>", "a"),
            ("<base href=//host><meta http-equiv=refresh content=0><link rel=stylesheet href=/a>", ""),
            ("<img src=//host/a.png srcset='/a.png 2x' onerror=f() name=body alt=a>", r#"<img alt="a">"#),
            ("<img src=/api/v1/plugins/blind/a>", r#"<img src="/api/v1/plugins/blind/a">"#),
            ("<a href=' JaVa&#9;script:f()' target=_top>a</a>", link),
            ("<a href=' DATA:text/html,a' ping=/a>a</a>", link),
            ("</section></div></main>a<!--", "a"),
        ] {
            assert_eq!(cleaned(given, Influence::default()).unwrap(), kept);
        }
        let leaky = "<img src=/api/v1/plugins/blind/a><a href=https://host/a>a</a>";
        assert_eq!(
            cleaned(leaky, Influence { content: true, presence: false }).unwrap(),
            format!("<img>{link}")
        );
    }

    #[test]
    fn markup_that_would_multiply_is_refused() {
        let bomb = format!("<p>{}{}", "<b title=a>".repeat(1000), "<p>a".repeat(1000));
        assert!(matches!(cleaned(&bomb, Influence::default()), Err(EvalError::Refused(_))));
    }
}
