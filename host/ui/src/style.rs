//! The choices of look. Each `name` is safe to put in a class or a style.

use serde_json::Value;

use super::node::Node;
use super::words::words;

words! {
    /// A role that the theme gives a colour.
    Variant, "variant":
    Default = "default",
    Primary = "primary",
    Secondary = "secondary",
    Success = "success",
    Warning = "warning",
    Danger = "danger",
    Muted = "muted",
}

words! {
    /// A value of CSS's `flex-direction`.
    Direction, "direction":
    Row = "row",
    RowReverse = "row-reverse",
    Column = "column",
    ColumnReverse = "column-reverse",
}

words! {
    /// A value of CSS's `justify-content`.
    Justify, "justification":
    Normal = "normal",
    Start = "start",
    End = "end",
    FlexStart = "flex-start",
    FlexEnd = "flex-end",
    Left = "left",
    Right = "right",
    Center = "center",
    Stretch = "stretch",
    SpaceBetween = "space-between",
    SpaceAround = "space-around",
    SpaceEvenly = "space-evenly",
}

words! {
    /// A value of CSS's `align-items`.
    Align, "alignment":
    Normal = "normal",
    Start = "start" | "self-start",
    End = "end" | "self-end",
    FlexStart = "flex-start",
    FlexEnd = "flex-end",
    Center = "center",
    Stretch = "stretch",
    Baseline = "baseline" | "first baseline" | "last baseline",
}

words! {
    /// A value of CSS's `object-fit`.
    ObjectFit, "fit":
    Fill = "fill",
    Contain = "contain",
    Cover = "cover",
    None = "none",
    ScaleDown = "scale-down",
}

/// One to four sizes, spread over the sides as in CSS.
pub(super) fn padding(node: &Node) -> Option<[u32; 4]> {
    let given: Vec<_> = node.list().iter().map(|size| size.pixels().unwrap_or_default()).collect();
    match given[..] {
        [] => None,
        [all] => Some([all; 4]),
        [ends, sides] => Some([ends, sides, ends, sides]),
        [top, sides, bottom] => Some([top, sides, bottom, sides]),
        [top, right, bottom, left] => Some([top, right, bottom, left]),
        _ => {
            node.fault("has more than 4 sizes");
            None
        }
    }
}

/// A boolean, or CSS's word for it.
pub(super) fn wrap(node: &Node) -> bool {
    match node.value().and_then(Value::as_str) {
        Some("wrap") => true,
        Some("nowrap") => false,
        _ => node.flag(),
    }
}
