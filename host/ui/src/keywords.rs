//! Enums of keywords, each declared once with its spellings.

/// An enum whose values a schema spells out.
pub(super) trait Keyword: Copy + 'static {
    /// The noun for one of these keywords in an error message.
    const WHAT: &'static str;
    const SPELLINGS: &'static [(&'static str, Self)];

    fn names() -> impl Iterator<Item = &'static str> + Clone {
        Self::SPELLINGS.iter().map(|(name, _)| *name)
    }

    /// Looks up a keyword. This ignores case, as CSS does, and accepts `_` for `-`.
    fn find(text: &str) -> Option<Self> {
        let fold = |byte: u8| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() };
        let is_meant = |name: &str| name.bytes().map(fold).eq(text.bytes().map(fold));
        Self::SPELLINGS.iter().find(|(name, _)| is_meant(name)).map(|(_, word)| *word)
    }
}

/// Declares a [`Keyword`] from `Variant = "name" | "alias"` lines.
macro_rules! keywords {
    ($(#[$meta:meta])* $type:ident, $what:literal:
        $($(#[$doc:meta])* $variant:ident = $name:literal $(| $alias:literal)*,)+
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $type {
            $(#[doc = concat!("`", $name, "`")] $(#[$doc])* $variant,)+
        }

        impl $type {
            /// Every value.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// Returns the canonical spelling.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl $crate::keywords::Keyword for $type {
            const WHAT: &'static str = $what;
            const SPELLINGS: &'static [(&'static str, Self)] =
                &[$(($name, Self::$variant), $(($alias, Self::$variant),)*)+];
        }
    };
}

pub(super) use keywords;
