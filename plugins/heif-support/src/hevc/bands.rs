//! Reconstructs a picture of any height in the memory of two rows of coding blocks.
//!
//! A still picture's blocks are predicted from their left and upper neighbours only. So the reconstructor gets
//! a frame of two bands: every block is moved into the lower one, and the upper one keeps the line above it.

use heifer_hevc_dec::params::{Pps, Sps};
use heifer_hevc_dec::recon::Reconstructor;
use heifer_hevc_dec::slice::SliceHeader;
use heifer_hevc_dec::syntax::{Sink, TransformBlock};

use super::shrink::Shrinker;

pub struct Bands<'a> {
    sps: &'a Sps,
    frame: Reconstructor<'a>,
    shrinker: &'a mut Shrinker,
    /// The picture's row at which the lower band begins.
    top: u32,
    /// Where the current slice begins in the picture. Prediction does not reach into earlier slices.
    slice_start: (u32, u32),
}

impl<'a> Bands<'a> {
    /// Returns a picture's parameters with the height cut to two bands, as [`Self::new`] needs them.
    pub fn parameters(picture: &Sps) -> Sps {
        Sps { pic_height_in_luma_samples: 2 * picture.ctb_size(), ..picture.clone() }
    }

    pub fn new(sps: &'a Sps, pps: &'a Pps, shrinker: &'a mut Shrinker) -> Self {
        Self { sps, frame: Reconstructor::new(sps, pps), shrinker, top: 0, slice_start: (0, 0) }
    }

    pub fn start_slice(&mut self, header: &SliceHeader) {
        if !header.dependent_slice_segment_flag {
            let (block, address) = (self.sps.ctb_size(), header.slice_segment_address);
            let columns = self.sps.pic_width_in_luma_samples.div_ceil(block);
            self.slice_start = (address % columns * block, address / columns * block);
        }
        self.frame.start_slice(header);
    }

    pub fn finish(mut self) {
        self.flush_band();
    }

    /// Passes the finished lower band to the shrinker.
    fn flush_band(&mut self) {
        let band = self.sps.ctb_size();
        self.shrinker.take(&self.frame.frame, band, self.top..self.top + band);
    }

    /// Returns the frame's row for a row of the picture. Advances to the next band first if the row lies there.
    fn place(&mut self, row: u32) -> u32 {
        let band = self.sps.ctb_size();
        if row >= self.top + band {
            self.advance();
        }
        band + row % band
    }

    fn advance(&mut self) {
        self.flush_band();
        let frame = &mut self.frame.frame;
        for (plane, width) in frame.planes.iter_mut().zip(frame.widths) {
            let end = plane.len();
            let width = width as usize;
            plane.copy_within(end - width.., end / 2 - width);
        }
        let width = self.sps.pic_width_in_luma_samples;
        let band = self.sps.ctb_size();
        self.frame.set_reconstructed(0, band - 1, width, band + 1, false);
        let (slice_x, slice_y) = self.slice_start;
        if slice_y <= self.top {
            let from = if slice_y == self.top { slice_x } else { 0 };
            self.frame.set_reconstructed(from, band - 1, width - from, 1, true);
        }
        self.top += band;
    }
}

impl Sink for Bands<'_> {
    fn transform_block(&mut self, block: &TransformBlock<'_>) {
        let step = if block.c_idx == 0 { 1 } else { self.sps.chroma_subsampling().1 };
        let y = self.place(block.y * step) / step;
        self.frame.transform_block(&TransformBlock { y, ..*block });
    }

    fn pcm(&mut self, x: u32, y: u32, log2_size: u8, samples: [&[u16]; 3]) {
        let y = self.place(y);
        self.frame.pcm(x, y, log2_size, samples);
    }
}
