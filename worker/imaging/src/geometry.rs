//! Sizes and orientation. A size is `(width, height)`.

/// Returns the largest size within `bounds` that has the aspect ratio of `size`. The result is never larger
/// than `size`, and no side is 0.
pub fn fit(size: (u32, u32), bounds: (u32, u32)) -> (u32, u32) {
    let (width, height) = (size.0.max(1), size.1.max(1));
    let (max_width, max_height) = (bounds.0.clamp(1, width), bounds.1.clamp(1, height));
    let scale = |side: u32, to: u32, from: u32| {
        let rounded = (u64::from(side) * u64::from(to) + u64::from(from / 2)) / u64::from(from);
        u32::try_from(rounded).unwrap_or(side).max(1)
    };
    if u64::from(max_width) * u64::from(height) <= u64::from(max_height) * u64::from(width) {
        (max_width, scale(height, max_width, width))
    } else {
        (scale(width, max_height, height), max_height)
    }
}

/// How stored pixels must be turned for display. The default leaves them as they are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orientation {
    /// Stored rows become columns.
    transpose: bool,
    /// Stored rows are read from their end.
    reverse_x: bool,
    /// Stored columns are read from their end.
    reverse_y: bool,
}

impl Orientation {
    /// Converts the value of EXIF's `Orientation` tag. Values outside 1 to 8 mean upright.
    pub fn from_exif(value: u32) -> Self {
        Self {
            transpose: matches!(value, 5..=8),
            reverse_x: matches!(value, 2 | 3 | 7 | 8),
            reverse_y: matches!(value, 3 | 4 | 6 | 7),
        }
    }

    /// Converts a stored size to the displayed size, or the other way round.
    pub fn size(self, (width, height): (u32, u32)) -> (u32, u32) {
        if self.transpose { (height, width) } else { (width, height) }
    }

    /// Turns RGBA pixels of the given stored size upright. The result's size is [`Self::size`].
    ///
    /// # Panics
    ///
    /// Panics if `rgba` holds fewer pixels than `stored` says.
    pub fn apply(self, rgba: Vec<u8>, stored: (u32, u32)) -> Vec<u8> {
        if self == Self::default() {
            return rgba;
        }
        let (pixels, _) = rgba.as_chunks::<4>();
        let (columns, rows) = self.size(stored);
        let mut upright = Vec::with_capacity(rgba.len());
        for row in 0..rows {
            for column in 0..columns {
                let (x, y) = self.size((column, row));
                let x = if self.reverse_x { stored.0 - 1 - x } else { x };
                let y = if self.reverse_y { stored.1 - 1 - y } else { y };
                upright.extend(pixels[y as usize * stored.0 as usize + x as usize]);
            }
        }
        upright
    }
}

#[cfg(test)]
mod tests {
    use super::fit;

    #[test]
    fn fit_keeps_the_shape_and_neither_enlarges_nor_vanishes() {
        assert_eq!(fit((4032, 3024), (320, 320)), (320, 240));
        assert_eq!(fit((3024, 4032), (320, 100)), (75, 100));
        assert_eq!(fit((100, 75), (320, 320)), (100, 75));
        assert_eq!(fit((400, 301), (320, 320)), (320, 241));
        assert_eq!(fit((u32::MAX, 1), (320, 320)), (320, 1));
        assert_eq!(fit((0, 0), (0, 0)), (1, 1));
    }
}
