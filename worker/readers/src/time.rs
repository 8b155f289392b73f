//! The timestamp encodings that file formats use.

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};

/// A year outside this range is a mistake.
pub const YEARS: std::ops::Range<i32> = 1000..3000;

/// A moment as a file stores it. Zero stands for none.
#[derive(Clone, Copy)]
pub enum Timestamp {
    /// Seconds since 1970, in UTC.
    Unix(i64),
    /// Seconds since 1904, in UTC.
    Macintosh(u64),
    /// Tenths of a microsecond since 1601, in UTC.
    Windows(u64),
    /// A local time in MS-DOS bit fields: the date in the high 16 bits, the time in the low 16.
    Dos(u32),
}

impl Timestamp {
    pub fn civil(self) -> Option<DateTime> {
        match self {
            Self::Unix(0) | Self::Macintosh(0) | Self::Windows(0) => None,
            Self::Unix(seconds) => after(date(1970, 1, 1).into(), seconds),
            Self::Macintosh(seconds) => after(date(1904, 1, 1).into(), seconds.try_into().ok()?),
            Self::Windows(ticks) => after(date(1601, 1, 1).into(), (ticks / 10_000_000).cast_signed()),
            Self::Dos(bits) => {
                let part = |shift: u32, width: u32| i8::try_from(bits >> shift & ((1 << width) - 1)).ok();
                let year = 1980 + i16::from(part(25, 7)?);
                let second = part(0, 5)? * 2;
                DateTime::new(year, part(21, 4)?, part(16, 5)?, part(11, 5)?, part(5, 6)?, second, 0).ok()
            }
        }
    }

    /// Formats the time as ISO 8601, with a `Z` unless it is local.
    pub fn text(self) -> Option<String> {
        let zone = if matches!(self, Self::Dos(_)) { "" } else { "Z" };
        self.civil().map(|time| format!("{time}{zone}"))
    }
}

pub fn after(epoch: DateTime, seconds: i64) -> Option<DateTime> {
    epoch.checked_add(SignedDuration::from_secs(seconds)).ok()
}

/// Returns the year with which a date like `2019-03-01` or `20190301` begins.
pub fn year(date: &str) -> Option<i32> {
    date.get(..4)?.parse().ok().filter(|year| YEARS.contains(year))
}
