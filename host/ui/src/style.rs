//! Keywords that control appearance. Each `name` is safe to put in a class or a style.

use serde_json::Value;

use super::keywords::keywords;
use super::node::Node;

keywords! {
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

keywords! {
    /// A value of CSS's `flex-direction`.
    Direction, "direction":
    Row = "row",
    RowReverse = "row-reverse",
    Column = "column",
    ColumnReverse = "column-reverse",
}

keywords! {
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

keywords! {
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

keywords! {
    /// A value of CSS's `object-fit`.
    ObjectFit, "fit":
    Fill = "fill",
    Contain = "contain",
    Cover = "cover",
    None = "none",
    ScaleDown = "scale-down",
}

/// Reads one to four sizes, and spreads them over the sides as CSS does.
pub(super) fn padding(node: &Node) -> Option<[u32; 4]> {
    let given: Vec<_> = node.list().iter().map(|size| size.pixels().unwrap_or_default()).collect();
    match given[..] {
        [] => None,
        [all] => Some([all; 4]),
        [ends, sides] => Some([ends, sides, ends, sides]),
        [top, sides, bottom] => Some([top, sides, bottom, sides]),
        [top, right, bottom, left] => Some([top, right, bottom, left]),
        _ => {
            node.error("has more than 4 sizes");
            None
        }
    }
}

/// Reads a boolean, or CSS's `wrap` or `nowrap`.
pub(super) fn wrap(node: &Node) -> bool {
    match node.value().and_then(Value::as_str) {
        Some("wrap") => true,
        Some("nowrap") => false,
        _ => node.flag(),
    }
}
