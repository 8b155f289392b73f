//! The sizes that a worker keeps to and the host enforces.

/// One mebibyte.
pub const MIB: usize = 1 << 20;
/// The most bytes in a call's request.
pub const REQUEST_BYTES: usize = WRITE_BYTES + MIB;
/// The most bytes in a call's result.
pub const RESULT_BYTES: usize = MIB;
/// The most bytes in one `host_write_file`, and so in a call's output file.
pub const WRITE_BYTES: usize = 16 * MIB;
/// The most bytes in one message to or from a plugin's worker.
pub const MESSAGE_BYTES: usize = WRITE_BYTES + 2 * RESULT_BYTES;
/// The most bytes in the request of one `host_call`.
pub const SERVICE_BYTES: usize = WRITE_BYTES;
/// The most bytes in a service's name, a URL or an event's type.
pub const NAME_BYTES: usize = 16 * 1024;
/// The most bytes in a compiled module.
pub const ARTIFACT_BYTES: usize = 512 * MIB;
/// The most bytes in a path that is given to a host function.
pub const PATH_BYTES: usize = 4096;
/// A log line is cut after this many bytes.
pub const LOG_LINE_BYTES: usize = 2048;
/// The most calls that a worker has been sent and has not answered.
pub const QUEUED_CALLS: usize = 64;
/// A backtrace is cut after this many functions.
pub const FRAMES: usize = 40;
/// Typical code burns this much fuel in a second. An instruction takes about one unit.
pub const FUEL_PER_SECOND: u64 = 4_000_000_000;
