//! The navigation beside every page. On a phone it is a popover, which needs no script.

use maud::{Markup, html};

use super::icons::icon;
use super::{Visit, layout, plugin_page};
use crate::tenant::Role;

/// A link in the sidebar.
pub struct Entry {
    pub address: String,
    pub icon: String,
    pub label: String,
}

type Fixed = (&'static str, &'static str, &'static str, Role);

const BROWSE: &[Fixed] = &[
    ("/library", "grid", "Library", Role::Viewer),
    ("/collections", "folder", "Collections", Role::Viewer),
    ("/tags", "tag", "Tags", Role::Viewer),
    ("/duplicates", "copy", "Duplicates", Role::Viewer),
    ("/organize", "move", "Organize", Role::Editor),
];
const MANAGE: &[Fixed] = &[
    ("/plugins", "plug", "Plugins", Role::Viewer),
    ("/tasks", "clock", "Tasks", Role::Viewer),
    ("/admin", "shield", "Admin", Role::Owner),
];

pub async fn render(visit: &Visit) -> Markup {
    let allowed = |fixed: &[Fixed]| {
        let entry = |&(address, icon, label, _): &Fixed| Entry {
            address: address.into(),
            icon: icon.into(),
            label: label.into(),
        };
        fixed.iter().filter(|it| visit.may(it.3)).map(entry).collect::<Vec<_>>()
    };
    let groups = [
        ("", allowed(BROWSE)),
        ("From plugins", plugin_page::entries(visit).await),
        ("Manage", allowed(MANAGE)),
    ];
    let addresses = groups.iter().flat_map(|group| &group.1).map(|entry| entry.address.as_str());
    let current = addresses.filter(|it| leads_to(it, visit.path())).max_by_key(|it| it.len());
    html! {
        nav #sidebar popover aria-label="Main" {
            (layout::brand())
            form.finder action="/search" role="search" {
                (icon("search"))
                input #finder type="search" name="q" placeholder="Search" aria-label="Search the library" aria-keyshortcuts="/";
            }
            @for (title, entries) in groups.iter().filter(|group| !group.1.is_empty()) {
                @if !title.is_empty() { p.group { (title) } }
                ul {
                    @for entry in entries {
                        li {
                            a href=(entry.address) aria-current=[(current == Some(&entry.address)).then_some("page")] {
                                (icon(&entry.icon)) span { (entry.label) }
                            }
                        }
                    }
                }
            }
            (account(visit))
        }
    }
}

fn account(visit: &Visit) -> Markup {
    let (user, role) = (visit.context.user(), crate::text::word(&visit.context.role()));
    html! {
        .account {
            a href="/account" {
                (icon("user"))
                span {
                    strong { @if user.name == user.id { "Account" } @else { (user.name) } }
                    small { (role) " · " (visit.context.tenant_name().as_str()) }
                }
            }
            form method="post" action="/sign-out" {
                (visit.csrf_field())
                button.quiet.icon-only aria-label="Sign out" title="Sign out" { (icon("sign-out")) }
            }
        }
    }
}

fn leads_to(address: &str, path: &str) -> bool {
    path.strip_prefix(address).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
