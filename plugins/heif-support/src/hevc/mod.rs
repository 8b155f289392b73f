//! Decodes one HEVC picture straight into a smaller one.

mod bands;
mod shrink;

use heifer_hevc_dec::Error;
use heifer_hevc_dec::nal::{NalHeader, NalUnit};
use heifer_hevc_dec::params::{ParameterSets, Pps, Sps};
use heifer_hevc_dec::recon::Reconstructor;
use heifer_hevc_dec::slice::SliceHeader;
use heifer_hevc_dec::syntax::{Picture, Sink, decode_slice_segment};
use heifer_isobmff::boxes::HevcConfig;
use mediacell_sdk::{Failure, Result};

use self::bands::Bands;
use self::shrink::Shrinker;
use crate::colour::{Planes, Signal};
use crate::damage::damaged;
use crate::geometry::{Rect, Size};

/// The memory that one picture may use, out of the manifest's 256 MiB.
const MAX_MEMORY: u64 = 208 << 20;
const MAX_SIDE: u32 = 1 << 16;

/// The first picture of a stream, parsed as far as its slice headers.
pub struct Stream<'a> {
    sets: ParameterSets,
    slices: Vec<(SliceHeader, NalUnit<'a>)>,
    length: usize,
}

impl<'a> Stream<'a> {
    pub fn parse(config: &'a HevcConfig, data: &'a [u8]) -> Result<Self> {
        let mut stream = Self { sets: ParameterSets::default(), slices: Vec::new(), length: data.len() };
        stream.read_units(config, data).map_err(failure)?;
        Ok(stream)
    }

    fn read_units(&mut self, config: &'a HevcConfig, mut data: &'a [u8]) -> Result<(), Error> {
        let in_data = std::iter::from_fn(|| {
            let (length, rest) = data.split_at_checked(config.nal_length_size.into())?;
            let unit;
            (unit, data) =
                rest.split_at_checked(length.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))?;
            Some(unit)
        });
        let mut independent = None;
        for bytes in config.nal_units.iter().map(Vec::as_slice).chain(in_data) {
            // Higher layers add other views or more detail.
            if bytes.is_empty() || NalHeader::parse(bytes)?.layer_id > 0 {
                continue;
            }
            let unit = NalUnit::parse(bytes)?;
            if !unit.header.unit_type.is_slice() {
                if self.slices.is_empty() {
                    self.sets.add(&unit)?;
                }
                continue;
            }
            let begins_picture = unit.rbsp.first().is_some_and(|flags| flags & 0x80 != 0);
            if begins_picture && !self.slices.is_empty() {
                break;
            }
            let header = SliceHeader::parse(&unit.rbsp, &unit.header, &self.sets, independent.as_ref())?;
            if !header.dependent_slice_segment_flag {
                independent = Some(header.clone());
            }
            self.slices.push((header, unit));
        }
        Ok(())
    }

    fn parameters(&self) -> Result<(&Pps, &Sps)> {
        let (first, _) = self.slices.first().ok_or_else(|| damaged("an image holds no picture"))?;
        self.sets.get(first.slice_pic_parameter_set_id.into()).map_err(failure)
    }

    /// Returns the number of pixels that must be decoded.
    pub fn area(&self) -> Result<u64> {
        let (_, sps) = self.parameters()?;
        Ok(u64::from(sps.pic_width_in_luma_samples) * u64::from(sps.pic_height_in_luma_samples))
    }

    /// Returns the colour space that the stream itself declares.
    pub fn signal(&self) -> Result<Signal> {
        Ok(self.parameters()?.1.vui.as_ref().map_or(Signal::UNSPECIFIED, |vui| Signal {
            primaries: vui.colour_primaries.into(),
            transfer: vui.transfer_characteristics.into(),
            matrix: vui.matrix_coeffs.into(),
            full_range: vui.video_full_range_flag,
        }))
    }

    /// Decodes the picture and averages `window` of it down to `size`.
    pub fn decode(&self, window: &Rect, size: Size) -> Result<Planes> {
        let (pps, sps) = self.parameters()?;
        // Bands skip the loop filters, whose work does not show once pixels are averaged.
        let in_bands =
            pps.tiles.is_none() && window.size().0.max(window.size().1) > size.0.max(size.1) * 3 / 2;
        self.check_memory(sps, in_bands)?;
        let mut shrinker = Shrinker::new(sps, window, size)?;
        let picture = Picture::new(sps, pps);
        if in_bands {
            let two_bands = Bands::parameters(sps);
            let mut bands = Bands::new(&two_bands, pps, &mut shrinker);
            self.feed(picture, &mut bands, Bands::start_slice).map_err(failure)?;
            bands.finish();
        } else {
            let mut whole = Reconstructor::new(sps, pps);
            self.feed(picture, &mut whole, Reconstructor::start_slice).map_err(failure)?;
            shrinker.take(&whole.finish(false), 0, 0..sps.pic_height_in_luma_samples);
        }
        Ok(shrinker.finish())
    }

    fn feed<S: Sink>(
        &self,
        mut picture: Picture<'_>,
        sink: &mut S,
        start_slice: fn(&mut S, &SliceHeader),
    ) -> Result<(), Error> {
        for (header, unit) in &self.slices {
            // The blocks must arrive in order and each once, or bands would be flushed too early.
            if picture.pps.tiles.is_none() && header.slice_segment_address != picture.decoded_ctbs {
                return Err(Error::Invalid("a slice is missing"));
            }
            start_slice(sink, header);
            let data = unit.rbsp.get(header.header_size..).ok_or(Error::UnexpectedEof)?;
            decode_slice_segment(&mut picture, header, header.slice_qp_y(&self.sets)?, data, sink)?;
        }
        if picture.is_complete() { Ok(()) } else { Err(Error::UnexpectedEof) }
    }

    fn check_memory(&self, sps: &Sps, in_bands: bool) -> Result<()> {
        // These costs are in bytes per 16 pixels. A whole frame needs bookkeeping, luma, a filter's copy of
        // the luma, and chroma.
        let parser = 8;
        let frame = 9 + 32 + 32 + [0, 16, 32, 64][usize::from(sps.chroma_format_idc & 3)];
        let per_block = if in_bands { parser } else { parser + frame };
        let needed = (self.area()? / 16).saturating_mul(per_block).saturating_add(2 * self.length as u64);
        let (width, height) = (sps.pic_width_in_luma_samples, sps.pic_height_in_luma_samples);
        if width.max(height) > MAX_SIDE || needed > MAX_MEMORY {
            return Err(Failure::too_large(format!(
                "the image is coded as one piece of {width} × {height}, which is too large to decode in 256 MiB"
            )));
        }
        Ok(())
    }
}

fn failure(error: Error) -> Failure {
    match error {
        Error::Unimplemented(feature) => {
            Failure::new(format!("this kind of HEVC cannot be decoded: {feature}"))
        }
        _ => damaged(error),
    }
}
