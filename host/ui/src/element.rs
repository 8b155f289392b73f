//! What pages and widgets are built from.

mod layout;
mod readers;

pub(super) use self::layout::Layout;
#[cfg(test)]
pub(super) use self::readers::ELEMENTS;
use super::keywords::keywords;
use super::{
    ActionId, Align, Column, Direction, Expression, Field, Justify, ObjectFit, Path, RowAction, Tab, Variant,
};

keywords! {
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
        /// The elements, from top to bottom.
        children: Vec<Self>,
        /// The space between children.
        gap: Option<u32>,
        /// The padding at the top, right, bottom and left.
        padding: Option<[u32; 4]>,
    },
    /// Elements in equal columns.
    Grid {
        /// The elements, row by row.
        children: Vec<Self>,
        /// The number of columns, from 1 to 12.
        columns: Option<u32>,
        /// The space between children.
        gap: Option<u32>,
    },
    /// A CSS flexbox.
    Flex {
        /// The elements, along the main axis.
        children: Vec<Self>,
        /// The main axis.
        direction: Direction,
        /// The alignment along the main axis.
        justify: Justify,
        /// The alignment across the main axis.
        align: Align,
        /// The space between children.
        gap: Option<u32>,
        /// Whether children may start a new line.
        wrap: bool,
    },
    /// A narrow pane beside a wide one.
    Split {
        /// The narrow pane.
        sidebar: Vec<Self>,
        /// The width of the narrow pane.
        sidebar_width: Option<u32>,
        /// The wide pane.
        main: Vec<Self>,
    },
    /// Panes of which one shows at a time.
    Tabs {
        /// The panes, of which there is at least one.
        tabs: Vec<Tab>,
        /// The index of the pane that shows first.
        default_tab: usize,
    },
    /// A framed group.
    Card {
        /// The heading above the content.
        title: Option<Expression>,
        /// The body.
        content: Vec<Self>,
        /// The elements below the content.
        footer: Vec<Self>,
    },
    /// A horizontal rule.
    Divider,
    /// Empty space.
    Spacer {
        /// The length of the space.
        size: Option<u32>,
    },
    /// The title of a section.
    Heading {
        /// The heading's level, from 1 to 6.
        level: u32,
        /// The heading's text.
        content: Expression,
    },
    /// A paragraph.
    Text {
        /// The paragraph's text.
        content: Expression,
        /// The text's colour.
        variant: Variant,
        /// Whether the text is markup, which the renderer must sanitise.
        allow_html: bool,
    },
    /// Preformatted text.
    Code {
        /// The code to show.
        content: Expression,
        /// The name of the language, which the highlighter need not know.
        language: Option<String>,
        /// Whether lines are numbered.
        show_line_numbers: bool,
    },
    /// A short label.
    Badge {
        /// The badge's text.
        text: Expression,
        /// The badge's colour.
        variant: Variant,
    },
    /// A hyperlink.
    Link {
        /// The link's text.
        text: Expression,
        /// The address, which is relative or has a scheme that runs no script.
        href: String,
        /// Whether the link opens in a new tab. This is always set if the address leaves this server.
        external: bool,
    },
    /// A picture.
    Image {
        /// A path on this server, or a `data:image/` address.
        src: String,
        /// The text alternative.
        alt: Option<Expression>,
        /// The width of the picture's box.
        width: Option<u32>,
        /// The height of the picture's box.
        height: Option<u32>,
        /// How the picture fills its box.
        object_fit: Option<ObjectFit>,
    },
    /// Markup.
    RawHtml {
        /// The markup as the author wrote it. The renderer must sanitise it.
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
        /// The columns. If there are none, the first row's keys are used.
        columns: Vec<Column>,
        /// The rows.
        data: Path,
        /// Whether the viewer may sort by a column.
        sortable: bool,
        /// Whether the viewer may search the rows.
        filterable: bool,
        /// The number of rows on a page, at least one, or `None` for no paging.
        page_size: Option<u32>,
        /// The buttons of each row.
        row_actions: Vec<RowAction>,
    },
    /// Thumbnails of library items.
    MediaGrid {
        /// The items.
        data: Path,
        /// The number of columns, at least one, or `None` for as many as fit.
        columns: Option<u32>,
        /// The space between thumbnails.
        gap: Option<u32>,
    },
    /// A list with one entry for each row.
    List {
        /// The rows.
        data: Path,
        /// The variable that holds the row.
        item: String,
        /// The elements of one entry.
        item_template: Vec<Self>,
        /// Whether horizontal rules separate the entries.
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
        /// The kind of chart.
        chart_type: ChartType,
        /// The rows.
        data: Path,
        /// The key of a row's label or position.
        x_key: Option<String>,
        /// The key of a row's value.
        y_key: Option<String>,
        /// The chart's caption.
        title: Option<Expression>,
    },
    /// A button.
    Button {
        /// The button's text.
        label: Expression,
        /// The button's colour.
        variant: Variant,
        /// The action that a press performs.
        action: Option<ActionId>,
        /// Whether the button cannot be pressed.
        disabled: bool,
    },
    /// Inputs whose values join an action's parameters.
    Form {
        /// The inputs, whose names are unique.
        fields: Vec<Field>,
        /// The text of the submit button.
        submit_label: Option<Expression>,
        /// The action that submitting performs.
        submit_action: Option<ActionId>,
        /// The text of the button that resets the form.
        cancel_label: Option<Expression>,
    },
    /// A template repeated for each row.
    Loop {
        /// The rows.
        data: Path,
        /// The variable that holds the row.
        item: String,
        /// The elements to repeat.
        template: Vec<Self>,
    },
    /// One of two branches.
    Conditional {
        /// The expression that chooses the branch.
        condition: Expression,
        /// The elements to show if the condition holds.
        then: Vec<Self>,
        /// The elements to show otherwise. A schema calls this `else`.
        otherwise: Vec<Self>,
    },
}
