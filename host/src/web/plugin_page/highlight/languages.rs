//! What the highlighter knows of each language.

pub struct Language {
    /// The language's names, separated by spaces as the keywords are.
    pub names: &'static str,
    /// The opening and closing delimiter of each kind of comment.
    pub comments: &'static [(&'static str, &'static str)],
    /// The delimiters of strings, longest first.
    pub quotes: &'static [&'static str],
    /// The character that marks the word or string before it as a key.
    pub before_value: Option<char>,
    pub has_tags: bool,
    keywords: &'static str,
    ignores_case: bool,
}

const C_LIKE: Language = Language {
    names: "c h cpp c++ csharp cs java kotlin swift",
    comments: &[("//", "\n"), ("/*", "*/")],
    quotes: &["\"", "'"],
    before_value: None,
    has_tags: false,
    keywords: "auto bool break case catch char class const continue default do double else enum extends extern false \
               final float for fun func goto if import include int interface let long namespace new null nullptr \
               package private protected public return short sizeof static struct switch template this throw true try \
               typedef union unsigned using val var void while",
    ignores_case: false,
};
const SCRIPT: Language =
    Language { comments: &[("#", "\n")], quotes: &["\"\"\"", "'''", "\"", "'"], ..C_LIKE };

pub const ALL: &[Language] = &[
    C_LIKE,
    Language {
        names: "rust rs",
        // An apostrophe more often starts a lifetime than a character.
        quotes: &["\""],
        keywords: "as async await break const continue crate dyn else enum extern false fn for if impl in let loop \
                   match mod move mut pub ref return self Self static struct super trait true type unsafe use where while",
        ..C_LIKE
    },
    Language {
        names: "javascript js jsx typescript ts tsx",
        quotes: &["\"", "'", "`"],
        keywords: "async await break case catch class const continue default delete do else export extends false \
                   finally for from function if import in instanceof interface let new null of return static switch \
                   this throw true try type typeof undefined var while yield",
        ..C_LIKE
    },
    Language {
        names: "go golang",
        quotes: &["\"", "'", "`"],
        keywords: "break case chan const continue default defer else false for func go if import interface map nil \
                   package range return select struct switch true type var",
        ..C_LIKE
    },
    Language {
        names: "python py",
        keywords: "and as assert async await break class continue def del elif else except False finally for from \
                   global if import in is lambda None not or pass raise return True try while with yield",
        ..SCRIPT
    },
    Language {
        names: "shell sh bash zsh console",
        keywords: "case do done elif else esac exit export fi for function if in local return then until while",
        ..SCRIPT
    },
    Language {
        names: "sql sqlite",
        comments: &[("--", "\n"), ("/*", "*/")],
        keywords: "and as asc by case create delete desc distinct drop else end from group having in index insert into \
                   is join left like limit not null on or order select set table then union update values when where with",
        ignores_case: true,
        ..C_LIKE
    },
    Language { names: "json jsonc", before_value: Some(':'), keywords: "true false null", ..C_LIKE },
    Language {
        names: "css",
        comments: &[("/*", "*/")],
        before_value: Some(':'),
        keywords: "important media",
        ..C_LIKE
    },
    Language { names: "yaml yml", before_value: Some(':'), keywords: "true false null", ..SCRIPT },
    Language { names: "toml ini", before_value: Some('='), keywords: "true false", ..SCRIPT },
    Language {
        names: "html xml svg",
        comments: &[("<!--", "-->")],
        quotes: &["\""],
        before_value: Some('='),
        has_tags: true,
        keywords: "",
        ..C_LIKE
    },
];

impl Language {
    pub fn named(name: &str) -> Option<&'static Self> {
        ALL.iter().find(|language| language.names.split(' ').any(|it| it.eq_ignore_ascii_case(name)))
    }

    pub fn is_keyword(&self, word: &str) -> bool {
        self.keywords
            .split(' ')
            .any(|it| if self.ignores_case { it.eq_ignore_ascii_case(word) } else { it == word })
    }
}
