//! Bars, lines and dots between two axes.

use maud::{Markup, html};
use mediacell_ui::ChartType;

use super::scale::Scale;
use super::{Names, Point, clip, real};

const MOST_LABELS: usize = 24;
const LABEL_CHARACTERS: usize = 14;
/// Characters that fit side by side under a chart on a phone.
const NARROW_CHARACTERS: usize = 42;
/// A longer line has no dots.
const DOTTED_LINE: usize = 60;
const CHARACTER_PIXELS: usize = 7;

/// The horizontal axis.
struct Across {
    /// Of each point.
    places: Vec<f64>,
    ticks: Vec<(f64, String)>,
}

pub fn draw(kind: ChartType, points: &[Point], names: Names, summary: &str) -> Markup {
    let floor = (kind != ChartType::Scatter).then_some(0.0);
    let up = Scale::over(points.iter().map(|point| point.y).chain(floor));
    let across = Across::of(kind, points);
    let widest_up = up.ticks().map(|(_, label)| label.len()).max().unwrap_or_default();
    let widest = across.ticks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or_default();
    let is_crowded = across.ticks.len() > MOST_LABELS / 2;
    let is_slanted = (widest + 1) * across.ticks.len() > NARROW_CHARACTERS * if is_crowded { 2 } else { 1 }
        || (is_crowded && widest > 4);
    let below = if is_slanted { 22 + widest * CHARACTER_PIXELS * 2 / 3 } else { 26 };
    let left = 12 + (widest_up * CHARACTER_PIXELS).max(if is_slanted { widest * 3 } else { 0 });
    let base = percent(100.0 - floor.map_or(0.0, |zero| up.place(zero)));
    html! {
        @if let Some(name) = names.y { p.ui-series { span.ui-swatch.ui-tint-0 {} (name) } }
        .ui-plot data-sizes={ "left:" (left) " below:" (below) } {
            svg width="100%" height="200" role="img" aria-label=(summary) {
                @for (place, label) in up.ticks() {
                    @let y = percent(100.0 - place);
                    line.ui-gridline x1="0" x2="100%" y1=(y) y2=(y) {}
                    text x="-8" y=(y) dy="0.32em" text-anchor="end" { (label) }
                }
                g.ui-tint-0 { (marks(kind, points, &across.places, &up)) }
                line.ui-axis x1="0" x2="0" y1="0" y2="100%" {}
                line.ui-axis x1="0" x2="100%" y1=(base) y2=(base) {}
                @for (index, (place, label)) in across.ticks.iter().enumerate() {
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

fn marks(kind: ChartType, points: &[Point], places: &[f64], up: &Scale) -> Markup {
    let mut spots: Vec<_> =
        points.iter().zip(places).map(|(it, x)| (it, *x, 100.0 - up.place(it.y))).collect();
    spots.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (zero, width) = (100.0 - up.place(0.0), (72.0 / real(points.len())).min(14.0));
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

impl Across {
    /// Bars stand in the order of their rows, and so do points whose labels are not all numbers.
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
            (0..points.len()).map(|at| 100.0 * (real(at) + 0.5) / real(points.len())).collect();
        let labelled = places.iter().zip(points).step_by(points.len().div_ceil(MOST_LABELS).max(1));
        let ticks = labelled.map(|(place, point)| (*place, clip(&point.label, LABEL_CHARACTERS))).collect();
        Self { places, ticks }
    }
}

fn percent(place: f64) -> String {
    format!("{place:.2}%")
}
