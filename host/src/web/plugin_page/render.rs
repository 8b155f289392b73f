//! Turns elements into markup, within limits. An element that fails leaves its error in its place.

mod content;
mod controls;
mod layout;
mod rows;
mod table;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use maud::{Markup, html};
use mediacell_store::TenantName;
use mediacell_ui::{Bindings, Budget, Element, EvalError, Expression, SourceValue, Variant};

use super::addresses::Addresses;
use super::ticket::{Entry, Signer};
use crate::plugins::{Loaded, Plugin};
use crate::web::parts::{Tone, notice};
use crate::web::show;

/// The most parts in one page. Each element, row and cell is a part.
const PARTS: usize = 100_000;
const OUTPUT_BYTES: usize = 8 << 20;

type Rendered = Result<Markup, EvalError>;

/// Renders one page, or one plugin's widgets at one target, and tracks their limits.
pub struct Renderer<'a> {
    plugin: &'a Plugin,
    plugins: &'a Loaded,
    signer: &'a Signer,
    tenant: &'a TenantName,
    csrf: Markup,
    budget: Budget,
    parts: Cell<usize>,
    bytes: Cell<usize>,
    is_cut_short: Cell<bool>,
    /// The failed sources whose error is on the page.
    reported: RefCell<BTreeSet<String>>,
}

/// The context in which an element is rendered.
#[derive(Clone, Copy)]
struct Place<'a> {
    page: &'a Renderer<'a>,
    entry: Entry,
    addresses: &'a Arc<Addresses>,
    data: Bindings<'a>,
    /// A hash of the element's position. It is the same in each rendering, so that the script can match elements up.
    key: u64,
    /// Whether library data decided that the element is shown.
    depends_on_library: bool,
}

impl<'a> Renderer<'a> {
    pub fn new(
        plugin: &'a Plugin,
        plugins: &'a Loaded,
        signer: &'a Signer,
        tenant: &'a TenantName,
        csrf: Markup,
    ) -> Self {
        Self {
            plugin,
            plugins,
            signer,
            tenant,
            csrf,
            budget: crate::plugins::page_budget(),
            parts: Cell::new(0),
            bytes: Cell::new(0),
            is_cut_short: Cell::new(false),
            reported: RefCell::default(),
        }
    }

    pub fn render(
        &self,
        entry: Entry,
        elements: &[Element],
        sources: &BTreeMap<String, SourceValue>,
    ) -> Markup {
        let route = match entry {
            Entry::Page(index) => &self.plugin.package.ui.pages[index].route,
            Entry::Widget(_) => "/",
        };
        let addresses = &Arc::new(Addresses::new(route, self.plugin, self.plugins));
        let data = Bindings::new(sources, &self.budget);
        let place = Place { page: self, entry, addresses, data, key: 0, depends_on_library: false };
        let content = place.at((self.plugin.name(), entry)).elements(elements);
        let is_unseen = |it: &&EvalError| matches!(it, EvalError::Source { name, .. } if !self.reported.borrow().contains(name));
        html! {
            @if self.is_cut_short.get() {
                (notice(Tone::Warning, "This is cut short: showing all of it would take too much work or room."))
            }
            (content)
            @for failure in sources.values().filter_map(|source| source.value.as_ref().err()).filter(is_unseen) {
                (self.failure(failure))
            }
        }
    }

    /// Renders one part, unless a limit has been reached.
    fn part(&self, render: impl FnOnce() -> Markup) -> Option<Markup> {
        let before = self.bytes.get();
        self.parts.set(self.parts.get() + 1);
        if self.parts.get() > PARTS || before > OUTPUT_BYTES || self.budget.is_exhausted() {
            self.is_cut_short.set(true);
            return None;
        }
        let markup = render();
        // The parts inside it have counted themselves already.
        self.bytes.set(before + markup.0.len());
        Some(markup)
    }

    /// Renders one part for each of `all`, until a limit is reached.
    fn parts<T>(&self, all: impl IntoIterator<Item = T>, mut render: impl FnMut(T) -> Markup) -> Markup {
        html! { @for part in all.into_iter().map_while(|one| self.part(|| render(one))) { (part) } }
    }

    fn failure(&self, failure: &EvalError) -> Markup {
        self.explain(failure).map(|message| notice(Tone::Danger, message)).unwrap_or_default()
    }

    /// Returns the message for a failure, or `None` if the notice at the top of the page covers it.
    fn explain(&self, failure: &EvalError) -> Option<String> {
        match failure {
            EvalError::Exhausted => self.is_cut_short.set(true),
            EvalError::Refused(cause) => return Some(format!("This cannot be shown: {cause}.")),
            EvalError::Source { name, .. } => {
                self.reported.borrow_mut().insert(name.clone());
                return Some(show::sentence(&failure.to_string()));
            }
        }
        None
    }
}

