//! Converts coded samples to sRGB. ITU-T H.273 defines the numbers that name primaries, transfers and matrices.

#![expect(
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    reason = "casts from floats saturate, which is the clipping that colours need"
)]

/// Red, green, blue and alpha, not premultiplied.
pub type Pixel = [u8; 4];
type Rgb = [f32; 3];

const LINEAR: u16 = 8;
const PQ: u16 = 16;
const HLG: u16 = 18;
/// The brightness of white paper in an HDR picture, in cd/m² (ITU-R BT.2408).
const PAPER_WHITE: f32 = 203.0;
/// HDR light up to this share of white is shown as it is, and the rest is compressed.
const KNEE: f32 = 0.6;
const TABLE_STEPS: u16 = 4095;

const FROM_BT709: [Rgb; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
const FROM_P3: [Rgb; 3] = [[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0982]];
const FROM_BT2020: [Rgb; 3] =
    [[1.6605, -0.5876, -0.0729], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1188]];

/// The colour space and range of a picture's samples, as H.273 code points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signal {
    pub primaries: u16,
    pub transfer: u16,
    pub matrix: u16,
    pub full_range: bool,
}

impl Signal {
    pub const UNSPECIFIED: Self = Self { primaries: 2, transfer: 2, matrix: 2, full_range: false };

    /// Fills in from `other` the code points that `self` leaves unspecified.
    pub fn or(self, other: Self) -> Self {
        let pick = |own, other| if own == 2 { other } else { own };
        Self {
            primaries: pick(self.primaries, other.primaries),
            transfer: pick(self.transfer, other.transfer),
            matrix: pick(self.matrix, other.matrix),
            full_range: self.full_range,
        }
    }

    pub fn is_hdr(self) -> bool {
        matches!(self.transfer, PQ | HLG)
    }

