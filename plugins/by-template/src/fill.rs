//! Fills a template in for one item.

use mediacell_naming::{path_part, split_extension, with_extension_of};
use mediacell_sdk::{Item, Placement};

use crate::field::{Field, Source};
use crate::template::{Piece, Slot, Template};

/// The confidence is multiplied by this for each missing field, and once if a date was guessed.
const PENALTY: f64 = 0.5;

struct Filling<'a> {
    item: &'a Item,
    /// The fields that the item lacks, once for each time that the template uses them.
    missing: Vec<&'a str>,
    has_guessed_date: bool,
}

pub fn place(template: &Template, item: &Item) -> Placement {
    let mut filling = Filling { item, missing: Vec::new(), has_guessed_date: false };
    let folders: Vec<_> = template.folders.iter().map(|pieces| filling.write(pieces)).collect();
    let filename = filling.name(&template.name);
    let missing = &filling.missing;
    let distinct = missing.iter().enumerate().filter(|(index, name)| !missing[..*index].contains(name));
    let confidence =
        distinct.fold(if filling.has_guessed_date { PENALTY } else { 1.0 }, |it, _| it * PENALTY);
    Placement { folder: folders.join("/"), filename, confidence }
}

impl<'a> Filling<'a> {
    /// Returns the new file name, or `None` to keep the current one. If a field is missing, the current name
    /// tells files apart better than `Unknown Title` would.
    fn name(&mut self, pieces: &[Piece<'a>]) -> Option<String> {
        let missing_before = self.missing.len();
        let name = self.write(pieces);
        let is_whole = !name.is_empty() && self.missing.len() == missing_before;
        (is_whole && !self.is_named_already(pieces)).then(|| with_extension_of(&self.item.file_name, name))
    }

    /// Returns whether the file name already has the text that the template puts around `{name}`. Without
    /// this check, `{date} {name}` would add the date again on every run.
    fn is_named_already(&mut self, pieces: &[Piece<'a>]) -> bool {
        let is_name = |field: &Field| field.name == "name" && matches!(field.source, Source::Item(_));
        let holds_name =
            |piece: &Piece| matches!(piece, Piece::Slot(slot) if slot.fields.iter().all(is_name));
        let Some(index) = pieces.iter().position(holds_name) else { return false };
        let before = self.write(&pieces[..index]);
        let after = self.write(&pieces[index + 1..]);
        let whole = self.item.file_name.as_str();
        let fits = |name: &str| name.strip_prefix(&before).is_some_and(|rest| rest.ends_with(&after));
        fits(whole) || fits(split_extension(whole).0)
    }

    fn write(&mut self, pieces: &[Piece<'a>]) -> String {
        let mut written = String::new();
        for piece in pieces {
            match piece {
                Piece::Text(text) => written += text,
                Piece::Slot(slot) => written += &self.value(slot),
            }
        }
        written
    }

    fn value(&mut self, Slot { fields, stand_in, width }: &Slot<'a>) -> String {
        let tidy = |value: Option<String>| path_part(&padded(value?, *width));
        let known = fields.iter().find_map(|field| tidy(field.value(self.item)));
        if let Some(value) = known.or_else(|| tidy(stand_in.map(Into::into))) {
            return value;
        }
        if let Some(date) = fields.iter().find_map(|field| tidy(field.guess(self.item))) {
            self.has_guessed_date = true;
            return date;
        }
        self.missing.extend(fields.last().map(|field| field.name));
        fields.last().map(Field::unknown).unwrap_or_default()
    }
}

/// Pads a number with zeros to `width`, reading `3/12` as track 3. Other text stays as it is.
fn padded(value: String, width: usize) -> String {
    match value.split('/').next().and_then(|it| it.trim().parse::<u32>().ok()) {
        Some(number) if width > 0 => format!("{number:0width$}"),
        _ => value,
    }
}
