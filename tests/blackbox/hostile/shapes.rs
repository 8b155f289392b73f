//! Values that cost far more to hold or to work on than to send.

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// A JSON value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// `[{"":0},…]`, whose tree is the largest for its text.
    TinyObjects,
    TinyArrays,
    EmptyStrings,
    DistinctKeys,
    LongKeys,
    /// A list of objects that each nest this deep.
    Nested(usize),
    /// Nothing but nesting.
    Bottomless,
    String(Text),
}

/// The content of a string.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Text {
    Letters,
    /// What JSON, HTML and addresses each write several times as long.
    Escapes,
    /// A character that Unicode's normalisation turns into 18.
    Ligatures,
    /// `n* n* …`
    OnePrefix,
    DistinctPrefixes,
    /// `the-the-…`, which a search takes for a phrase.
    OneWord,
}

impl Shape {
    /// The depths lie just within the limits of `extra` and of JSON as a whole.
    pub const ALL: [Self; 10] = [
        Self::TinyObjects,
        Self::TinyArrays,
        Self::EmptyStrings,
        Self::DistinctKeys,
        Self::LongKeys,
        Self::Nested(30),
        Self::Nested(123),
        Self::Bottomless,
        Self::String(Text::Letters),
        Self::String(Text::Escapes),
    ];

    /// Returns nearly `bytes` of JSON, and no more.
    pub fn json(self, bytes: usize) -> String {
        let inner = bytes - 2;
        match self {
            Self::TinyObjects => list_of(r#"{"":0}"#, bytes),
            Self::TinyArrays => list_of("[0]", bytes),
            Self::EmptyStrings => list_of(r#""""#, bytes),
            Self::DistinctKeys => format!("{{{}}}", numbered(inner, ",", |n| format!(r#""{n:x}":"""#))),
            Self::LongKeys => {
                let key = "k".repeat(bytes / 9);
                format!("{{{}}}", numbered(inner, ",", |n| format!(r#""{key}{n}":"""#)))
            }
            Self::Nested(levels) => {
                list_of(&format!("{}0{}", r#"{"":"#.repeat(levels), "}".repeat(levels)), bytes)
            }
            Self::Bottomless => "[".repeat(bytes / 2) + &"]".repeat(bytes / 2),
            Self::String(text) => format!("\"{}\"", text.encoded(inner, escape_json)),
        }
    }

    /// Returns the same as an object, for the places that take nothing else.
    pub fn object(self, bytes: usize) -> String {
        match self {
            Self::DistinctKeys | Self::LongKeys => self.json(bytes),
            _ => format!(r#"{{"k":{}}}"#, self.json(bytes - 6)),
        }
    }
}

impl Text {
    pub const ALL: [Self; 6] = [
        Self::Letters,
        Self::Escapes,
        Self::Ligatures,
        Self::OnePrefix,
        Self::DistinctPrefixes,
        Self::OneWord,
    ];

    pub fn plain(self, bytes: usize) -> String {
        self.encoded(bytes, str::to_owned)
    }

    /// Returns the text as it stands in an address or a form.
    pub fn in_address(self, bytes: usize) -> String {
        self.encoded(bytes, |text| form_urlencoded::byte_serialize(text.as_bytes()).collect())
    }

    /// `bytes` bounds the text after its encoding.
    fn encoded(self, bytes: usize, encode: fn(&str) -> String) -> String {
        let unit = encode(match self {
            Self::Letters => "x",
            Self::Escapes => "\"<&'\\\u{1}",
            Self::Ligatures => "\u{fdfa}",
            Self::OnePrefix => "n* ",
            Self::OneWord => "the-",
            Self::DistinctPrefixes => return numbered(bytes.min(MIB), &encode(" "), |n| format!("n{n}*")),
        });
        unit.repeat(bytes / unit.len())
    }
}

/// Returns a JSON list of up to `bytes` that repeats one element.
pub fn list_of(element: &str, bytes: usize) -> String {
    let count = (bytes - 1) / (element.len() + 1);
    format!("[{}{element}]", format!("{element},").repeat(count.saturating_sub(1)))
}

/// Joins as many numbered parts as fit into `bytes`.
pub fn numbered(bytes: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    let mut text = part(0);
    for number in 1.. {
        let next = part(number);
        if text.len() + separator.len() + next.len() > bytes {
            break;
        }
        text += separator;
        text += &next;
    }
    text
}

fn escape_json(text: &str) -> String {
    let quoted = serde_json::to_string(text).unwrap();
    quoted[1..quoted.len() - 1].to_owned()
}
