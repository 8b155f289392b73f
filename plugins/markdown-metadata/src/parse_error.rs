//! Why a block does not parse.

/// How deep lists and tables may nest.
pub const MAX_DEPTH: usize = 32;

pub struct ParseError {
    /// The line of the error, counted from 1 at the line after the opening fence.
    pub line: usize,
    pub cause: String,
}

impl ParseError {
    pub fn too_deep(line: usize) -> Self {
        Self { line, cause: format!("it nests more than {MAX_DEPTH} levels deep") }
    }
}
