//! An axis of numbers, with ticks at 1, 2 or 5 times a power of ten.

const WANTED_STEPS: f64 = 5.0;
/// The narrowest range, relative to its values. A narrower one would need labels with too many digits.
const FINEST: f64 = 1e-7;
const SUFFIXES: [(i32, &str); 4] = [(12, "T"), (9, "G"), (6, "M"), (4, "k")];

/// A numeric axis. It counts in units of ten to the `power`, so that no range overflows.
pub struct Scale {
    power: i32,
    step: f64,
    /// The ticks are these multiples of the step.
    first: i32,
    last: i32,
}

impl Scale {
    /// Returns a scale that covers the values, which must be finite.
    #[expect(clippy::cast_possible_truncation, reason = "exponents and tick numbers are far below 2³¹")]
    pub fn over(mut values: impl Iterator<Item = f64> + Clone) -> Self {
        let low = values.clone().reduce(f64::min).unwrap_or_default();
        let high = values.clone().reduce(f64::max).unwrap_or_default();
        let largest = low.abs().max(high.abs());
        let power = if largest < 1e-300 { 0 } else { largest.log10().floor() as i32 };
        let unit = 10_f64.powi(power);
        let (low, high) = match (low / unit, high / unit) {
            (low, high) if high - low >= FINEST => (low, high),
            (low, _) if low < 0.0 => (low.min(-1.0), 0.0),
            (_, high) => (0.0, high.max(1.0)),
        };
        let are_whole = values.all(|value| value.fract() == 0.0);
        let rough = ((high - low) / WANTED_STEPS).max(if are_whole { 1.0 / unit } else { 0.0 });
        let decade = 10_f64.powf(rough.log10().floor());
        // The slack keeps a rounding error from adding a step.
        let slack = 1e-6;
        let step = decade
            * [1.0, 2.0, 5.0].into_iter().find(|it| it * decade >= rough * (1.0 - slack)).unwrap_or(10.0);
        Self {
            power,
            step,
            first: (low / step + slack).floor() as i32,
            last: (high / step - slack).ceil() as i32,
        }
    }

    /// Returns a value's position, from 0 at the first tick to 100 at the last.
    pub fn place(&self, value: f64) -> f64 {
        self.place_of_step(value / 10_f64.powi(self.power) / self.step)
    }

    /// Returns the position and label of each tick.
    pub fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        (self.first..=self.last).map(|tick| (self.place_of_step(tick.into()), self.label(tick)))
    }

    fn place_of_step(&self, steps: f64) -> f64 {
        (100.0 * (steps - f64::from(self.first)) / f64::from(self.last - self.first)).clamp(0.0, 100.0)
    }

    fn label(&self, tick: i32) -> String {
        let (shown_power, suffix) = match SUFFIXES.iter().find(|(least, _)| self.power >= *least) {
            _ if tick == 0 => return "0".into(),
            _ if !(-4..15).contains(&self.power) => (self.power, format!("e{}", self.power)),
            Some((least, suffix)) => (least / 3 * 3, (*suffix).into()),
            None => (0, String::new()),
        };
        let step = self.step * 10_f64.powi(self.power - shown_power);
        let decimals = (0..12_u8).find(|it| step * 10_f64.powi((*it).into()) > 0.99).unwrap_or(12);
        format!("{:.*}{suffix}", decimals.into(), f64::from(tick) * step)
    }
}

/// Formats a value in full, with an exponent if it is very large or very small.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-6..1e15).contains(&value.abs()) {
        (value + 0.0).to_string()
    } else {
        format!("{value:e}")
    }
}
