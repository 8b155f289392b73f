//! When a task's triggers fire.

use croner::Cron;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};
use mediacell_contract::Trigger;

const MAX_TRIGGERS: usize = 20;
const CRON_BYTES: usize = 200;

/// Fails on a trigger that could never fire.
pub fn check(triggers: &[Trigger]) -> Result<(), String> {
    if triggers.len() > MAX_TRIGGERS {
        return Err(format!("a task has up to {MAX_TRIGGERS} triggers"));
    }
    triggers.iter().try_for_each(|trigger| {
        fires_after(trigger, mediacell_store::clock::now_millis(), &TimeZone::UTC).map(drop)
    })
}

/// Returns the first time after `now` at which any trigger fires, by the local clock. Times are milliseconds since
/// 1970.
pub fn next(triggers: &[Trigger], now: i64) -> Option<i64> {
    triggers.iter().filter_map(|trigger| fires_after(trigger, now, &TimeZone::system()).ok()).min()
}

fn fires_after(trigger: &Trigger, now: i64, zone: &TimeZone) -> Result<i64, String> {
    match trigger {
        Trigger::Interval { interval_secs: 0 } => Err("interval_secs is at least 1".into()),
        Trigger::Interval { interval_secs } => Ok(now + i64::from(*interval_secs) * 1000),
        Trigger::Cron { cron } if cron.len() > CRON_BYTES => {
            Err(format!("a cron pattern has up to {CRON_BYTES} bytes"))
        }
        Trigger::Cron { cron } => {
            let now = ZonedDateTime::new(
                Timestamp::from_second(now.div_euclid(1000)).unwrap_or_default(),
                zone.clone(),
            );
            let found = cron.parse::<Cron>().and_then(|pattern| pattern.find_next_occurrence(&now, false));
            let wrong =
                |error| format!("`{cron}` is not a cron pattern that fires, such as `30 3 * * *`: {error}");
            Ok(found.map_err(wrong)?.timestamp().as_millisecond())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cron(pattern: &str) -> Trigger {
        Trigger::Cron { cron: pattern.into() }
    }

    #[test]
    fn a_daily_task_fires_once_on_the_days_that_the_clocks_change() {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        for (start, expected) in [
            ("2026-03-28T12:00:00Z", ["2026-03-29T01:00:00Z", "2026-03-30T00:30:00Z"]),
            ("2026-10-24T12:00:00Z", ["2026-10-25T00:30:00Z", "2026-10-26T01:30:00Z"]),
        ] {
            let mut now = start.parse::<Timestamp>().unwrap().as_millisecond();
            for time in expected {
                now = fires_after(&cron("30 2 * * *"), now + 500, &zone).unwrap();
                assert_eq!(mediacell_store::clock::format(now / 1000), time);
            }
        }
    }

    #[test]
    fn the_earliest_trigger_counts_and_those_that_never_fire_are_refused() {
        let every = |interval_secs| Trigger::Interval { interval_secs };
        assert_eq!((next(&[every(60), every(2)], 500), next(&[], 500)), (Some(2500), None));
        for wrong in [every(0), cron("daily"), cron("61 * * * *"), cron("0 0 30 2 *"), cron("")] {
            assert!(check(std::slice::from_ref(&wrong)).is_err(), "{wrong:?}");
        }
    }
}
