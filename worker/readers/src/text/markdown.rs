//! Markdown: its text and first heading. Front matter is left to the `markdown-metadata` plugin.

use mediacell_contract::Metadata;

use crate::Limits;
use crate::error::Result;
use crate::format::Format;
use crate::input::Input;

pub const FORMAT: Format = Format {
    id: "markdown",
    name: "Markdown",
    extensions: &["md", "markdown", "mdown", "mkd"],
    mime_types: &["text/markdown"],
    extract,
    ..super::PLAIN
};

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let text = super::beginning(input, limits)?;
    let text = text.trim_start_matches('\n');
    let body = after_front_matter(text).unwrap_or(text);
    metadata.title = first_heading(body).map(Into::into);
    metadata.text = super::excerpt(body, limits);
    Ok(())
}

fn after_front_matter(text: &str) -> Option<&str> {
    let (opening, mut rest) = text.split_once('\n')?;
    let closings: &[&str] = match opening.trim_end() {
        "---" => &["---", "..."],
        "+++" => &["+++"],
        _ => return None,
    };
    // Without a key, the dashes are a rule above ordinary text.
    let first_entry = rest.lines().find(|line| !line.trim().is_empty() && !line.starts_with('#'))?;
    if !first_entry.contains([':', '=', '[']) {
        return None;
    }
    while !rest.is_empty() {
        let (line, after) = rest.split_once('\n').unwrap_or((rest, ""));
        if closings.contains(&line.trim_end()) {
            return Some(after);
        }
        rest = after;
    }
    None
}

/// Returns the first `# heading` outside fenced code.
fn first_heading(body: &str) -> Option<&str> {
    let mut open_fence: Option<&str> = None;
    for line in body.lines().filter(|line| !line.starts_with("    ")) {
        let line = line.trim_matches(' ');
        let fence = &line[..line.len() - line.trim_start_matches(['`', '~']).len()];
        match open_fence {
            Some(opening) if line == fence && fence.starts_with(opening) => open_fence = None,
            Some(_) => {}
            None if fence.len() >= 3 && !line[fence.len()..].contains('`') => open_fence = Some(fence),
            None => {
                let Some(heading) = line.strip_prefix("# ") else { continue };
                // Closing hashes follow a space, unlike the one in "C#".
                let unclosed = heading.trim_end_matches('#').strip_suffix(' ').unwrap_or(heading);
                return Some(unclosed.trim()).filter(|title| !title.is_empty());
            }
        }
    }
    None
}