    /// Returns the matrix that turns luma from 0 to 1 and chroma from -0.5 to 0.5 into red, green and blue.
    fn to_rgb(self) -> [Rgb; 3] {
        let (red, blue) = match self.matrix {
            0 => return [[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
            8 => return [[1.0, -1.0, 1.0], [1.0, 1.0, 0.0], [1.0, -1.0, -1.0]],
            1 => (0.2126, 0.0722),
            7 => (0.212, 0.087),
            9 | 10 => (0.2627, 0.0593),
            _ => (0.299, 0.114),
        };
        let red_gain = 2.0 * (1.0 - red);
        let blue_gain = 2.0 * (1.0 - blue);
        let green = 1.0 - red - blue;
        [
            [1.0, 0.0, red_gain],
            [1.0, -blue_gain * blue / green, -red_gain * red / green],
            [1.0, blue_gain, 0.0],
        ]
    }

    /// Returns the sample value that stands for 0, and the distance from there to the value that stands for 1.
    fn levels(self, bit_depth: u8, is_chroma: bool) -> (f32, f32) {
        let unit = f32::from(1_u16 << (bit_depth - 8));
        match (is_chroma && self.matrix != 0, self.full_range) {
            (false, true) => (0.0, 256.0 * unit - 1.0),
            (false, false) => (16.0 * unit, 219.0 * unit),
            (true, true) => (128.0 * unit, 256.0 * unit - 1.0),
            (true, false) => (128.0 * unit, 224.0 * unit),
        }
    }
}

/// A picture as it was coded: luma, then two planes of chroma of the same size unless it is monochrome.
pub struct Planes {
    pub samples: Vec<Vec<f32>>,
    /// The bit depths of luma and of chroma.
    pub bit_depths: [u8; 2],
}

impl Planes {
    /// Converts the planes to RGBA. Without a `converter`, the pixels stay in the picture's own colour space.
    pub fn to_pixels(&self, signal: Signal, converter: Option<&SrgbConverter>) -> Vec<Pixel> {
        let luma = signal.levels(self.bit_depths[0], false);
        let level = |code: f32, (zero, span): (f32, f32)| (code - zero) / span;
        let pixel = |rgb: Rgb| {
            let [red, green, blue] =
                converter.map_or_else(|| rgb.map(byte), |converter| converter.convert(rgb));
            [red, green, blue, u8::MAX]
        };
        let [y, cb, cr] = self.samples.as_slice() else {
            return self.samples.iter().flatten().map(|&y| pixel([level(y, luma); 3])).collect();
        };
        let matrix = signal.to_rgb();
        let chroma = signal.levels(self.bit_depths[1], true);
        (y.iter().zip(cb).zip(cr))
            .map(|((&y, &cb), &cr)| {
                pixel(multiply(&matrix, [level(y, luma), level(cb, chroma), level(cr, chroma)]))
            })
            .collect()
    }
}

/// Maps wide-gamut and HDR colours to sRGB.
pub struct SrgbConverter {
    to_light: Vec<f32>,
    primaries: [Rgb; 3],
    is_hdr: bool,
    to_srgb: Vec<u8>,
}

impl SrgbConverter {
    /// Returns `None` for a signal that is close enough to sRGB to need no conversion.
    pub fn new(signal: Signal) -> Option<Self> {
        let primaries = match signal.primaries {
            9 => FROM_BT2020,
            11 | 12 => FROM_P3,
            _ if signal.is_hdr() || signal.transfer == LINEAR => FROM_BT709,
            _ => return None,
        };
        let steps = (0..=TABLE_STEPS).map(|step| f32::from(step) / f32::from(TABLE_STEPS));
        Some(Self {
            to_light: steps.clone().map(|code| light(code, signal.transfer)).collect(),
            primaries,
            is_hdr: signal.is_hdr(),
            to_srgb: steps.map(|light| byte(srgb_code(light))).collect(),
        })
    }

    fn convert(&self, rgb: Rgb) -> [u8; 3] {
        let step = |value: f32| usize::from(((value * f32::from(TABLE_STEPS) + 0.5) as u16).min(TABLE_STEPS));
        let mut light = multiply(&self.primaries, rgb.map(|code| self.to_light[step(code)]));
        let peak = light[0].max(light[1]).max(light[2]);
        if self.is_hdr && peak > KNEE {
            // All three channels are scaled alike, which keeps the hue.
            let excess = peak - KNEE;
            let room = 1.0 - KNEE;
            let gain = (KNEE + room * excess / (excess + room)) / peak;
            light = light.map(|channel| channel * gain);
        }
        light.map(|channel| self.to_srgb[step(channel)])
    }
}

/// Returns the linear light that a coded value from 0 to 1 stands for, where white is 1.
fn light(code: f32, transfer: u16) -> f32 {
    match transfer {
        LINEAR => code,
        PQ => {
            let power = code.powf(1.0 / 78.843_75);
            let share =
                ((power - 0.835_937_5).max(0.0) / (18.851_563 - 18.6875 * power)).powf(1.0 / 0.159_301_76);
            share * 10_000.0 / PAPER_WHITE
        }
        HLG => {
            let scene = if code <= 0.5 {
                code * code / 3.0
            } else {
                (((code - 0.559_910_7) / 0.178_832_77).exp() + 0.284_668_92) / 12.0
            };
            scene.powf(1.2) * 1000.0 / PAPER_WHITE
        }
        _ if code <= 0.040_45 => code / 12.92,
        _ => ((code + 0.055) / 1.055).powf(2.4),
    }
}

fn srgb_code(light: f32) -> f32 {
    if light <= 0.003_130_8 { light * 12.92 } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 }
}

fn multiply(matrix: &[Rgb; 3], by: Rgb) -> Rgb {
    matrix.map(|row| row[0] * by[0] + row[1] * by[1] + row[2] * by[2])
}

/// Converts a value from 0 to 1 to eight bits.
pub fn byte(value: f32) -> u8 {
    (value * 255.0 + 0.5) as u8
}
