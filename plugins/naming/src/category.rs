//! What a category's folder is called.

use crate::path_part;

/// `Images` for `image`, and `Sheet Music` for a plugin's `sheet_music`. `None` for a file that nothing recognised.
pub fn category_folder(category: &str) -> Option<String> {
    let known = match category {
        "other" => return None,
        "archive" => "Archives",
        "cad" => "CAD",
        "document" => "Documents",
        "ebook" => "Books",
        "image" => "Images",
        "scientific" => "Scientific Data",
        "video" => "Videos",
        _ => return path_part(&capitalised(category)),
    };
    Some(known.into())
}

/// Only in ASCII, because Unicode's case tables would add much to each module.
fn capitalised(category: &str) -> String {
    let mut before = ' ';
    let letters = category.chars().map(|letter| if matches!(letter, '_' | '-') { ' ' } else { letter });
    letters
        .map(|letter| {
            let starts_word = std::mem::replace(&mut before, letter) == ' ';
            if starts_word { letter.to_ascii_uppercase() } else { letter }
        })
        .collect()
}
