//! Closed sets of words, each declared once.

/// An enum whose values a schema spells out.
pub(super) trait Word: Copy + 'static {
    /// What a fault calls one of them.
    const WHAT: &'static str;
    const SPELLINGS: &'static [(&'static str, Self)];

    fn names() -> impl Iterator<Item = &'static str> + Clone {
        Self::SPELLINGS.iter().map(|(name, _)| *name)
    }

    /// Forgives case, as CSS does, and `_` for `-`.
    fn find(text: &str) -> Option<Self> {
        let fold = |byte: u8| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() };
        let is_meant = |name: &str| name.bytes().map(fold).eq(text.bytes().map(fold));
        Self::SPELLINGS.iter().find(|(name, _)| is_meant(name)).map(|(_, word)| *word)
    }
}

/// Declares a [`Word`] from `Variant = "name" | "alias"` lines.
macro_rules! words {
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

            /// The proper spelling.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl $crate::words::Word for $type {
            const WHAT: &'static str = $what;
            const SPELLINGS: &'static [(&'static str, Self)] =
                &[$(($name, Self::$variant), $(($alias, Self::$variant),)*)+];
        }
    };
}

pub(super) use words;
