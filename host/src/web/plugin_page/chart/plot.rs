//! Bars, lines and dots between two axes.

use maud::{Markup, html};
use mediacell_ui::ChartType;

use super::scale::Scale;
use super::{Names, Point, clip, to_f64};

const MOST_LABELS: usize = 24;
const LABEL_CHARACTERS: usize = 14;
/// How many characters fit side by side under a chart on a phone.
const NARROW_CHARACTERS: usize = 42;
/// A line with more points than this has no dots.
const DOTTED_LINE: usize = 60;
const CHARACTER_PIXELS: usize = 7;

/// The horizontal axis.
struct XAxis {
    /// The position of each point, in percent.
    places: Vec<f64>,
    ticks: Vec<(f64, String)>,
}

pub fn draw(kind: ChartType, points: &[Point], names: Names, summary: &str) -> Markup {
    let floor = (kind != ChartType::Scatter).then_some(0.0);
    let y_scale = Scale::over(points.iter().map(|point| point.y).chain(floor));
    let x_axis = XAxis::of(kind, points);
    let y_label_length = y_scale.ticks().map(|(_, label)| label.len()).max().unwrap_or_default();
    let longest_label = x_axis.ticks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or_default();
    let is_crowded = x_axis.ticks.len() > MOST_LABELS / 2;
    let is_slanted = (longest_label + 1) * x_axis.ticks.len()
        > NARROW_CHARACTERS * if is_crowded { 2 } else { 1 }
        || (is_crowded && longest_label > 4);
    let below = if is_slanted { 22 + longest_label * CHARACTER_PIXELS * 2 / 3 } else { 26 };
    let left = 12 + (y_label_length * CHARACTER_PIXELS).max(if is_slanted { longest_label * 3 } else { 0 });
    let base = percent(100.0 - floor.map_or(0.0, |zero| y_scale.place(zero)));
    html! {
        @if let Some(name) = names.y { p.ui-series { span.ui-swatch.ui-tint-0 {} (name) } }
        .ui-plot data-sizes={ "left:" (left) " below:" (below) } {
            svg width="100%" height="200" role="img" aria-label=(summary) {
                @for (place, label) in y_scale.ticks() {
                    @let y = percent(100.0 - place);
                    line.ui-gridline x1="0" x2="100%" y1=(y) y2=(y) {}
                    text x="-8" y=(y) dy="0.32em" text-anchor="end" { (label) }
                }
                g.ui-tint-0 { (marks(kind, points, &x_axis.places, &y_scale)) }
                line.ui-axis x1="0" x2="0" y1="0" y2="100%" {}
                line.ui-axis x1="0" x2="100%" y1=(base) y2=(base) {}
                @for (index, (place, label)) in x_axis.ticks.iter().enumerate() {
                    svg.ui-minor[is_crowded && index % 2 == 1] x=(percent(*place)) y="100%" {
                        line.ui-axis y2="4" {}
                        @if is_slanted {
                            text transform="translate(4 14) rotate(-40)" text-anchor="end" { (label) }
                        } @else {
                            text y="18" text-anchor="middle" { (label) }
                        }
                    }
                }
            }
        }
        @if let Some(name) = names.x { p.ui-axis-name { (name) } }
    }
}

fn marks(kind: ChartType, points: &[Point], places: &[f64], y_scale: &Scale) -> Markup {
    let mut spots: Vec<_> =
        points.iter().zip(places).map(|(it, x)| (it, *x, 100.0 - y_scale.place(it.y))).collect();
    spots.sort_by(|a, b| a.1.total_cmp(&b.1));
    let zero = 100.0 - y_scale.place(0.0);
    let width = (72.0 / to_f64(points.len())).min(14.0);
    html! {
        @if kind == ChartType::Line {
            // A polyline knows no percentages, so it has a stretched canvas of its own.
            svg viewBox="0 0 100 100" preserveAspectRatio="none" {
                polyline.ui-line points={ @for (_, x, y) in &spots { (format!("{x:.2},{y:.2} ")) } } {}
            }
        }
        @for (point, x, y) in spots {
            @if kind == ChartType::Bar {
                rect.ui-mark x=(percent(x - width / 2.0)) y=(percent(y.min(zero))) rx="2"
                    width=(percent(width)) height=(percent((y - zero).abs())) { title { (point.caption()) } }
            } @else if kind == ChartType::Scatter || points.len() <= DOTTED_LINE {
                circle.ui-mark cx=(percent(x)) cy=(percent(y)) r="4" { title { (point.caption()) } }
            }
        }
    }
}

impl XAxis {
    /// Lays out the axis. Bars keep the order of their rows, and so do points whose labels are not all numbers.
    fn of(kind: ChartType, points: &[Point]) -> Self {
        let numbers: Option<Vec<_>> = points.iter().map(|point| point.x).collect();
        if let Some(numbers) = numbers.filter(|it| kind != ChartType::Bar && it.len() > 1) {
            let scale = Scale::over(numbers.iter().copied());
            return Self {
                places: numbers.iter().map(|x| scale.place(*x)).collect(),
                ticks: scale.ticks().collect(),
            };
        }
        let places: Vec<_> =
            (0..points.len()).map(|at| 100.0 * (to_f64(at) + 0.5) / to_f64(points.len())).collect();
        let labelled = places.iter().zip(points).step_by(points.len().div_ceil(MOST_LABELS).max(1));
        let ticks = labelled.map(|(place, point)| (*place, clip(&point.label, LABEL_CHARACTERS))).collect();
        Self { places, ticks }
    }
}

fn percent(place: f64) -> String {
    format!("{place:.2}%")
}
