//! An error's HTTP and gRPC status.

use tonic::Status;

use crate::error::{Code, Error};
use crate::text::shorten;

/// The metadata key that carries our own error code, since gRPC has fewer codes than we do.
const CODE_KEY: &str = "mediacell-error-code";

/// Returns the HTTP status and the gRPC code for one of our error codes.
pub fn statuses(code: Code) -> (u16, tonic::Code) {
    use tonic::Code as Grpc;
    match code {
        Code::InvalidArgument => (400, Grpc::InvalidArgument),
        Code::Unauthenticated => (401, Grpc::Unauthenticated),
        Code::PermissionDenied => (403, Grpc::PermissionDenied),
        Code::NotFound => (404, Grpc::NotFound),
        Code::MethodNotAllowed => (405, Grpc::Unimplemented),
        Code::RequestTimeout => (408, Grpc::DeadlineExceeded),
        Code::Conflict => (409, Grpc::FailedPrecondition),
        Code::PreconditionFailed => (412, Grpc::Aborted),
        Code::TooLarge | Code::QuotaExceeded => (413, Grpc::ResourceExhausted),
        Code::OutOfRange => (416, Grpc::OutOfRange),
        Code::RateLimited => (429, Grpc::ResourceExhausted),
        Code::Internal => (500, Grpc::Internal),
        Code::PluginFailed => (502, Grpc::Unknown),
        Code::Unavailable | Code::Cancelled => (503, Grpc::Unavailable),
        Code::DeadlineExceeded => (504, Grpc::DeadlineExceeded),
        Code::DiskFull => (507, Grpc::ResourceExhausted),
    }
}

pub fn status_of(error: &Error) -> Status {
    // The message travels percent-encoded in a header, and clients accept only 8 KiB of headers.
    let mut status = Status::new(statuses(error.code).1, shorten(error.message.clone(), 600));
    if let Ok(code) = error.code.to_string().parse() {
        status.metadata_mut().insert(CODE_KEY, code);
    }
    if let Some(seconds) = error.retry_after() {
        status.metadata_mut().insert("retry-after", seconds.into());
        // gRPC clients with a retry policy obey this header automatically.
        status.metadata_mut().insert("grpc-retry-pushback-ms", (seconds * 1000).into());
    }
    status
}

/// Converts a gRPC status to an error. A status that we did not make counts as a failed connection.
pub fn error_of(status: &Status) -> Error {
    let lost = || format!("the connection to the server failed: {}", status.message());
    own_error(status).unwrap_or_else(|| Code::Unavailable.because(lost()))
}

/// Returns the error that [`status_of`] made this status from, if it did.
pub fn own_error(status: &Status) -> Option<Error> {
    let code: Code = serde_json::from_value(status.metadata().get(CODE_KEY)?.to_str().ok()?.into()).ok()?;
    Some(code.because(status.message()))
}