impl<'a> Place<'a> {
    fn at(self, step: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        (self.key, step).hash(&mut hasher);
        Self { key: hasher.finish(), ..self }
    }

    fn id(self) -> String {
        format!("ui-{:x}", self.key)
    }

    fn elements(self, elements: &'a [Element]) -> Markup {
        self.page.parts(elements.iter().enumerate(), |(index, element)| {
            self.at(index).element(element).unwrap_or_else(|failure| self.page.failure(&failure))
        })
    }

    /// Renders a title or a label. A failure replaces only the label, and not the element that it names.
    fn label(self, expression: &'a Expression) -> Markup {
        html! {
            @match self.data.text(expression) {
                Ok(text) => (text),
                Err(failure) => span.ui-failed { (self.page.explain(&failure).unwrap_or_default()) },
            }
        }
    }

    fn element(self, element: &'a Element) -> Rendered {
        Ok(match element {
            Element::Container { children, gap, padding } => self.container(children, *gap, *padding),
            Element::Grid { children, columns, gap } => self.grid(children, *columns, *gap),
            Element::Flex { children, direction, justify, align, gap, wrap } => {
                self.flex(children, (*direction, *justify, *align), *gap, *wrap)
            }
            Element::Split { sidebar, sidebar_width, main } => self.split(sidebar, *sidebar_width, main),
            Element::Tabs { tabs, default_tab } => self.tabs(tabs, *default_tab),
            Element::Card { title, content, footer } => self.card(title.as_ref(), content, footer),
            Element::Divider => html! { hr; },
            Element::Spacer { size } => html! { .ui-spacer data-sizes=[sizes([("size", *size)])] {} },
            Element::Conditional { condition, then, otherwise } => {
                self.conditional(condition, then, otherwise)?
            }

            Element::Heading { level, content } => self.heading(*level, content)?,
            Element::Text { content, variant, allow_html } => self.text(content, *variant, *allow_html)?,
            Element::Code { content, language, show_line_numbers } => {
                super::highlight::code(&self.data.text(content)?, language.as_deref(), *show_line_numbers)
            }
            Element::Badge { text, variant } => {
                html! { span.badge.(class(*variant)) { (self.data.text(text)?) } }
            }
            Element::Link { text, href, external } => self.link(text, href, *external)?,
            Element::Image { src, alt, width, height, object_fit } => {
                self.image(src, alt.as_ref(), [*width, *height], *object_fit)?
            }
            Element::RawHtml { html } => self.html(html, false)?,
            Element::Progress { value, max, show_percentage } => {
                self.progress(value, max, *show_percentage)?
            }

            Element::DataTable { columns, data, sortable, filterable, page_size, row_actions } => {
                let is_sortable = *sortable;
                let is_filterable = *filterable;
                let page_size = *page_size;
                self.table(
                    data,
                    table::Table { columns, row_actions, is_sortable, is_filterable, page_size },
                )?
            }
            Element::MediaGrid { data, columns, gap } => self.media_grid(data, *columns, *gap)?,
            Element::List { data, item, item_template, dividers } => {
                self.list(data, item, item_template, *dividers)?
            }
            Element::DescriptionList { data, horizontal } => self.description_list(data, *horizontal)?,
            Element::Chart { chart_type, data, x_key, y_key, title } => {
                self.chart(*chart_type, data, [x_key.as_deref(), y_key.as_deref()], title.as_ref())?
            }
            Element::Loop { data, item, template } => self.repeat(data, item, template)?,

            Element::Button { label, variant, action, disabled } => {
                self.button(label, class(*variant), action.filter(|_| !disabled), *disabled)?
            }
            Element::Form { fields, submit_label, submit_action, cancel_label } => {
                self.form(fields, *submit_action, submit_label.as_ref(), cancel_label.as_ref())
            }
        })
    }
}

/// Returns the stylesheet's class for a variant.
fn class(variant: Variant) -> &'static str {
    if variant == Variant::Default { "neutral" } else { variant.name() }
}

/// Returns the value of `data-sizes`. The content security policy forbids `style`, so the script turns `gap:16` into
/// the property `--ui-gap: 16px`.
fn sizes<const N: usize>(all: [(&str, Option<u32>); N]) -> Option<String> {
    let given: Vec<_> = all.iter().filter_map(|(name, size)| Some(format!("{name}:{}", (*size)?))).collect();
    (!given.is_empty()).then(|| given.join(" "))
}
