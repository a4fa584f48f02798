//! The time zone of a table whose times name none.

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::time_text::zone_offset_s;
use crate::units::time::Utc;

#[derive(Clone, Debug, PartialEq)]
pub struct Zone(TimeZone);

impl Zone {
    pub const UTC: Self = Self(TimeZone::UTC);

    pub fn parse(name: &str) -> Result<Self, String> {
        let offset = zone_offset_s(&name.to_uppercase()).filter(|_| !name.is_empty());
        let fixed = offset.and_then(|seconds| Offset::from_seconds(seconds as i32).ok()).map(TimeZone::fixed);
        let zone = fixed.or_else(|| TimeZone::get(name).ok());
        zone.map(Self)
            .ok_or_else(|| "use UTC, an offset such as +01:00, or a name such as Europe/Berlin".into())
    }

    /// HOBO's loggers call the time `Date Time, GMT+02:00`.
    pub fn in_name(column: &str) -> Option<Self> {
        Self::parse(&column[column.find("GMT").or(column.find("UTC"))?..].replace([')', ']'], "")).ok()
    }

    /// `None` in the hour that summer time skips. The hour that comes twice is the second once the times have
    /// run back, which `last` shows.
    pub fn to_utc(&self, local: Utc, last: Option<Utc>) -> Option<Utc> {
        let civil = Offset::UTC.to_datetime(Timestamp::from_millisecond(local.millis()).ok()?);
        let by = |offset: Offset| local.plus_seconds(-f64::from(offset.seconds()));
        match self.0.to_ambiguous_timestamp(civil).offset() {
            AmbiguousOffset::Unambiguous { offset } => Some(by(offset)),
            AmbiguousOffset::Fold { before, after } => {
                Some(by(if last >= Some(by(before)) { after } else { before }))
            }
            AmbiguousOffset::Gap { .. } => None,
        }
    }
}
