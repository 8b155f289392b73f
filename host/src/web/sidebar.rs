//! The navigation beside every page. On a phone it is a popover, which needs no script.

use maud::{Markup, html};

use super::icons::icon;
use super::{Visit, layout, plugin_page};

/// A link in the sidebar.
pub struct Entry {
    pub address: String,
    pub icon: String,
    pub label: String,
}

/// A link's address, icon and label.
type Fixed = (&'static str, &'static str, &'static str);

const BROWSE: &[Fixed] = &[
    ("/library", "grid", "Library"),
    ("/collections", "folder", "Collections"),
    ("/tags", "tag", "Tags"),
    ("/duplicates", "copy", "Duplicates"),
    ("/organize", "move", "Organize"),
];
const MANAGE: &[Fixed] =
    &[("/plugins", "plug", "Plugins"), ("/tasks", "clock", "Tasks"), ("/admin", "shield", "Admin")];

pub async fn render(visit: &Visit) -> Markup {
    let allowed = |fixed: &[Fixed]| {
        let entry = |&(address, icon, label): &Fixed| Entry {
            address: address.into(),
            icon: icon.into(),
            label: label.into(),
        };
        fixed.iter().filter(|(address, ..)| visit.may_open(address)).map(entry).collect::<Vec<_>>()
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
    let user = visit.context.user();
    let role = visit.context.role().to_string();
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
