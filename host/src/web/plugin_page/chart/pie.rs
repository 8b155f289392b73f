//! Shares of a whole, with a legend.

use std::f64::consts::TAU;

use maud::{Markup, html};

use super::Point;
use super::scale::exact;

/// The most slices, which is the number of tints in the stylesheet.
const SLICES: usize = 10;

struct Slice<'a> {
    label: &'a str,
    value: f64,
    start: f64,
    share: f64,
}

/// Draws a pie. No value may be negative, and at least one must be above zero.
pub fn draw(points: &[Point], summary: &str) -> Markup {
    let slices = slices(points);
    html! {
        .ui-pie {
            svg viewBox="-101 -101 202 202" role="img" aria-label=(summary) {
                @for (index, slice) in slices.iter().enumerate() {
                    path class={ "ui-mark ui-tint-" (index) } d=(slice.outline()) {
                        title { (slice.label) ": " (exact(slice.value)) }
                    }
                }
            }
            ul.ui-legend {
                @for (index, slice) in slices.iter().enumerate() {
                    li {
                        span class={ "ui-swatch ui-tint-" (index) } {}
                        span { (slice.label) }
                        b { (exact(slice.value)) }
                        small { (format!("{:.0}%", slice.share * 100.0)) }
                    }
                }
            }
        }
    }
}

/// Returns the slices, largest first. The points for which no tint is left share the last slice.
fn slices(points: &[Point]) -> Vec<Slice<'_>> {
    let mut sorted: Vec<_> = points.iter().collect();
    sorted.sort_by(|a, b| b.y.total_cmp(&a.y));
    // Values are divided by the largest, so that no sum overflows.
    let largest = sorted.first().map_or(1.0, |point| point.y);
    let weight = |group: &[&Point]| group.iter().map(|point| point.y / largest).sum::<f64>();
    let (named, rest) = sorted.split_at(if sorted.len() > SLICES { SLICES - 1 } else { sorted.len() });
    let groups = named.chunks(1).map(|one| (one[0].label.as_str(), one)).chain([("All others", rest)]);
    let whole = weight(&sorted);
    let mut end = 0.0;
    let slice = |(label, group)| {
        let start = end;
        let share = weight(group) / whole;
        end += share;
        Slice { label, start, share, value: group.iter().map(|point| point.y).sum::<f64>().min(f64::MAX) }
    };
    groups.filter(|(_, group)| !group.is_empty()).map(slice).collect()
}

impl Slice<'_> {
    /// Returns the slice's SVG path. It has two arcs, since one arc cannot close a circle.
    fn outline(&self) -> String {
        let [from, middle, to] = [0.0, 0.5, 1.0].map(|part| {
            let (sine, cosine) = ((self.start + self.share * part) * TAU).sin_cos();
            format!("{:.2} {:.2}", 100.0 * sine, -100.0 * cosine)
        });
        let centre = if self.share < 1.0 { "L0 0" } else { "" };
        format!("M{from}A100 100 0 0 1 {middle}A100 100 0 0 1 {to}{centre}Z")
    }
}
