//! Tells the kinds of zip file apart.

use std::io::Read;

use crate::input::Input;

/// A document names its main part well within so many members.
const MOST_MEMBERS: usize = 2000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Archive,
    Docx,
    Pptx,
    Xlsx,
    Ods,
    Epub,
}

/// `None` for a document of another kind, and for a file too damaged to tell.
pub fn kind(input: &mut Input<'_>) -> Option<Kind> {
    if !super::has_magic(input) {
        return None;
    }
    let (mut by_part, mut declaration, mut is_office, mut count) = (None, None, false, 0);
    let listed = super::walk(input, &mut |member| {
        match member.entry.name.as_str() {
            "word/document.xml" | "word/document2.xml" => by_part = Some(Kind::Docx),
            "ppt/presentation.xml" => by_part = Some(Kind::Pptx),
            "xl/workbook.xml" => by_part = Some(Kind::Xlsx),
            "META-INF/container.xml" => by_part = Some(Kind::Epub),
            "[Content_Types].xml" => is_office = true,
            "mimetype" => declaration = Some(member),
            _ => {}
        }
        count += 1;
        by_part.is_none() && declaration.is_none() && count < MOST_MEMBERS
    });
    let Some(declaration) = declaration else {
        return by_part.or((listed.is_ok() && !is_office).then_some(Kind::Archive));
    };
    let mut mime_type = String::new();
    declaration.open(input).ok()?.take(100).read_to_string(&mut mime_type).ok()?;
    match mime_type.trim().trim_end_matches("-template") {
        "application/epub+zip" => Some(Kind::Epub),
        "application/vnd.oasis.opendocument.spreadsheet" => Some(Kind::Ods),
        _ => None,
    }
}
