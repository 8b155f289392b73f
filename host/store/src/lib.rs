//! What Mediacell stores: the types of a [`library`], its [`search`], and all SQL.
//!
//! There is one SQLite database for the [`Server`], and one for each tenant's [`Library`]. Their methods block. This
//! crate serves the `mediacell` binary, and is no stable interface.

#![forbid(unsafe_code)]

pub mod clock;
mod ids;
pub mod json;
pub mod library;
pub mod metering;
pub mod search;
mod sql;
mod tenant;

pub use self::ids::{random_hex, random_id, short_hash};
pub use self::sql::*;
pub use self::tenant::{Role, TenantName, TenantPlugin};

const MIB: usize = 1 << 20;
