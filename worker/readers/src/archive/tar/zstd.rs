//! Zstandard, whose decoder stops after one frame although a file may have many.

use std::io::{self, BufRead, Read};

use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

use crate::error::{Error, Result};

pub const MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";

pub struct Frames<R: Read> {
    frame: Option<StreamingDecoder<R, FrameDecoder>>,
    largest_window: u64,
}

impl<R: BufRead> Frames<R> {
    pub fn new(source: R, largest_window: u64) -> Result<Self> {
        let frame = StreamingDecoder::new_with_max_window_size(source, largest_window);
        Ok(Self { frame: Some(frame.map_err(|error| Error::from_decoder(&error))?), largest_window })
    }
}

impl<R: BufRead> Read for Frames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(frame) = &mut self.frame {
            let outcome = frame.read(buffer);
            let is_at_end = frame.get_mut().fill_buf()?.is_empty();
            match outcome {
                Ok(0) if !is_at_end && !buffer.is_empty() => {}
                Err(_) if is_at_end => return Err(Error::Truncated.into()),
                outcome => return outcome,
            }
            if let Some(ended) = self.frame.take() {
                *self = Self::new(ended.into_inner(), self.largest_window)?;
            }
        }
        Ok(0)
    }
}
