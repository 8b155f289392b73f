//! What a category's folder is called.

use crate::path_part;

/// Returns a category's folder name, such as `Images` for `image` or `Sheet Music` for a plugin's
/// `sheet_music`. Returns `None` for the category of unrecognised files.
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

/// Splits at `_` and `-` and capitalises each word. Only ASCII is changed, because Unicode's case tables
/// would add much to each module.
fn capitalised(category: &str) -> String {
    let mut words = String::new();
    let mut starts_word = true;
    for letter in category.chars() {
        let letter = if matches!(letter, '_' | '-') { ' ' } else { letter };
        words.push(if starts_word { letter.to_ascii_uppercase() } else { letter });
        starts_word = letter == ' ';
    }
    words
}
