//! Tells the kinds of zip file apart.

use std::io::Read;

use crate::input::Input;

/// How many members are searched for a document's main part, which comes well before this.
const MAX_MEMBERS: usize = 2000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Archive,
    Docx,
    Pptx,
    Xlsx,
    Ods,
    Epub,
}

/// Returns the kind of zip file, or `None` for an unsupported kind of document or a file too damaged to tell.
pub fn kind(input: &mut Input<'_>) -> Option<Kind> {
    if !super::has_magic(input) {
        return None;
    }
    let mut by_part = None;
    let mut declaration = None;
    let mut is_office = false;
    let mut count = 0;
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
        by_part.is_none() && declaration.is_none() && count < MAX_MEMBERS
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
