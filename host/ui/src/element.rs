//! What pages and widgets are built from.

mod layout;
mod readers;

pub(super) use self::layout::Layout;
#[cfg(test)]
pub(super) use self::readers::ELEMENTS;
use super::words::words;
use super::{
    ActionId, Align, Column, Direction, Expression, Field, Justify, ObjectFit, Path, RowAction, Tab, Variant,
};

words! {
    /// How a chart draws its rows.
    ChartType, "type of chart":
    Bar = "bar",
    Line = "line",
    Pie = "pie",
    Scatter = "scatter",
}

/// A part of a layout. Sizes are pixels, and an absent one is the renderer's choice. All text still needs escaping.
#[derive(Clone, Debug, PartialEq)]
pub enum Element {
    /// Elements below one another.
    Container {
        /// In order.
        children: Vec<Self>,
        /// Between neighbours.
        gap: Option<u32>,
        /// Top, right, bottom and left.
        padding: Option<[u32; 4]>,
    },
    /// Elements in equal columns.
    Grid {
        /// In order.
        children: Vec<Self>,
        /// From 1 to 12.
        columns: Option<u32>,
        /// Between neighbours.
        gap: Option<u32>,
    },
    /// A CSS flexbox.
    Flex {
        /// In order.
        children: Vec<Self>,
        /// The main axis.
        direction: Direction,
        /// Along the main axis.
        justify: Justify,
        /// Across the main axis.
        align: Align,
        /// Between neighbours.
        gap: Option<u32>,
        /// Whether children may start a new line.
        wrap: bool,
    },
    /// A narrow pane beside a wide one.
    Split {
        /// The narrow pane.
        sidebar: Vec<Self>,
        /// Its width.
        sidebar_width: Option<u32>,
        /// The wide pane.
        main: Vec<Self>,
    },
    /// Panes of which one shows at a time.
    Tabs {
        /// At least one.
        tabs: Vec<Tab>,
        /// The index of the one that shows first.
        default_tab: usize,
    },
    /// A framed group.
    Card {
        /// Above the content.
        title: Option<Expression>,
        /// The body.
        content: Vec<Self>,
        /// Below the content.
        footer: Vec<Self>,
    },
    /// A horizontal rule.
    Divider,
    /// Empty space.
    Spacer {
        /// Its extent.
        size: Option<u32>,
    },
    /// The title of a section.
    Heading {
        /// From 1 to 6.
        level: u32,
        /// Its text.
        content: Expression,
    },
    /// A paragraph.
    Text {
        /// Its text.
        content: Expression,
        /// Its colour.
        variant: Variant,
        /// Whether the text is markup, which the renderer must sanitise.
        allow_html: bool,
    },
    /// Preformatted text.
    Code {
        /// Its text.
        content: Expression,
        /// Any name, known to the highlighter or not.
        language: Option<String>,
        /// Whether lines are numbered.
        show_line_numbers: bool,
    },
    /// A short label.
    Badge {
        /// Its text.
        text: Expression,
        /// Its colour.
        variant: Variant,
    },
    /// A hyperlink.
    Link {
        /// Its text.
        text: Expression,
        /// Relative, or with a scheme that runs no script.
        href: String,
        /// Set as asked, and whenever the address leaves this server.
        external: bool,
    },
    /// A picture.
    Image {
        /// On this server, or a `data:image/` address.
        src: String,
        /// What it shows, in words.
        alt: Option<Expression>,
        /// Of its box.
        width: Option<u32>,
        /// Of its box.
        height: Option<u32>,
        /// How it fills the box.
        object_fit: Option<ObjectFit>,
    },
    /// Markup.
    RawHtml {
        /// As written: the renderer must sanitise it.
        html: String,
    },
    /// A progress bar.
    Progress {
        /// How much is done.
        value: Expression,
        /// The value of a full bar.
        max: Expression,
        /// Whether the share is also written out.
        show_percentage: bool,
    },
    /// Rows and columns.
    DataTable {
        /// If empty, the keys of the rows.
        columns: Vec<Column>,
        /// The rows.
        data: Path,
        /// Whether the viewer may sort by a column.
        sortable: bool,
        /// Whether the viewer may search the rows.
        filterable: bool,
        /// Rows on a page, at least one; absent for no paging.
        page_size: Option<u32>,
        /// The buttons of each row.
        row_actions: Vec<RowAction>,
    },
    /// Thumbnails of library items.
    MediaGrid {
        /// The items.
        data: Path,
        /// At least one; absent for as many as fit.
        columns: Option<u32>,
        /// Between neighbours.
        gap: Option<u32>,
    },
    /// A list with one entry for each row.
    List {
        /// The rows.
        data: Path,
        /// The variable that holds the row.
        item: String,
        /// One entry.
        item_template: Vec<Self>,
        /// Whether rules part the entries.
        dividers: bool,
    },
    /// Keys with their values.
    DescriptionList {
        /// The pairs.
        data: Path,
        /// Whether a value stands beside its key.
        horizontal: bool,
    },
    /// A chart.
    Chart {
        /// Its form.
        chart_type: ChartType,
        /// The rows.
        data: Path,
        /// The key of a row's label or position.
        x_key: Option<String>,
        /// The key of a row's value.
        y_key: Option<String>,
        /// Its caption.
        title: Option<Expression>,
    },
    /// A button.
    Button {
        /// Its text.
        label: Expression,
        /// Its colour.
        variant: Variant,
        /// What pressing it does.
        action: Option<ActionId>,
        /// Whether it cannot be pressed.
        disabled: bool,
    },
    /// Inputs whose values join an action's parameters.
    Form {
        /// Their names are unique.
        fields: Vec<Field>,
        /// The text of the button that sends it.
        submit_label: Option<Expression>,
        /// What sending it does.
        submit_action: Option<ActionId>,
        /// The text of the button that abandons it.
        cancel_label: Option<Expression>,
    },
    /// A template repeated for each row.
    Loop {
        /// The rows.
        data: Path,
        /// The variable that holds the row.
        item: String,
        /// What is repeated.
        template: Vec<Self>,
    },
    /// One of two branches.
    Conditional {
        /// What decides.
        condition: Expression,
        /// Shown if it holds.
        then: Vec<Self>,
        /// Shown if not; `else` in a schema.
        otherwise: Vec<Self>,
    },
}
