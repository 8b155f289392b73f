//! Buttons and forms. Each is a plain form that posts its ticket, so it works without the script too.

use maud::{Markup, html};
use mediacell_ui::{ActionId, Choice, Expression, Field, Input, value};

use super::{Place, Rendered};
use crate::web::parts::field;
use crate::web::plugin_page::action::{FIELD_PREFIX, PATH};
use crate::web::plugin_page::ticket::Ticket;

impl<'a> Place<'a> {
    pub(super) fn button(
        self,
        label: &'a Expression,
        class: &str,
        action: Option<ActionId>,
        is_disabled: bool,
    ) -> Rendered {
        Ok(html! {
            @if let Some(action) = action {
                form.inline id=(self.id()) method="post" action=(PATH) data-action {
                    (self.ticket(action)?)
                    button class=(class) { (self.label(label)) }
                }
            } @else {
                button.ui-button.(class) type="button" disabled[is_disabled] { (self.label(label)) }
            }
        })
    }

    /// Renders a form. If its action's parameters fail, the form stays on the page, with what was typed into it.
    pub(super) fn form(
        self,
        fields: &[Field],
        action: Option<ActionId>,
        submit_label: Option<&'a Expression>,
        cancel_label: Option<&'a Expression>,
    ) -> Markup {
        let budget = self.data.budget;
        let control = |field: &Field| {
            let mut values = field.options.iter().map(|choice| &choice.value).chain([&field.default]);
            let paid = values.try_for_each(|value| budget.spend_on(value));
            paid.map_or_else(|failure| self.page.failure(&failure), |()| control(field))
        };
        let ticket = action.map(|action| self.ticket(action));
        html! {
            form.ui-stack.ui-form id=(self.id()) method="post" action=(PATH) data-action {
                (self.page.parts(fields, control))
                .actions {
                    button.primary disabled[!matches!(ticket, Some(Ok(_)))] {
                        @if let Some(label) = submit_label { (self.label(label)) } @else { "Submit" }
                    }
                    @if let Some(label) = cancel_label { button type="reset" { (self.label(label)) } }
                }
                @if let Some(ticket) = ticket { (ticket.unwrap_or_else(|failure| self.page.failure(&failure))) }
            }
        }
    }

    fn ticket(self, ActionId(index): ActionId) -> Rendered {
        let page = self.page;
        let request =
            self.entry.action(&page.plugin.package.ui, index).and_then(|action| action.request.as_ref());
        let params = request.map(|request| self.data.params(request)).transpose()?.unwrap_or_default();
        let signed = page.signer.sign(
            page.tenant,
            page.plugin,
            &Ticket { entry: self.entry, action: index, params },
        )?;
        Ok(html! { (page.csrf) input type="hidden" name="ticket" value=(signed); })
    }
}

fn control(it: &Field) -> Markup {
    let name = format!("{FIELD_PREFIX}{}", it.name);
    let help = it.help.as_deref().unwrap_or_default();
    let first = value::text(&it.default);
    let placeholder = it.placeholder.as_deref();
    let is_first = |choice: &Choice| value::are_equal(&choice.value, &it.default);
    let control = match it.input {
        // A hidden field's value never leaves the server.
        Input::Hidden => return html! {},
        Input::Checkbox => {
            return html! {
                label.field {
                    span.check { input type="checkbox" name=(name) checked[value::is_true(&it.default)] required[it.required]; (it.label) }
                    small { (help) }
                }
            };
        }
        Input::Radio => {
            return html! {
                fieldset.field {
                    legend { (it.label) }
                    @for (index, choice) in it.options.iter().enumerate() {
                        label.check {
                            input type="radio" name=(name) value=(index) checked[is_first(choice)] required[it.required];
                            (choice.label)
                        }
                    }
                    small { (help) }
                }
            };
        }
        Input::Select => html! {
            select name=(name) required[it.required] {
                @if !it.options.iter().any(is_first) { option value="" { (placeholder.unwrap_or_default()) } }
                @for (index, choice) in it.options.iter().enumerate() {
                    option value=(index) selected[is_first(choice)] { (choice.label) }
                }
            }
        },
        Input::Textarea => {
            html! { textarea name=(name) rows="3" placeholder=[placeholder] required[it.required] { (first) } }
        }
        // A password manager must not offer a plugin the viewer's own name and password.
        input => html! {
            input type=(input.name()) name=(name) value=(first) placeholder=[placeholder] required[it.required]
                step=[(input == Input::Number).then_some("any")]
                autocomplete=(if input == Input::Password { "new-password" } else { "off" });
        },
    };
    field(&it.label, control, help)
}
