//! What options say of a plain CSV, which cannot say it itself, or of another file against what that says.

use vipv_log::record::zone::Zone;
use vipv_log::units::durations::{HOUR_S, MINUTE_S};

/// The Line Islands are the furthest from UTC.
pub(super) const GREATEST_ZONE_H: f64 = 14.0;
const MINUTES_PER_HOUR: u32 = 60;
const CM2_PER_M2: f64 = 1e4;
const KILO: f64 = 1e3;
const MEGA: f64 = 1e6;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hints {
    pub time_column: Option<String>,
    pub light_column: Option<String>,
    pub diffuse_column: Option<String>,
    pub unit: Option<Unit>,
    /// Seconds ahead of UTC, for times that name no zone.
    pub zone_s: Option<f64>,
    /// In its place, one that may have summer time. It is for plain files alone.
    pub named_zone: Option<Zone>,
    pub timing: Option<Timing>,
    pub year: Option<Year>,
    /// Added to every time, in place of any mending.
    pub shift_s: Option<f64>,
}

/// What a row's time says of its light.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Timing {
    Instants,
    MeansEnding,
    MeansBeginning,
    MeansCentred,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Year {
    Typical,
    Real,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Unit {
    #[value(name = "W/m2")]
    Watts,
    #[value(name = "kW/m2")]
    Kilowatts,
    #[value(name = "Wh/m2")]
    WattHours,
    #[value(name = "kWh/m2")]
    KilowattHours,
    #[value(name = "J/cm2")]
    JoulesPerCm2,
    #[value(name = "J/m2")]
    Joules,
    #[value(name = "kJ/m2")]
    Kilojoules,
    #[value(name = "MJ/m2")]
    Megajoules,
}

impl Unit {
    /// Whether it measures the energy of a period.
    pub(super) fn is_sum(self) -> bool {
        !matches!(self, Self::Watts | Self::Kilowatts)
    }

    /// The factor from a value to the mean power of its period.
    pub(super) fn in_wm2(self, period_s: f64) -> f64 {
        match self {
            Self::Watts => 1.0,
            Self::Kilowatts => KILO,
            Self::WattHours => HOUR_S / period_s,
            Self::KilowattHours => KILO * HOUR_S / period_s,
            Self::JoulesPerCm2 => CM2_PER_M2 / period_s,
            Self::Joules => 1.0 / period_s,
            Self::Kilojoules => KILO / period_s,
            Self::Megajoules => MEGA / period_s,
        }
    }
}

/// Seconds ahead of UTC, from `+2`, `-07:00`, `5.5` or `UTC+1`.
pub fn parse_zone(text: &str) -> Result<f64, String> {
    let upper = text.trim().to_uppercase();
    let offset = upper.trim_start_matches("UTC").trim_start_matches("GMT").trim();
    let hours = match offset.split_once(':') {
        None if offset.is_empty() && !upper.is_empty() => Some(0.0),
        None => offset.parse::<f64>().ok(),
        Some((hours, minutes)) => decimal_hours(hours, minutes),
    };
    hours
        .filter(|hours| hours.abs() <= GREATEST_ZONE_H)
        .map(|hours| hours * HOUR_S)
        .ok_or_else(|| "use the hours ahead of UTC, such as +1, -7 or +05:30".into())
}

/// The minutes take the sign of the hours.
fn decimal_hours(hours: &str, minutes: &str) -> Option<f64> {
    let hours: f64 = hours.parse().ok()?;
    let minutes: u32 = minutes.parse().ok().filter(|minutes| *minutes < MINUTES_PER_HOUR)?;
    Some(hours + (f64::from(minutes) / f64::from(MINUTES_PER_HOUR)).copysign(hours))
}

pub(super) fn zone_name(zone_s: f64) -> String {
    let minutes = (zone_s.abs() / MINUTE_S).round() as u32;
    if minutes == 0 {
        return "UTC".into();
    }
    let sign = if zone_s < 0.0 { '-' } else { '+' };
    format!("UTC{sign}{:02}:{:02}", minutes / MINUTES_PER_HOUR, minutes % MINUTES_PER_HOUR)
}
