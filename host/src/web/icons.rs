//! Line icons on a 24 by 24 grid.

use maud::{Markup, html};

const CIRCLE: &str = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z";
const SHEET: &str = "M6 3h8l5 5v13H6zM14 3v5h5";
const BOX: &str = "M4 4h16v16H4z";

/// Renders an icon. An unknown name gets a generic one.
pub fn icon(name: &str) -> Markup {
    let (outline, detail) = match name {
        "alert" | "warning" => ("M12 4l9.5 16h-19z", "M12 10v4.5M12 17.2v.1"),
        "archive" => ("M3 4h18v5H3zM5 9v11h14V9", "M10 13h4"),
        "audio" | "music" => (
            "M9 17.5V6l10-2v11.5",
            "M9 17.5a2.5 2.5 0 1 1-5 0 2.5 2.5 0 0 1 5 0zM19 15.5a2.5 2.5 0 1 1-5 0 2.5 2.5 0 0 1 5 0z",
        ),
        "cad" | "cube" => ("M12 3l8 4.5v9L12 21l-8-4.5v-9z", "M4 7.5l8 4.5 8-4.5M12 12v9"),
        "calendar" => ("M4 6h16v14H4z", "M4 11h16M8 3v5M16 3v5"),
        "chart" | "chart-bar" => ("M4 4v16h16", "M9 16v-4M13.5 16V7M18 16v-6"),
        "chart-line" => ("M4 4v16h16", "M8 15l4-5 3 3 5-6"),
        "chart-pie" => (CIRCLE, "M12 3v9l6.4 6.4"),
        "check" => ("M5 12.5l4.5 4.5L19 7", ""),
        "clock" => (CIRCLE, "M12 7v5l3.5 2"),
        "close" => ("M6 6l12 12M18 6L6 18", ""),
        "copy" => ("M9 9h11v11H9z", "M15 5.5V4H4v11h1.5"),
        "document" => (SHEET, "M9.5 13h6M9.5 16.5h6"),
        "download" => ("M4 16v4h16v-4", "M12 4v11M7.5 10.5L12 15l4.5-4.5"),
        "ebook" | "book" => {
            ("M12 6.5C10 5 7 4.5 3 5v13c4-.5 7 0 9 1.5 2-1.5 5-2 9-1.5V5c-4-.5-7 0-9 1.5z", "M12 6.5v13")
        }
        "edit" => ("M4 20l1-5L16 4l4 4L9 19z", "M13.5 6.5l4 4"),
        "external" => ("M10 5H5v14h14v-5", "M14 4h6v6M20 4l-9 9"),
        "file" | "other" => (SHEET, ""),
        "filter" => ("M4 7h16M7 12h10M10 17h4", ""),
        "folder" => ("M3 5h6.5l2 3H21v11H3z", ""),
        "grid" => ("M4 4h6.5v6.5H4zM13.5 4H20v6.5h-6.5z", "M4 13.5h6.5V20H4zM13.5 13.5H20V20h-6.5z"),
        "home" => ("M4 11l8-7 8 7v9H4z", "M10 20v-6h4v6"),
        "image" | "photo" => (BOX, "M4 17l5-6 4 4.5 2.5-2.5 4.5 4.5M15.5 8.5v.1"),
        "info" => (CIRCLE, "M12 11v5.5M12 7.7v.1"),
        "key" => ("M8 11a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9z", "M11.2 12.3L20 3.5M16.5 7l3 3"),
        "left" => ("M15 5l-7 7 7 7", ""),
        "list" => ("M9 6h11M9 12h11M9 18h11", "M4.5 6v.1M4.5 12v.1M4.5 18v.1"),
        "lock" => ("M5 11h14v9H5z", "M8 11V8a4 4 0 0 1 8 0v3"),
        "menu" => ("M4 6h16M4 12h16M4 18h16", ""),
        "move" => ("M3 5h6.5l2 3H21v11H3z", "M8.5 13.5h7M13 11l2.5 2.5L13 16"),
        "play" => ("M7 4.5v15L19.5 12z", ""),
        "plug" => ("M6 8h12v4a6 6 0 0 1-12 0z", "M9 3v5M15 3v5M12 18v3"),
        "plus" => ("M12 5v14M5 12h14", ""),
        "refresh" => ("M19.5 14A8 8 0 1 1 19 8", "M19.5 3.5v5h-5"),
        "right" => ("M9 5l7 7-7 7", ""),
        "scientific" | "flask" => ("M10 3v7l-5.5 10h15L14 10V3", "M8.5 3h7M7.5 15h9"),
        "search" => ("M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13z", "M15.5 15.5L20 20"),
        "settings" => ("M4 7h16M4 17h16", "M9 4v6M15 14v6"),
        "shield" => ("M12 3l7.5 3v6c0 4-3 7.5-7.5 9-4.5-1.5-7.5-5-7.5-9V6z", ""),
        "sign-out" => ("M10 4H5v16h5", "M10 12h10M16 8l4 4-4 4"),
        "star" => ("M12 3.5l2.7 5.7 6.1.8-4.5 4.3 1.2 6.2-5.5-3-5.5 3 1.2-6.2L3.2 10l6.1-.8z", ""),
        "table" => (BOX, "M4 9.5h16M4 15h16M10 4v16"),
        "tag" => ("M4 4h8l9 9-8 8-9-9z", "M8.5 8.5v.1"),
        "trash" => ("M6 7l1 13h10l1-13", "M4 7h16M9.5 7V4h5v3"),
        "upload" => ("M4 16v4h16v-4", "M12 15V4M7.5 8.5L12 4l4.5 4.5"),
        "user" => ("M12 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8z", "M4.5 20.5c1-3.5 4-5 7.5-5s6.5 1.5 7.5 5"),
        "video" | "film" => ("M3 6h12.5v12H3z", "M15.5 10.5L21 7.5v9l-5.5-3"),
        _ => (BOX, "M4 9h16"),
    };
    html! { svg.icon viewBox="0 0 24 24" aria-hidden="true" { path d={ (outline) (detail) } {} } }
}
