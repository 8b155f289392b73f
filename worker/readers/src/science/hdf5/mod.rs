//! HDF5, which netCDF-4 and MAT 7.3 build on. Only the headers of the objects that are listed are read.
//!
//! The headers are parsed here, following The HDF Group's "HDF5 File Format Specification". The top of
//! `lib.rs` says why no crate served.

mod attribute;
mod datatype;
mod dense;
mod file;
mod group;
mod object;

use std::collections::{HashSet, VecDeque};

pub use self::attribute::Attribute;
pub use self::datatype::{Class, Datatype};
pub use self::file::{File, has_magic};
pub use self::object::Object;

/// How many objects are looked at, at most.
const MAX_OBJECTS: usize = 10_000;

/// Calls `visit` with each object and its path, breadth first, until it returns false.
pub fn walk(
    file: &mut File<'_, '_>,
    root: Object,
    visit: &mut dyn FnMut(&mut File<'_, '_>, &str, &Object) -> bool,
) {
    const MAX_PATH_BYTES: usize = 1024;
    let mut seen = HashSet::from([root.address]);
    let mut groups = VecDeque::from([(String::new(), root)]);
    while let Some((prefix, group)) = groups.pop_front() {
        for link in file.links(&group) {
            // A group may hold itself.
            if !seen.insert(link.address) {
                continue;
            }
            let Some(object) = file.member(link.address) else { continue };
            let path = format!("{prefix}{}", link.name);
            file.has_skipped_members |= seen.len() >= MAX_OBJECTS;
            if !visit(file, &path, &object) || seen.len() >= MAX_OBJECTS {
                return;
            } else if object.is_group() && path.len() < MAX_PATH_BYTES {
                groups.push_back((path + "/", object));
            }
        }
    }
}
