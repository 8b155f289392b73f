//! gRPC's framing, for messages of any type.
//!
//! tonic's own codec is generic, and so would have all of its streaming code compiled again for each of the API's
//! messages. These two deal in bytes and trait objects, and are compiled once.

use bytes::{Buf, Bytes};
use tonic::Status;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};

/// A message that can be sent.
pub trait Outgoing: Send + Sync {
    fn write_to(&self, buffer: &mut EncodeBuf<'_>);
}

/// Sends any [`Outgoing`], and receives each message as its encoded bytes.
#[derive(Clone, Copy)]
pub struct AnyCodec;

impl<T: prost::Message> Outgoing for T {
    fn write_to(&self, buffer: &mut EncodeBuf<'_>) {
        buffer.reserve(self.encoded_len());
        self.encode_raw(buffer);
    }
}

pub fn outgoing(message: impl prost::Message + 'static) -> Box<dyn Outgoing> {
    Box::new(message)
}

impl Codec for AnyCodec {
    type Encode = Box<dyn Outgoing>;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for AnyCodec {
    type Item = Box<dyn Outgoing>;
    type Error = Status;

    fn encode(&mut self, message: Self::Item, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        message.write_to(buffer);
        Ok(())
    }
}

impl Decoder for AnyCodec {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
