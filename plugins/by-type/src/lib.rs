//! Mediacell plugin: a folder for each category.

#![forbid(unsafe_code)]

use mediacell_naming::category_folder;
use mediacell_sdk::{Item, Organizer, Placement, Plugin, Result, export_plugin};

struct ByType;

impl Plugin for ByType {}

impl Organizer for ByType {
    fn organize(item: Item) -> Result<Option<Placement>> {
        let (folder, confidence) = match category_folder(&item.category) {
            // The file could not be read, so its type may have been detected from its name alone.
            Some(folder) if item.status == "failed" => (folder, 0.6),
            Some(folder) => (folder, 1.0),
            None => ("Other".into(), 0.2),
        };
        Ok(Some(Placement { folder, filename: None, confidence }))
    }
}

export_plugin!(ByType: organizer);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_category_has_its_folder() {
        for (category, status, folder, confidence) in [
            ("image", "ok", "Images", 1.0),
            ("audio", "ok", "Audio", 1.0),
            ("video", "failed", "Videos", 0.6),
            ("sheet_music", "ok", "Sheet Music", 1.0),
            ("3d/print", "ok", "3d-print", 1.0),
            ("other", "ok", "Other", 0.2),
            ("..", "ok", "Other", 0.2),
        ] {
            let item = Item { category: category.into(), status: status.into(), ..Item::default() };
            let expected = Placement { folder: folder.into(), filename: None, confidence };
            assert_eq!(ByType::organize(item), Ok(Some(expected)));
        }
    }
}
