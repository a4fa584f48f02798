//! What options say of a plain CSV, which cannot say it itself.

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hints {
    pub time_column: Option<String>,
    pub light_column: Option<String>,
    pub diffuse_column: Option<String>,
    pub unit: Option<Unit>,
    /// Seconds ahead of UTC, for times that name no zone.
    pub zone_s: Option<f64>,
    pub timing: Option<Timing>,
    pub year: Option<Year>,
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

    pub(super) fn in_wm2(self, period_s: f64) -> f64 {
        match self {
            Self::Watts => 1.0,
            Self::Kilowatts => 1e3,
            Self::WattHours => 3600.0 / period_s,
            Self::KilowattHours => 3.6e6 / period_s,
            Self::JoulesPerCm2 => 1e4 / period_s,
            Self::Joules => 1.0 / period_s,
            Self::Kilojoules => 1e3 / period_s,
            Self::Megajoules => 1e6 / period_s,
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
        Some((hours, minutes)) => (hours.parse::<f64>().ok().zip(minutes.parse::<u8>().ok()))
            .filter(|(_, minutes)| *minutes < 60)
            .map(|(hours, minutes)| hours + (f64::from(minutes) / 60.0).copysign(hours)),
    };
    (hours.filter(|hours| hours.abs() <= 14.0).map(|hours| hours * 3600.0))
        .ok_or_else(|| "use the hours ahead of UTC, such as +1, -7 or +05:30".into())
}

pub(super) fn zone_name(zone_s: f64) -> String {
    match (zone_s.abs() / 60.0).round() as u32 {
        0 => "UTC".into(),
        minutes => {
            format!("UTC{}{:02}:{:02}", if zone_s < 0.0 { '-' } else { '+' }, minutes / 60, minutes % 60)
        }
    }
}
