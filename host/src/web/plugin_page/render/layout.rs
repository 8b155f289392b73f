//! The elements that arrange others.

use maud::{Markup, html};
use mediacell_ui::{Align, Direction, Element, Expression, Justify, Tab};

use super::{Place, Rendered, sizes};

impl<'a> Place<'a> {
    pub(super) fn container(
        self,
        children: &'a [Element],
        gap: Option<u32>,
        padding: Option<[u32; 4]>,
    ) -> Markup {
        let [top, right, bottom, left] = padding.map_or([None; 4], |sides| sides.map(Some));
        let sizes = sizes([("gap", gap), ("top", top), ("right", right), ("below", bottom), ("left", left)]);
        html! { .ui-stack.ui-container id=(self.id()) data-sizes=[sizes] { (self.elements(children)) } }
    }

    pub(super) fn grid(self, children: &'a [Element], columns: Option<u32>, gap: Option<u32>) -> Markup {
        html! {
            .ui-grid id=(self.id()) data-columns=[columns] data-sizes=[sizes([("gap", gap), ("columns", columns)])] {
                (self.elements(children))
            }
        }
    }

    pub(super) fn flex(
        self,
        children: &'a [Element],
        (direction, justify, align): (Direction, Justify, Align),
        gap: Option<u32>,
        wraps: bool,
    ) -> Markup {
        html! {
            .ui-flex.ui-wrap[wraps] id=(self.id()) data-direction=(direction.name()) data-justify=(justify.name())
                data-align=(align.name()) data-sizes=[sizes([("gap", gap)])] { (self.elements(children)) }
        }
    }

    pub(super) fn split(self, sidebar: &'a [Element], width: Option<u32>, main: &'a [Element]) -> Markup {
        html! {
            .ui-split id=(self.id()) data-sizes=[sizes([("size", width)])] {
                @if !sidebar.is_empty() { .ui-stack.ui-side { (self.at("sidebar").elements(sidebar)) } }
                .ui-stack { (self.at("main").elements(main)) }
            }
        }
    }

    pub(super) fn tabs(self, tabs: &'a [Tab], open: usize) -> Markup {
        let panes = || tabs.iter().enumerate().map(|(index, tab)| (self.at(index), tab, index == open));
        let button = |(pane, tab, is_open): (Self, &'a Tab, bool)| {
            html! {
                button type="button" role="tab" id={ (pane.id()) "-tab" } aria-controls=(pane.id())
                    aria-selected=(is_open) tabindex=(if is_open { 0 } else { -1 }) { (pane.label(&tab.label)) }
            }
        };
        let content = |(pane, tab, is_open): (Self, &'a Tab, bool)| {
            html! {
                .ui-stack role="tabpanel" id=(pane.id()) aria-labelledby={ (pane.id()) "-tab" } tabindex="0"
                    hidden[!is_open] { (pane.elements(&tab.content)) }
            }
        };
        html! {
            .ui-stack.ui-tabs id=(self.id()) {
                .tabs.needs-script role="tablist" { (self.page.parts(panes(), button)) }
                (self.page.parts(panes(), content))
            }
        }
    }

    pub(super) fn card(
        self,
        title: Option<&'a Expression>,
        content: &'a [Element],
        footer: &'a [Element],
    ) -> Markup {
        html! {
            section.card.ui-stack.ui-card id=(self.id()) {
                @if let Some(title) = title { h2.ui-card-title { (self.label(title)) } }
                (self.at("content").elements(content))
                @if !footer.is_empty() { footer { (self.at("footer").elements(footer)) } }
            }
        }
    }

    pub(super) fn conditional(
        self,
        condition: &'a Expression,
        then: &'a [Element],
        otherwise: &'a [Element],
    ) -> Rendered {
        let holds = self.data.holds(condition)?;
        let depends_on_library = self.depends_on_library || self.data.is_library(condition)?;
        Ok(Self { depends_on_library, ..self.at(holds) }.elements(if holds { then } else { otherwise }))
    }
}
