//! Draws an image at a reduced size, one tile or layer at a time.

use mediacell_imaging::to_srgb;
use mediacell_sdk::{Failure, Result};

use crate::canvas::Canvas;
use crate::colour::{Signal, SrgbConverter};
use crate::container::{Item, Layers};
use crate::damage::damaged;
use crate::geometry::{Rect, Size};
use crate::hevc::Stream;

/// Real files nest three deep. The limit also stops an image that is derived from itself.
const MAX_DEPTH: u8 = 6;
/// The most pixels to decode for one picture, alpha included.
const MAX_WORK: u64 = 300_000_000;
/// The fixed cost of each step, so that a huge number of tiny images also reaches `MAX_WORK`.
const STEP_WORK: u64 = 64 * 64;
const MAX_DRAFT_AREA: u64 = 2048 * 2048;

struct Renderer {
    has_icc_profile: bool,
    /// The converter for the latest signal. It is kept from tile to tile, since its tables are costly.
    converter: Option<(Signal, Option<SrgbConverter>)>,
    work: u64,
}

/// What an image inherits from the one that it is a part of.
#[derive(Clone, Copy, Default)]
struct Context {
    depth: u8,
    signal: Option<Signal>,
    is_alpha: bool,
}

/// Draws `image` in sRGB at `size`, which has the shape of its displayed size.
pub fn render(image: Item<'_>, icc_profile: Option<&[u8]>, size: Size) -> Result<Canvas> {
    let whole = image.view()?.size();
    check_area(u64::from(whole.0) * u64::from(whole.1))?;
    let mut renderer = Renderer { has_icc_profile: icc_profile.is_some(), converter: None, work: 0 };
    let draft = draft_size(whole, size);
    let mut canvas = renderer.displayed(image, &Rect::whole(whole), draft, Context::default())?.shrunk(size);
    // HDR has been mapped to sRGB already, whatever the profile says.
    if let (Some(profile), None) = (icc_profile, renderer.converter) {
        to_srgb(canvas.pixels.as_flattened_mut(), profile);
    }
    Ok(canvas)
}

/// Returns the intermediate size to draw at. Tiles are shrunk by a whole factor, which is fast, to at least
/// twice the final size, which hides their seams.
fn draft_size(whole: Size, size: Size) -> Size {
    let wanted = (whole.0.max(whole.1) / size.0.max(size.1) / 2).max(1);
    let by = |factor| (whole.0.div_ceil(factor), whole.1.div_ceil(factor));
    let fits = |&(width, height): &Size| u64::from(width) * u64::from(height) <= MAX_DRAFT_AREA;
    (wanted..=u32::MAX).map(by).find(fits).unwrap_or(size)
}

impl Renderer {
    /// Draws a window of an image as it is displayed: with its alpha, cropped and turned.
    fn displayed(&mut self, image: Item<'_>, window: &Rect, size: Size, context: Context) -> Result<Canvas> {
        let mut view = image.view()?;
        view.crop(window);
        let size = view.orientation().size(size);
        let mut canvas = self.stored(image, &view.rect, size, context)?;
        // Writers differ on whether an alpha plane repeats its image's crop and turn, so the image's are used.
        if let Some(plane) = image.alpha() {
            let window = view.rect.scaled(image.stored_size()?, plane.stored_size()?);
            if !window.is_empty() {
                let context = Context { signal: None, is_alpha: true, ..context };
                canvas.set_alpha(&self.stored(plane, &window, size, context)?, image.is_premultiplied());
            }
        }
        Ok(canvas.turned(view.orientation()))
    }

    /// Draws a window of an image as it is stored.
    fn stored(&mut self, image: Item<'_>, window: &Rect, size: Size, outer: Context) -> Result<Canvas> {
        let context = Context { depth: outer.depth + 1, signal: image.signal().or(outer.signal), ..outer };
        if context.depth > MAX_DEPTH {
            return Err(damaged("its images are nested too deeply"));
        }
        self.charge(STEP_WORK + u64::from(size.0) * u64::from(size.1))?;
        if matches!(image.kind(), b"hvc1" | b"hev1") {
            return self.decoded(image, window, size, context);
        }

        let layers = Layers::of(image)?;
        let mut canvas = Canvas::filled(size, layers.background);
        for (layer, (x, y)) in layers.images {
            let shown = window.seen_from((x, y), layer.view()?.size());
            let origin = (i64::from(window.x.start) - x, i64::from(window.y.start) - y);
            let place = shown.seen_from(origin, window.size()).scaled(window.size(), size);
            if !place.is_empty() {
                canvas.draw(&self.displayed(layer, &shown, place.size(), context)?, &place);
            }
        }
        Ok(canvas)
    }

    fn decoded(&mut self, image: Item<'_>, window: &Rect, size: Size, context: Context) -> Result<Canvas> {
        let data = image.data()?;
        let stream = Stream::parse(image.hevc_config()?, &data)?;
        self.charge(stream.area()?)?;
        let mut planes = stream.decode(window, size)?;

        let coded = stream.signal()?;
        let signal = context.signal.map_or(coded, |signal| signal.or(coded));
        let converter = if context.is_alpha {
            planes.samples.truncate(1);
            None
        } else {
            self.converter_for(signal)
        };
        Ok(Canvas { size, pixels: planes.to_pixels(signal, converter) })
    }

    fn converter_for(&mut self, signal: Signal) -> Option<&SrgbConverter> {
        if self.has_icc_profile && !signal.is_hdr() {
            return None;
        }
        if self.converter.as_ref().is_some_and(|(made_for, _)| *made_for != signal) {
            self.converter = None;
        }
        self.converter.get_or_insert_with(|| (signal, SrgbConverter::new(signal))).1.as_ref()
    }

    fn charge(&mut self, pixels: u64) -> Result<()> {
        self.work = self.work.saturating_add(pixels);
        check_area(self.work)
    }
}

fn check_area(pixels: u64) -> Result<()> {
    if pixels > MAX_WORK {
        return Err(Failure::too_large(format!("the image has over {} megapixels", MAX_WORK / 1_000_000)));
    }
    Ok(())
}
