//! Cuts text into the words that are indexed and searched for.

use unicode_normalization::char::is_combining_mark;

use crate::search::fold;

/// Returns the folded words of `text`, with one space after each. In scripts that write no spaces, every character is a
/// word, so that a phrase finds any run of characters.
pub fn words(text: &str) -> String {
    let mut words = String::with_capacity(text.len() + 1);
    let end_word = |words: &mut String| {
        if !words.is_empty() && !words.ends_with(' ') {
            words.push(' ');
        }
    };
    for character in fold(text).chars() {
        if is_word_by_itself(character) {
            end_word(&mut words);
            words.extend([character, ' ']);
        } else if character.is_alphanumeric() || is_combining_mark(character) {
            words.push(character);
        } else {
            end_word(&mut words);
        }
    }
    end_word(&mut words);
    words
}

/// Returns a word for each run of text that is all punctuation, such as the band `!!!`. [`words`] drops such runs.
pub fn symbols(text: &str) -> String {
    let runs = text.split_whitespace().filter(|run| !run.contains(char::is_alphanumeric));
    runs.map(mark).collect()
}

/// Encodes any text as one word. No word from [`words`] equals it or is a prefix of it.
pub fn mark(text: &str) -> String {
    format!("§{} ", hex::encode(text))
}

fn is_word_by_itself(character: char) -> bool {
    match character {
        // Emoji and other pictures.
        '\u{2600}'..='\u{27bf}' | '\u{1f000}'..='\u{1faff}' => true,
        // Thai, Lao, Myanmar, Khmer; kana and Han; Hangul, whose words carry their particles.
        '\u{e00}'..='\u{eff}'
        | '\u{1000}'..='\u{109f}'
        | '\u{1780}'..='\u{17ff}'
        | '\u{3005}'..='\u{9fff}'
        | '\u{ac00}'..='\u{d7af}'
        | '\u{f900}'..='\u{faff}'
        | '\u{20000}'..='\u{3ffff}' => character.is_alphanumeric() || is_combining_mark(character),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_lose_case_accents_and_punctuation() {
        for (text, expected) in [
            ("Zoë MÜLLER", "zoe muller "),
            ("Zoe\u{308}", "zoe "),
            ("Straße, Łódź, Sigur Rós, Mø", "strasse lodz sigur ros mo "),
            ("İSTANBUL ıslak", "istanbul islak "),
            ("ΟΔΟΣ οδός", "οδοσ οδοσ "),
            ("AC/DC: IMG_0042.jpg", "ac dc img 0042 jpg "),
            ("ＦＵＬＬ ﬁle Acme™", "full file acme "),
            ("東京タワー2020、がき", "東 京 タ ワ ー 2020 が き "),
            ("서울에서", "서 울 에 서 "),
            ("हिन्दी गाना", "हिन्दी गाना "),
            ("beach🏖️day", "beach 🏖 day "),
            ("?!", ""),
        ] {
            assert_eq!(words(text), expected);
        }
    }
}
