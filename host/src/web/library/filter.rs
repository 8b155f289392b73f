//! Which items a view shows, and in what order. The page's query holds all of this.

use maud::{Markup, html};
use mediacell_proto::v1::{ListMediaRequest, Stats};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::service::operations::media;
use crate::web::icons::icon;
use crate::web::parts::Pager;
use crate::web::{Visit, address, show};

const NEWEST: &str = "-modified";
const SORTS: [(&str, &str); 6] = [
    ("modified", "Oldest first"),
    ("-taken_at", "By date taken"),
    ("-added", "Recently added"),
    ("name", "By name"),
    ("path", "By folder"),
    ("-size", "Largest first"),
];

/// A view's filters and order. An empty value filters nothing.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Filter {
    pub q: String,
    pub category: String,
    pub media_type: String,
    pub year: Option<i32>,
    /// An item's status, or `problems`.
    pub status: String,
    pub tag: Vec<String>,
    pub collection: String,
    pub path: String,
    pub sort: String,
}

impl Filter {
    /// Reads the filter from the query. The number of tags is checked first, since each tag's chip repeats all the
    /// others in its link.
    pub fn of(visit: &Visit) -> Result<Self> {
        let filter: Self = visit.query()?;
        media::check_tag_filters(&filter.tag).map(|()| filter)
    }

    pub fn request(&self, Pager { limit, offset }: Pager) -> ListMediaRequest {
        let given = |text: &String| Some(text.clone()).filter(|text| !text.trim().is_empty());
        let q = given(&self.q);
        let has_problems = self.status == "problems";
        ListMediaRequest {
            limit: Some(limit),
            offset,
            cursor: String::new(),
            sort: if self.sort.is_empty() && q.is_none() { NEWEST.into() } else { self.sort.clone() },
            q,
            media_type: given(&self.media_type),
            category: given(&self.category),
            status: given(&self.status).filter(|_| !has_problems),
            tag: self.tag.iter().filter_map(given).collect(),
            year: self.year,
            collection: given(&self.collection),
            path: given(&self.path),
            has_problems,
        }
    }

    /// Returns `path` with this filter, and then `more`, as its query.
    pub fn address(&self, path: &str, more: &[(&str, &str)]) -> String {
        let own = serde_html_form::to_string(self).unwrap_or_default();
        let more = more.iter().map(|&(name, value)| (name.into(), value.into()));
        address::with(path, form_urlencoded::parse(own.as_bytes()).chain(more))
    }

    /// Returns the address of the view that lists the matching items.
    pub fn view(&self, more: &[(&str, &str)]) -> String {
        if !self.q.is_empty() {
            self.address("/search", more)
        } else if self.collection.is_empty() {
            self.address("/library", more)
        } else {
            let path = format!("/collections/{}", address::segment(&self.collection));
            Self { collection: String::new(), ..self.clone() }.address(&path, more)
        }
    }

    /// Renders a link for each category. The counts are the whole library's, so they show only while no other filter is
    /// set.
    pub fn categories(&self, visit: &Visit, stats: &Stats) -> Markup {
        let rest =
            Self { category: String::new(), media_type: String::new(), sort: String::new(), ..self.clone() };
        let has_counts = rest.address("", &[]).is_empty();
        let to = |category: &str| {
            Self { category: category.into(), sort: self.sort.clone(), ..rest.clone() }
                .address(visit.path(), &[])
        };
        let mut categories: Vec<_> = stats.by_category.iter().collect();
        categories.sort_by_key(|&(name, count)| (std::cmp::Reverse(count), name));
        html! {
            nav.chips.categories aria-label="Categories" {
                a.chip href=(to("")) aria-current=[self.category.is_empty().then_some("true")] { "All" }
                @for (name, count) in categories {
                    a.chip href=(to(name)) aria-current=[(self.category == *name).then_some("true")] {
                        (icon(name)) (show::category(name))
                        @if has_counts { small { (show::number(*count)) } }
                    }
                }
            }
        }
    }

    /// Renders the choice of order, and a chip that removes each filter set by a link. With `stats`, it also offers the
    /// types and years.
    pub fn form(&self, visit: &Visit, stats: Option<&Stats>) -> Markup {
        let hidden =
            [("q", &self.q), ("category", &self.category), ("status", &self.status), ("path", &self.path)];
        let hidden =
            hidden.into_iter().chain(self.tag.iter().map(|tag| ("tag", tag))).filter(|it| !it.1.is_empty());
        let usual = if self.q.is_empty() { "Newest first" } else { "Best first" };
        let newest = (!self.q.is_empty()).then_some((NEWEST, "Newest first"));
        let sorts = newest.into_iter().chain(SORTS).map(|(value, label)| (value, label.to_owned()));
        html! {
            form.row action=(visit.path()) data-submit-on-change {
                @for (name, value) in hidden { input type="hidden" name=(name) value=(value); }
                @for (label, rest) in self.removable() {
                    a.chip.set href=(rest.address(visit.path(), &[])) aria-label={ "Drop the filter " (label) } { span { (label) } (icon("close")) }
                }
                @if let Some(stats) = stats {
                    (select("media_type", "Any type", types(stats), &self.media_type))
                    (select("year", "Any year", years(stats), &self.year.map(|it| it.to_string()).unwrap_or_default()))
                }
                (select("sort", usual, sorts, &self.sort))
                noscript { button { "Apply" } }
            }
        }
    }

    /// Returns a label for each filter that has no control of its own, with the filter that remains without it.
    fn removable(&self) -> Vec<(String, Self)> {
        let mut all = Vec::new();
        for tag in self.tag.iter().filter(|tag| !tag.is_empty()) {
            let rest = self.tag.iter().filter(|it| *it != tag).cloned().collect();
            all.push((format!("Tag: {tag}"), Self { tag: rest, ..self.clone() }));
        }
        if !self.status.is_empty() {
            all.push((show::label(&self.status), Self { status: String::new(), ..self.clone() }));
        }
        if let Some(name) = self.path.rsplit('/').find(|name| !name.is_empty()) {
            all.push((format!("Folder: {name}"), Self { path: String::new(), ..self.clone() }));
        }
        all
    }
}

fn types(stats: &Stats) -> Vec<(&str, String)> {
    let mut types: Vec<_> = stats.by_media_type.keys().map(|id| (id.as_str(), id.to_uppercase())).collect();
    types.sort();
    types
}

fn years(stats: &Stats) -> Vec<(&str, String)> {
    let mut years: Vec<_> = stats.by_year.keys().map(|year| (year.as_str(), year.clone())).collect();
    years.sort_by_key(|(year, _)| std::cmp::Reverse(year.parse::<i32>().ok()));
    years
}

fn select<'a>(
    name: &str,
    usual: &str,
    options: impl IntoIterator<Item = (&'a str, String)>,
    chosen: &str,
) -> Markup {
    html! {
        select name=(name) aria-label=(show::label(name)) {
            option value="" { (usual) }
            @for (value, label) in options { option value=(value) selected[value == chosen] { (label) } }
        }
    }
}
