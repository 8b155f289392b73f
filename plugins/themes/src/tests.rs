//! Contrast as WCAG 2 defines it.

use super::*;

fn luminance(color: &str) -> f64 {
    let [_, red, green, blue] = u32::from_str_radix(&color[1..], 16).unwrap().to_be_bytes();
    let linear = |byte: u8| match f64::from(byte) / 255.0 {
        level @ ..=0.04045 => level / 12.92,
        level => ((level + 0.055) / 1.055).powf(2.4),
    };
    0.2126 * linear(red) + 0.7152 * linear(green) + 0.0722 * linear(blue)
}

fn contrast(one: &str, other: &str) -> f64 {
    let ratio = (luminance(one) + 0.05) / (luminance(other) + 0.05);
    ratio.max(ratio.recip())
}

#[test]
fn the_measure_gives_the_known_ratios() {
    assert!((contrast("#000000", "#ffffff") - 21.0).abs() < 0.01);
    assert!((contrast("#ffffff", "#767676") - 4.54).abs() < 0.01);
}

#[test]
fn dark_meets_level_aa_and_high_contrast_level_aaa() {
    for (id, least) in [("dark", 4.5), ("high-contrast", 7.0)] {
        let colors = Themes::load_theme(id).unwrap().colors;
        let check = |ink: &str, ground: &str, least| {
            let ratio = contrast(&colors[ink], &colors[ground]);
            assert!(ratio >= least, "{id}: {ink} on {ground} has {ratio:.2}");
        };
        check("on_accent", "accent", least);
        for ground in ["background", "surface"] {
            check("border", ground, 3.0);
            for ink in ["text", "muted", "accent", "success", "warning", "danger"] {
                check(ink, ground, least);
            }
        }
    }
}

#[test]
fn what_is_listed_loads_and_nothing_else() {
    let themes = Themes::get_themes().unwrap();
    assert_eq!(themes.iter().map(|theme| &theme.id).collect::<Vec<_>>(), ["dark", "high-contrast"]);
    for theme in themes {
        let colors = Themes::load_theme(&theme.id).unwrap().colors;
        assert_eq!(theme.dark, luminance(&colors["text"]) > luminance(&colors["background"]));
    }
    assert_eq!(Themes::load_theme("sepia").unwrap_err().message, "there is no theme sepia");
}
