//! An instant in UTC to the millisecond, cheap enough to handle millions of.

use std::fmt;

use chrono::{DateTime, NaiveDate, NaiveDateTime, SecondsFormat};
use serde::{Deserialize, Serialize};

const DAY_MS: i64 = 86_400_000;

/// Milliseconds since 1970, without leap seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "DateTime<chrono::Utc>", from = "DateTime<chrono::Utc>")]
pub struct Utc(i64);

impl Utc {
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    pub const fn start_of_day(day: i64) -> Self {
        Self(day * DAY_MS)
    }

    pub fn start_of_solar_day(day: i64, lon_deg: f64) -> Self {
        Self::start_of_day(day).plus_seconds(-lon_deg * super::durations::DEGREE_OF_LONGITUDE_S)
    }

    /// Days since 1970.
    pub fn day_of(date: NaiveDate) -> i64 {
        date.to_epoch_days().into()
    }

    pub fn date_of(day: i64) -> NaiveDate {
        Self::start_of_day(day).date()
    }

    pub fn now() -> Self {
        chrono::Utc::now().into()
    }

    pub fn millis(self) -> i64 {
        self.0
    }

    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1000.0
    }

    /// Days since 1970.
    pub fn day(self) -> i64 {
        self.0.div_euclid(DAY_MS)
    }

    /// Days since 1970 by local solar time, so that no day is cut in two while the sun is up.
    pub fn solar_day(self, lon_deg: f64) -> i64 {
        self.plus_seconds(lon_deg * super::durations::DEGREE_OF_LONGITUDE_S).day()
    }

    pub fn date(self) -> NaiveDate {
        DateTime::from(self).date_naive()
    }

    pub fn plus_seconds(self, seconds: f64) -> Self {
        Self(self.0.saturating_add((seconds * 1000.0).round() as i64))
    }

    pub fn seconds_since(self, earlier: Self) -> f64 {
        (self.0 - earlier.0) as f64 / 1000.0
    }

    pub fn format(self, pattern: &str) -> String {
        DateTime::from(self).format(pattern).to_string()
    }

    /// To the second, for people to read.
    pub fn plain(self) -> String {
        self.format("%Y-%m-%d %H:%M:%S UTC")
    }

    /// RFC 3339 with a fraction only where there is one.
    pub fn shortest(self) -> String {
        DateTime::from(self).to_rfc3339_opts(SecondsFormat::AutoSi, true)
    }
}

/// Either end may be open.
#[derive(Clone, Copy, Debug, Default)]
pub struct Period {
    pub from: Option<Utc>,
    /// Not included.
    pub to: Option<Utc>,
}

impl Period {
    /// An unknown time lies only in a period without ends.
    pub fn holds(&self, time: Option<Utc>) -> bool {
        self.from.is_none_or(|from| time.is_some_and(|time| from <= time))
            && self.to.is_none_or(|to| time.is_some_and(|time| time < to))
    }
}

/// The first and the last time of both.
pub fn spanning(one: Option<[Utc; 2]>, other: Option<[Utc; 2]>) -> Option<[Utc; 2]> {
    one.zip(other).map(|(one, other)| [one[0].min(other[0]), one[1].max(other[1])]).or(one).or(other)
}

impl From<DateTime<chrono::Utc>> for Utc {
    fn from(time: DateTime<chrono::Utc>) -> Self {
        Self(time.timestamp_millis())
    }
}

impl From<NaiveDateTime> for Utc {
    fn from(time: NaiveDateTime) -> Self {
        time.and_utc().into()
    }
}

impl From<Utc> for DateTime<chrono::Utc> {
    fn from(time: Utc) -> Self {
        DateTime::from_timestamp_millis(time.0).unwrap_or_default()
    }
}

/// RFC 3339 with milliseconds always, since pandas takes a column's format from its first cell.
impl fmt::Display for Utc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&DateTime::from(*self).to_rfc3339_opts(SecondsFormat::Millis, true))
    }
}

/// For times that are written in the source.
pub fn at(text: &str) -> Utc {
    DateTime::parse_from_rfc3339(text).expect("a time after RFC 3339").to_utc().into()
}
