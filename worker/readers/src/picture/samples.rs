//! Arithmetic on samples.

/// Multiplies two samples, treating each as a fraction of 255.
pub fn multiply(a: u8, b: u8) -> u8 {
    scale(u32::from(a) * u32::from(b), 255 * 255)
}

/// Rescales a sample from `0..=max` to `0..=255`.
pub fn scale(sample: u32, max: u32) -> u8 {
    let scaled = (u64::from(sample) * 255 + u64::from(max / 2)).checked_div(max.into());
    u8::try_from(scaled.unwrap_or(0)).unwrap_or(u8::MAX)
}

/// Undoes the premultiplication of a pixel whose last sample is alpha.
pub fn unpremultiply(pixel: &mut [u8]) {
    if let [colours @ .., alpha] = pixel
        && *alpha < u8::MAX
    {
        for sample in colours {
            *sample = scale((*sample).into(), (*alpha).into());
        }
    }
}

/// Yields samples of 1 to 16 bits each from bytes that are packed most significant bit first.
pub fn unpack(bytes: &[u8], bits: u32) -> impl Iterator<Item = u32> {
    let mut bytes = bytes.iter();
    let mut pending = 0_u32;
    let mut available = 0;
    std::iter::from_fn(move || {
        while available < bits {
            pending = pending << 8 | u32::from(*bytes.next()?);
            available += 8;
        }
        available -= bits;
        Some(pending >> available & ((1 << bits) - 1))
    })
}

/// Converts three samples to red, green and blue.
pub fn from_ycbcr(pixel: &mut [u8]) {
    let (luma, blue, red) = (f64::from(pixel[0]), f64::from(pixel[1]) - 128.0, f64::from(pixel[2]) - 128.0);
    pixel.copy_from_slice(
        &[luma + 1.402 * red, luma - 0.344 * blue - 0.714 * red, luma + 1.772 * blue].map(to_byte),
    );
}

#[expect(
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    reason = "the cast saturates, as is wanted"
)]
pub fn to_byte(value: f64) -> u8 {
    (value + 0.5) as u8
}
