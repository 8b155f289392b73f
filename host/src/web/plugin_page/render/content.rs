//! The elements that show one thing.

use maud::{PreEscaped, html};
use mediacell_ui::{EvalError, Expression, ObjectFit, Variant};

use super::{Place, Rendered, class};
use crate::web::icons::icon;
use crate::web::plugin_page::sanitize::{self, Influence};

impl<'a> Place<'a> {
    pub(super) fn heading(self, level: u32, content: &'a Expression) -> Rendered {
        let text = html! { (self.data.text(content)?) }.into_string();
        Ok(PreEscaped(format!(r#"<h{level} class="ui-heading">{text}</h{level}>"#)))
    }

    pub(super) fn text(self, content: &'a Expression, variant: Variant, is_markup: bool) -> Rendered {
        let text = self.data.text(content)?;
        Ok(html! {
            @if is_markup {
                .ui-text.(class(variant)) { (self.html(&text, self.data.is_library(content)?)?) }
            } @else {
                p.ui-text.(class(variant)) { (text) }
            }
        })
    }

    pub(super) fn html(self, markup: &str, is_library: bool) -> Rendered {
        let library = Influence { content: is_library, presence: self.depends_on_library };
        sanitize::clean(markup, self.addresses, library, self.data.budget)
    }

    pub(super) fn link(self, text: &'a Expression, href: &str, is_external: bool) -> Rendered {
        self.data.budget.spend(href.len())?;
        let href = self.addresses.link(href, false).map_err(refused)?;
        Ok(html! {
            a.ui-link href=(href) target=[is_external.then_some("_blank")] rel=[is_external.then_some("noopener noreferrer")] {
                (self.data.text(text)?)
                @if is_external { (icon("external")) span.unseen { " (opens in a new tab)" } }
            }
        })
    }

    pub(super) fn image(
        self,
        src: &str,
        alt: Option<&'a Expression>,
        [width, height]: [Option<u32>; 2],
        fit: Option<ObjectFit>,
    ) -> Rendered {
        self.data.budget.spend(src.len())?;
        let src = self.addresses.picture(src, self.depends_on_library).map_err(refused)?;
        let alt = alt.map(|alt| self.data.text(alt)).transpose()?.unwrap_or_default();
        Ok(html! {
            img.ui-image src=(src) alt=(alt) width=[width] height=[height] data-fit=[fit.map(ObjectFit::name)] loading="lazy";
        })
    }

    pub(super) fn progress(
        self,
        value: &'a Expression,
        max: &'a Expression,
        shows_percentage: bool,
    ) -> Rendered {
        let value = self.data.number(value)?.unwrap_or(0.0);
        let max = self.data.number(max)?.unwrap_or(0.0);
        let percent = if max > 0.0 { (value / max).clamp(0.0, 1.0) * 100.0 + 0.0 } else { 0.0 };
        Ok(html! {
            .ui-progress {
                progress aria-label="Progress" max="100" value=(format!("{percent:.1}")) {}
                @if shows_percentage { span { (percent.round()) "%" } }
            }
        })
    }
}

fn refused(cause: &str) -> EvalError {
    EvalError::Refused(cause.into())
}
