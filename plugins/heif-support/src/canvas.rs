//! A small RGBA picture.

use mediacell_imaging::Orientation;

use crate::colour::{Pixel, byte};
use crate::geometry::{Rect, Size};

pub struct Canvas {
    pub size: Size,
    pub pixels: Vec<Pixel>,
}

impl Canvas {
    pub fn filled(size: Size, colour: Pixel) -> Self {
        Self { size, pixels: vec![colour; size.0 as usize * size.1 as usize] }
    }

    /// Composites `layer` over the area `place`, which must have the layer's size.
    pub fn draw(&mut self, layer: &Self, place: &Rect) {
        let rows = self.pixels.chunks_exact_mut(self.size.0 as usize).skip(place.y.start as usize);
        for (row, layer_row) in rows.zip(layer.pixels.chunks_exact(layer.size.0 as usize)) {
            for (below, &above) in row[place.x.start as usize..].iter_mut().zip(layer_row) {
                if above[3] == u8::MAX {
                    *below = above;
                } else {
                    let mut mix = Mix::default();
                    mix.add(above, 1.0);
                    mix.add(*below, f32::from(!above[3]) / 255.0);
                    *below = mix.pixel();
                }
            }
        }
    }

    /// Takes a grey picture of the same size as the alpha channel.
    pub fn set_alpha(&mut self, plane: &Self, is_premultiplied: bool) {
        for (pixel, &[alpha, ..]) in self.pixels.iter_mut().zip(&plane.pixels) {
            if is_premultiplied {
                *pixel = pixel.map(|channel| byte(f32::from(channel) / f32::from(alpha)));
            }
            pixel[3] = alpha;
        }
    }

    pub fn turned(self, orientation: Orientation) -> Self {
        if orientation == Orientation::default() {
            return self;
        }
        let upright = orientation.apply(self.pixels.into_flattened(), self.size);
        Self { size: orientation.size(self.size), pixels: upright.as_chunks().0.to_vec() }
    }

    /// Shrinks the picture. Each new pixel is the mean of the area that it covers.
    pub fn shrunk(self, size: Size) -> Self {
        if size == self.size {
            return self;
        }
        let columns = coverage(self.size.0, size.0);
        let mut pixels = Vec::with_capacity(size.0 as usize * size.1 as usize);
        for rows in coverage(self.size.1, size.1) {
            pixels.extend(columns.iter().map(|columns| {
                let mut mix = Mix::default();
                for &(y, height) in &rows {
                    for &(x, width) in columns {
                        mix.add(self.pixels[y * self.size.0 as usize + x], width * height);
                    }
                }
                mix.pixel()
            }));
        }
        Self { size, pixels }
    }
}

/// A weighted sum of pixels, in which a colour counts only as far as it is opaque.
#[derive(Default)]
struct Mix([f32; 4]);

impl Mix {
    fn add(&mut self, [red, green, blue, alpha]: Pixel, share: f32) {
        let weight = share * f32::from(alpha) / 255.0;
        for (sum, channel) in self.0.iter_mut().zip([red, green, blue, u8::MAX]) {
            *sum += weight * f32::from(channel);
        }
    }

    fn pixel(&self) -> Pixel {
        let [red, green, blue, alpha] = self.0;
        [red / alpha, green / alpha, blue / alpha, alpha / 255.0].map(byte)
    }
}

/// Returns, for each of `to` new pixels along an axis, the old pixels that it covers and their shares.
#[expect(clippy::cast_precision_loss, reason = "a share needs only a few digits")]
fn coverage(from: u32, to: u32) -> Vec<Vec<(usize, f32)>> {
    // In these units an old pixel is `to` long and a new one `from`, so all edges are whole numbers.
    let (from, to) = (from as usize, to as usize);
    (0..to)
        .map(|new| {
            let (start, end) = (new * from, (new + 1) * from);
            let share = |old: usize| (end.min((old + 1) * to) - start.max(old * to)) as f32 / from as f32;
            (start / to..end.div_ceil(to)).map(|old| (old, share(old))).collect()
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shrinking_weighs_by_area_and_ignores_hidden_colours() {
        let pixels = vec![[90, 0, 0, 255], [0, 90, 0, 255], [0, 0, 255, 0]];
        assert_eq!(Canvas { size: (3, 1), pixels }.shrunk((2, 1)).pixels, [[60, 30, 0, 255], [0, 90, 0, 85]]);
    }

    #[test]
    fn a_translucent_layer_lets_the_canvas_through() {
        let mut canvas = Canvas::filled((2, 1), [0, 0, 250, 255]);
        canvas.draw(&Canvas::filled((1, 1), [250, 0, 0, 51]), &Rect { x: 1..2, y: 0..1 });
        assert_eq!(canvas.pixels, [[0, 0, 250, 255], [50, 0, 200, 255]]);
    }
}
