//! Lengths of time as people type them: `90s`, `15m`, `12h`, `30d`.

use mediacell_proto::v1::Trigger;

const UNITS: [(&str, u64); 4] = [("s", 1), ("m", 60), ("h", 3600), ("d", 86_400)];

/// Parses a length of time into seconds.
pub fn seconds(text: &str) -> Result<u64, &'static str> {
    let parse =
        |(suffix, unit): (&str, u64)| text.strip_suffix(suffix)?.parse::<u64>().ok()?.checked_mul(unit);
    UNITS.into_iter().find_map(parse).ok_or("write it like 90s, 15m, 12h or 30d")
}

/// Returns a trigger that runs a task at this interval.
pub fn trigger(seconds: u64) -> Trigger {
    Trigger { cron: None, interval_secs: Some(seconds.try_into().unwrap_or(u32::MAX)) }
}

/// Describes a trigger, as `every 12h` or as its cron line.
pub fn of_trigger(trigger: &Trigger) -> String {
    let seconds = u64::from(trigger.interval_secs());
    let (suffix, unit) =
        UNITS.into_iter().rfind(|(_, unit)| seconds.is_multiple_of(*unit)).unwrap_or(UNITS[0]);
    trigger.cron.clone().unwrap_or_else(|| format!("every {}{suffix}", seconds / unit))
}
