//! Sizes that a worker keeps to and the host enforces.

/// One mebibyte.
pub const MIB: usize = 1 << 20;
/// A call's JSON reply.
pub const RESULT_BYTES: usize = MIB;
/// One `host_write_file`.
pub const WRITE_BYTES: usize = 16 * MIB;
/// One message on the stream of a plugin's worker.
pub const MESSAGE_BYTES: usize = WRITE_BYTES + 2 * RESULT_BYTES;
/// The request of one `host_call`.
pub const SERVICE_BYTES: usize = WRITE_BYTES;
/// A service's name, a URL or an event's type.
pub const NAME_BYTES: usize = 16 * 1024;
/// The one reply of a compiling worker.
pub const ARTIFACT_BYTES: usize = 512 * MIB;
/// A path given to a host function.
pub const PATH_BYTES: usize = 4096;
/// One log line; the rest is cut.
pub const LOG_LINE_BYTES: usize = 2048;
/// Calls sent to a worker and not yet answered.
pub const QUEUED_CALLS: usize = 64;
/// The functions in a backtrace.
pub const FRAMES: usize = 40;
/// Fuel is about one unit an instruction; this is what typical code burns in a second.
pub const FUEL_PER_SECOND: u64 = 4_000_000_000;
