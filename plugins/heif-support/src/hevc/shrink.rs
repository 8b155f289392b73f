//! Averages boxes of samples while the rows arrive, so that only the small picture is converted to RGB.

use std::ops::Range;

use heifer_hevc_dec::params::Sps;
use heifer_hevc_dec::recon::Frame;
use mediacell_sdk::Result;

use crate::colour::Planes;
use crate::damage::damaged;
use crate::geometry::{Rect, Size, scale};

pub struct Shrinker {
    planes: Vec<Plane>,
    bit_depths: [u8; 2],
}

struct Plane {
    /// How many of the picture's rows share one of the plane's.
    row_step: u32,
    /// The samples behind each column and row of the result.
    columns: Vec<Range<usize>>,
    rows: Vec<Range<usize>>,
    rows_done: usize,
    /// For each column of samples, the sum so far in the current row of boxes.
    sums: Vec<u32>,
    means: Vec<f32>,
}

impl Shrinker {
    pub fn new(sps: &Sps, window: &Rect, size: Size) -> Result<Self> {
        let chroma_step = sps.chroma_subsampling();
        let [left, right, top, bottom] = sps.conf_win_offsets.map(i64::from);
        let (step_x, step_y) = (i64::from(chroma_step.0), i64::from(chroma_step.1));
        // The stream pads the picture to whole blocks, and says by how much.
        let unpadded = |coded: u32, padding: i64| u32::try_from(i64::from(coded) - padding).unwrap_or(0);
        let bounds = (
            unpadded(sps.pic_width_in_luma_samples, right * step_x),
            unpadded(sps.pic_height_in_luma_samples, bottom * step_y),
        );
        let window = window.seen_from((-left * step_x, -top * step_y), bounds);
        if window.is_empty() {
            return Err(damaged("an image is smaller than it claims"));
        }
        let count = if sps.chroma_format_idc == 0 { 1 } else { 3 };
        let planes =
            [(1, 1), chroma_step, chroma_step].into_iter().take(count).map(|(step_x, step_y)| Plane {
                row_step: step_y,
                columns: boxes(&window.x, size.0, step_x),
                rows: boxes(&window.y, size.1, step_y),
                rows_done: 0,
                sums: vec![0; window.x.end.div_ceil(step_x) as usize],
                means: Vec::with_capacity(size.0 as usize * size.1 as usize),
            });
        Ok(Self { planes: planes.collect(), bit_depths: [sps.bit_depth_luma, sps.bit_depth_chroma] })
    }

    /// Takes the picture's next `rows`, which begin at row `at` of `frame`.
    pub fn take(&mut self, frame: &Frame, at: u32, rows: Range<u32>) {
        for ((plane, samples), width) in self.planes.iter_mut().zip(&frame.planes).zip(frame.widths) {
            let [at, start, end] = [at, rows.start, rows.end].map(|row| (row / plane.row_step) as usize);
            for (row, line) in (start..end).zip(samples.chunks_exact(width as usize).skip(at)) {
                plane.add(row, line);
            }
        }
    }

    pub fn finish(self) -> Planes {
        Planes {
            samples: self.planes.into_iter().map(|plane| plane.means).collect(),
            bit_depths: self.bit_depths,
        }
    }
}

impl Plane {
    /// Adds one row of samples. A row of subsampled chroma can belong to more than one row of boxes.
    #[expect(clippy::cast_precision_loss, reason = "a mean needs 16 of the 24 bits")]
    fn add(&mut self, row: usize, line: &[u16]) {
        while let Some(rows) = self.rows.get(self.rows_done).filter(|rows| rows.contains(&row)) {
            for (sum, &sample) in self.sums.iter_mut().zip(line) {
                *sum += u32::from(sample);
            }
            if row + 1 < rows.end {
                return;
            }
            self.means.extend(self.columns.iter().map(|columns| {
                let sum: u64 = self.sums[columns.clone()].iter().copied().map(u64::from).sum();
                sum as f32 / (columns.len() as f32 * rows.len() as f32)
            }));
            self.sums.fill(0);
            self.rows_done += 1;
        }
    }
}

/// Cuts `pixels` into `count` even boxes, none empty, in a plane with one sample for each `step` pixels.
fn boxes(pixels: &Range<u32>, count: u32, step: u32) -> Vec<Range<usize>> {
    let edge = |index| (pixels.start + scale(index, count, pixels.end - pixels.start)) / step;
    let last = (pixels.end - 1) / step;
    (0..count)
        .map(|index| {
            let start = edge(index).min(last);
            start as usize..edge(index + 1).max(start + 1) as usize
        })
        .collect()
}
