//! Charts as SVG. Positions are percentages and text keeps its size, so one drawing fits any width.

mod pie;
mod plot;
mod scale;
#[cfg(test)]
mod tests;

use maud::{Markup, html};
use mediacell_ui::ChartType;
use mediacell_ui::value::{self, ENTRY_KEYS};
use serde_json::Value;

/// The most rows that one chart draws.
pub const ROWS: usize = 2000;
/// The most bars in a chart. More would be thinner than a pixel on a phone.
const BARS: usize = 250;
const LABEL_CHARACTERS: usize = 80;

pub struct Chart<'a> {
    pub kind: ChartType,
    pub title: Option<&'a str>,
    pub x_key: Option<&'a str>,
    pub y_key: Option<&'a str>,
}

struct Point {
    label: String,
    /// The label as a number, if it is one.
    x: Option<f64>,
    y: f64,
}

/// What the axes show.
#[derive(Clone, Copy)]
struct Names<'a> {
    x: Option<&'a str>,
    y: Option<&'a str>,
}

impl Chart<'_> {
    pub fn draw(&self, rows: &[Value]) -> Markup {
        let taken = &rows[..rows.len().min(if self.kind == ChartType::Bar { BARS } else { ROWS })];
        let keys = self.keys(taken);
        let mut points: Vec<_> =
            taken.iter().enumerate().filter_map(|(at, row)| Point::of(at, row, keys)).collect();
        if self.kind == ChartType::Pie {
            points.retain(|point| point.y >= 0.0);
        }
        let is_empty = points.iter().all(|point| self.kind == ChartType::Pie && point.y == 0.0);
        let (x, y) = (keys.x.map(in_words), keys.y.map(in_words));
        let telling = |name: &&str| !ENTRY_KEYS.contains(name);
        let names = Names { x: x.as_deref().filter(telling), y: y.as_deref().filter(telling) };
        html! {
            figure.ui-chart {
                @if let Some(title) = self.title { figcaption { (title) } }
                @if is_empty {
                    p.ui-empty { "There is nothing to chart." }
                } @else {
                    @match self.kind {
                        ChartType::Pie => (pie::draw(&points, &self.summary(&points))),
                        kind => (plot::draw(kind, &points, names, &self.summary(&points))),
                    }
                    (table(&points, names))
                }
                @if points.len() < taken.len() {
                    p.ui-note { "Rows without a number that fits this chart are left out: " (taken.len() - points.len()) "." }
                }
                @if taken.len() < rows.len() {
                    p.ui-note { "Only the first " (taken.len()) " of " (rows.len()) " rows are drawn." }
                }
            }
        }
    }

    /// Chooses the keys of the axes. By default, the first row's first number is the value, and another of its fields
    /// is the label.
    fn keys<'a>(&'a self, rows: &'a [Value]) -> Names<'a> {
        let Some(first) = rows.first().and_then(Value::as_object) else {
            let is_pair = rows.first().is_some_and(Value::is_array);
            return Names {
                x: self.x_key.or(is_pair.then_some("0")),
                y: self.y_key.or(is_pair.then_some("1")),
            };
        };
        let pick = |usual: &[&'a str], other: Option<&str>, fits: fn(&Value) -> bool| {
            let fitting = first.iter().filter(|(_, value)| fits(value)).map(|(key, _)| key.as_str());
            usual
                .iter()
                .copied()
                .filter(|key| first.contains_key(*key))
                .chain(fitting)
                .find(|key| Some(*key) != other)
        };
        let y = self.y_key.or_else(|| pick(&["value", "y", "count"], self.x_key, Value::is_number));
        let x = self.x_key.or_else(|| pick(&["key", "x", "label", "name"], y, Value::is_string));
        Names { x: x.or_else(|| pick(&[], y, Value::is_number)), y }
    }

    fn summary(&self, points: &[Point]) -> String {
        let by_value = |a: &&Point, b: &&Point| a.y.total_cmp(&b.y);
        let [least, most] = [points.iter().min_by(by_value), points.iter().max_by(by_value)]
            .map(|point| point.map(Point::caption).unwrap_or_default());
        let title = self.title.unwrap_or("Data");
        let kind = self.kind.name();
        let count = points.len();
        format!("{title:.200}: a {kind} chart of {count} values. Highest is {most}. Lowest is {least}.")
    }
}

impl Point {
    fn of(index: usize, row: &Value, keys: Names) -> Option<Self> {
        let place = Value::from(index + 1);
        let x = keys.x.map_or(&place, |key| value::cell(row, key));
        let y = value::number(keys.y.map_or(row, |key| value::cell(row, key)))?;
        Some(Self { label: clip(&value::text(x), LABEL_CHARACTERS), x: value::number(x), y })
    }

    fn caption(&self) -> String {
        format!("{}: {}", self.label, scale::exact(self.y))
    }
}

/// Renders the points as a table, which is the chart's text alternative.
fn table(points: &[Point], names: Names) -> Markup {
    html! {
        details {
            summary { "Show as a table" }
            table {
                thead { tr {
                    th scope="col" { (names.x.unwrap_or("Label")) }
                    th.number scope="col" { (names.y.unwrap_or("Value")) }
                } }
                tbody {
                    @for point in points { tr { td { (point.label) } td.number { (scale::exact(point.y)) } } }
                }
            }
        }
    }
}

fn in_words(key: &str) -> String {
    clip(key, LABEL_CHARACTERS).replace('_', " ")
}

fn clip(text: &str, limit: usize) -> String {
    if text.chars().nth(limit).is_some() { format!("{text:.0$}…", limit - 1) } else { text.to_owned() }
}

/// Converts a count. The counts in a chart are small enough to be exact.
fn to_f64(count: usize) -> f64 {
    u32::try_from(count).unwrap_or(u32::MAX).into()
}
