//! Finds the fenced block at the top of a file, in whatever encoding, reading little more than the block.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use mediacell_sdk::fs::File;
use mediacell_sdk::{Failure, Result};

/// Nearly all front matter ends within the first read.
const FIRST_READ: usize = 8 << 10;
const MAX_READ: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Yaml,
    Toml,
}

impl Syntax {
    pub fn name(self) -> &'static str {
        match self {
            Self::Yaml => "YAML",
            Self::Toml => "TOML",
        }
    }

    fn fence(self) -> &'static str {
        match self {
            Self::Yaml => "---",
            Self::Toml => "+++",
        }
    }

    fn is_closed_by(self, line: &str) -> bool {
        line == self.fence() || (self == Self::Yaml && line == "...")
    }
}

/// What ended the search for the closing fence.
#[derive(PartialEq, Eq)]
enum End {
    Fence,
    File,
    /// The file goes on past what was read.
    Unseen,
}

/// What follows an opening fence.
pub struct Block {
    pub syntax: Syntax,
    /// The opening fence's line in the file.
    pub fence_line: usize,
    text: String,
    end: End,
}

impl Block {
    /// Reads the front matter. Returns `None` if the file does not begin with any.
    pub fn read(file: &File) -> Result<Option<Self>> {
        let mut head = Vec::new();
        loop {
            let wanted = head.len().max(FIRST_READ);
            let more = file.read_range(head.len() as u64, wanted)?;
            let is_whole = more.len() < wanted;
            head.extend(more);
            match Self::decode(&head, is_whole) {
                Some(block) if block.end == End::Unseen && head.len() < MAX_READ => {}
                block => return Ok(block.filter(|block| block.end == End::Fence || block.is_intentional())),
            }
        }
    }

    fn decode(head: &[u8], is_whole: bool) -> Option<Self> {
        // A fence is ASCII, so its zero bytes give away UTF-16 that has no byte-order mark.
        let unicode = match head {
            [0, _, ..] => UTF_16BE,
            [_, 0, ..] => UTF_16LE,
            _ => UTF_8,
        };
        let find = |encoding: &'static Encoding| Self::find(&encoding.decode(head).0, is_whole);
        let block = find(unicode)?;
        if unicode != UTF_8 || is_mostly_utf8(&block.text) {
            return Some(block);
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(head, is_whole);
        find(detector.guess(None, Utf8Detection::Allow))
    }

    fn find(text: &str, is_whole: bool) -> Option<Self> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        // A line that the read cut short could pass for a fence.
        let mut lines = text.split_inclusive('\n').filter(|line| is_whole || line.ends_with('\n'));
        let (fence_line, opening) = (1..).zip(&mut lines).find(|(_, line)| !line.trim().is_empty())?;
        let opening = opening.trim_start_matches('\u{feff}').trim_end();
        let syntax = [Syntax::Yaml, Syntax::Toml].into_iter().find(|syntax| syntax.fence() == opening)?;

        let end = if is_whole { End::File } else { End::Unseen };
        let mut block = Self { syntax, fence_line, text: String::new(), end };
        for line in lines {
            if syntax.is_closed_by(line.trim_end()) {
                block.end = End::Fence;
                break;
            }
            block.text.push_str(line);
        }
        Some(block)
    }

    /// Returns the text between the fences. Fails if no closing fence was found.
    pub fn closed_text(&self) -> Result<&str> {
        let name = self.syntax.name();
        let fence = self.syntax.fence();
        let line = self.fence_line;
        let unclosed = format!("the {name} front matter that opens at line {line} has no closing `{fence}`");
        match self.end {
            End::Fence => Ok(&self.text),
            End::File => Err(Failure::new(unclosed)),
            End::Unseen => Err(Failure::too_large(format!("{unclosed} within {} KiB", MAX_READ >> 10))),
        }
    }

    /// Returns whether the writer meant the block as front matter. In Markdown, `---` is also a horizontal
    /// rule, so YAML has to begin with a key. A capitalised word after a gap, as in `Note: …`, is taken for
    /// prose.
    pub fn is_intentional(&self) -> bool {
        let mut lines = self.text.lines().map(str::trim).enumerate();
        let first = lines.find(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        let begins_with_key = first.is_some_and(|(gap, line)| {
            let Some((key, value)) = line.split_once(':') else { return false };
            let is_word = key.trim_end().chars().all(|c| c.is_alphanumeric() || "_-\"'".contains(c));
            let is_time_or_link = key.starts_with(char::is_numeric) || value.starts_with("//");
            is_word && !is_time_or_link && (gap == 0 || key.starts_with(char::is_lowercase))
        });
        self.syntax == Syntax::Toml || begins_with_key
    }
}

/// Returns whether text that was decoded as UTF-8 really is UTF-8. One stray byte among many valid characters
/// does not indicate a legacy encoding.
fn is_mostly_utf8(text: &str) -> bool {
    let broken = text.matches(char::REPLACEMENT_CHARACTER).count();
    broken * 4 <= text.chars().filter(|c| !c.is_ascii()).count()
}
