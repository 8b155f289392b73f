//! Keys of `extra` in words, and their numbers in the units that the keys end in.

use crate::web::show;

const UNITS: [(&str, &str); 3] = [("_secs", "s"), ("_mm", "mm"), ("_kbps", "kbit/s")];

/// Returns a label like `GPS latitude`, without the unit that [`amount`] shows.
pub fn label(key: &str) -> String {
    show::label(UNITS.iter().find_map(|(end, _)| key.strip_suffix(end)).unwrap_or(key))
}

pub fn amount(key: &str, number: &serde_json::Number) -> String {
    let value = number.as_f64().unwrap_or_default();
    match (key, number.as_u64()) {
        ("exposure_secs", _) if value > 0.0 && value <= 0.25 => format!("1/{:.0} s", 1.0 / value),
        ("f_number", _) => format!("f/{number}"),
        ("sample_rate", _) => format!("{} kHz", value / 1000.0),
        ("size" | "packed_size" | "unpacked_size", Some(size)) => show::bytes(size),
        (_, Some(count)) if key.ends_with("_count") => show::number(count),
        _ => match UNITS.iter().find(|(end, _)| key.ends_with(end)) {
            Some((_, unit)) => format!("{number} {unit}"),
            None => number.to_string(),
        },
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn units_move_from_the_key_to_the_number() {
        for (key, number, expected) in [
            ("exposure_secs", json!(0.013_333), "Exposure: 1/75 s"),
            ("exposure_secs", json!(2), "Exposure: 2 s"),
            ("sample_rate", json!(44_100), "Sample rate: 44.1 kHz"),
            ("gps_latitude", json!(-27.5), "GPS latitude: -27.5"),
            ("size", json!(-1), "Size: -1"),
        ] {
            assert_eq!(format!("{}: {}", label(key), amount(key, number.as_number().unwrap())), expected);
        }
    }
}
