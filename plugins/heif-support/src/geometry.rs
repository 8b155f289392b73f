//! Which part of a stored picture is shown, and which way up.

use std::ops::Range;

use mediacell_imaging::Orientation;

/// Width and height.
pub type Size = (u32, u32);

/// A rectangle, as ranges of columns and rows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rect {
    pub x: Range<u32>,
    pub y: Range<u32>,
}

impl Rect {
    pub fn whole((width, height): Size) -> Self {
        Self { x: 0..width, y: 0..height }
    }

    pub fn size(&self) -> Size {
        (self.x.end - self.x.start, self.y.end - self.y.start)
    }

    pub fn is_empty(&self) -> bool {
        self.x.is_empty() || self.y.is_empty()
    }

    /// Returns the rectangle relative to `origin`, clipped to `bounds`.
    pub fn seen_from(&self, origin: (i64, i64), bounds: Size) -> Self {
        let axis = |range: &Range<u32>, origin: i64, bound: u32| {
            let shift = |at: u32| u32::try_from((i64::from(at) - origin).max(0)).unwrap_or(bound).min(bound);
            shift(range.start)..shift(range.end)
        };
        Self { x: axis(&self.x, origin.0, bounds.0), y: axis(&self.y, origin.1, bounds.1) }
    }

    /// Returns the same part of a resized picture. Adjacent rectangles stay adjacent, without gap or overlap.
    pub fn scaled(&self, from: Size, to: Size) -> Self {
        let axis = |range: &Range<u32>, from, to| scale(range.start, from, to)..scale(range.end, from, to);
        Self { x: axis(&self.x, from.0, to.0), y: axis(&self.y, from.1, to.1) }
    }
}

/// Returns `at * to / from`, rounded.
pub fn scale(at: u32, from: u32, to: u32) -> u32 {
    let scaled = (u64::from(at) * u64::from(to) + u64::from(from / 2)) / u64::from(from);
    u32::try_from(scaled).unwrap_or(u32::MAX)
}

/// Any series of crops, turns and mirrorings, folded into one crop followed by one orientation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct View {
    /// What is shown, in stored pixels.
    pub rect: Rect,
    transposed: bool,
    /// Whether stored rows, and stored columns, are read from their end.
    reversed: [bool; 2],
}

impl View {
    pub fn whole(stored: Size) -> Self {
        Self { rect: Rect::whole(stored), transposed: false, reversed: [false; 2] }
    }

    /// Returns the size as displayed.
    pub fn size(&self) -> Size {
        self.orientation().size(self.rect.size())
    }

    pub fn orientation(&self) -> Orientation {
        const EXIF: [[[u32; 2]; 2]; 2] = [[[1, 4], [2, 3]], [[5, 6], [8, 7]]];
        let [x, y] = self.reversed.map(usize::from);
        Orientation::from_exif(EXIF[usize::from(self.transposed)][x][y])
    }

    pub fn mirror(&mut self, top_to_bottom: bool) {
        self.reversed[usize::from(top_to_bottom != self.transposed)] ^= true;
    }

    /// Turns anticlockwise.
    pub fn turn(&mut self, quarters: u8) {
        for _ in 0..quarters {
            self.mirror(false);
            self.transposed ^= true;
        }
    }

    /// Crops to a window of the displayed picture. Any part of the window outside the picture is ignored.
    pub fn crop(&mut self, window: &Rect) {
        let Rect { x, y } = window.seen_from((0, 0), self.size());
        let (x, y) = if self.transposed { (y, x) } else { (x, y) };
        let axis = |stored: &Range<u32>, part: Range<u32>, reversed| {
            if reversed {
                stored.end - part.end..stored.end - part.start
            } else {
                stored.start + part.start..stored.start + part.end
            }
        };
        self.rect =
            Rect { x: axis(&self.rect.x, x, self.reversed[0]), y: axis(&self.rect.y, y, self.reversed[1]) };
    }
}

/// Returns the range of one axis of a clean aperture, or `None` if it is not a part of `whole`. `length` and
/// `offset` are fractions, and `offset` leads from the middle of `whole` to the middle of the aperture.
pub fn aperture(whole: u32, length: (u32, u32), offset: (i32, u32)) -> Option<Range<u32>> {
    let length = length.0.checked_div(length.1)?.min(whole);
    let twice_offset = (2 * i64::from(offset.0)).checked_div(offset.1.into())?;
    let start = u32::try_from((i64::from(whole - length) + twice_offset).max(0) / 2).ok()?;
    Some(start..start.checked_add(length)?.min(whole)).filter(|part| !part.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crop_after_a_turn_is_found_in_the_stored_picture() {
        let mut view = View::whole((100, 60));
        view.turn(1);
        assert_eq!(view.size(), (60, 100));
        // Anticlockwise, the top right corner becomes the top left one.
        view.crop(&Rect { x: 0..10, y: 0..20 });
        assert_eq!(view.rect, Rect { x: 80..100, y: 0..10 });
        view.mirror(true);
        view.crop(&Rect { x: 0..99, y: 0..5 });
        assert_eq!((view.size(), view.rect), ((10, 5), Rect { x: 80..85, y: 0..10 }));
    }

    #[test]
    fn an_aperture_is_centred_then_moved() {
        assert_eq!(aperture(100, (50, 1), (0, 1)), Some(25..75));
        assert_eq!(aperture(64, (29, 1), (-35, 2)), Some(0..29));
        assert_eq!(aperture(100, (50, 0), (0, 1)), None);
        assert_eq!(aperture(100, (50, 1), (500, 1)), None);
    }
}
