//! HDF5, which netCDF-4 and MAT 7.3 build on. Only the headers of the objects that are listed are read.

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
const MOST_OBJECTS: usize = 10_000;

/// Shows the objects to `visit` with their paths, level by level, for as long as that returns true.
pub fn walk(
    file: &mut File<'_, '_>,
    root: Object,
    visit: &mut dyn FnMut(&mut File<'_, '_>, &str, &Object) -> bool,
) {
    const LONGEST_PATH: usize = 1024;
    let mut seen = HashSet::from([root.address]);
    let mut groups = VecDeque::from([(String::new(), root)]);
    while let Some((prefix, group)) = groups.pop_front() {
        for link in file.links(&group) {
            // A group may hold itself.
            let Some(object) = seen.insert(link.address).then(|| file.member(link.address)).flatten() else {
                continue;
            };
            let path = format!("{prefix}{}", link.name);
            file.is_sampled |= seen.len() >= MOST_OBJECTS;
            if !visit(file, &path, &object) || seen.len() >= MOST_OBJECTS {
                return;
            } else if object.is_group() && path.len() < LONGEST_PATH {
                groups.push_back((path + "/", object));
            }
        }
    }
}
