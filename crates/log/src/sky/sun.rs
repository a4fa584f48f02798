//! Where the sun stands, and how strong it is above the atmosphere.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use chrono::Datelike;
use solar_positioning::{Location, RefractionCorrection, SolarPositions, time::JulianDate};

use crate::units::angle::Bearing;
use crate::units::position::Position;
use crate::units::time::Utc;

const SOLAR_CONSTANT_WM2: f64 = 1366.1;
const UNIX_EPOCH_JULIAN_DAY: f64 = 2_440_587.5;
/// Terrestrial minus universal time. Ten seconds of error here move the sun by 0.0001 degrees.
const DELTA_T_S: f64 = 69.0;

/// For each day of the year.
static EXTRATERRESTRIAL_WM2: LazyLock<[f64; 366]> =
    LazyLock::new(|| std::array::from_fn(|day| extraterrestrial_wm2(day as u32)));

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sun {
    /// As it appears, with refraction.
    pub elevation_deg: f64,
    pub azimuth: Bearing,
    pub cos_zenith: f64,
    pub sin_zenith: f64,
    pub extraterrestrial_wm2: f64,
}

impl Sun {
    /// `None` for a time or place outside the algorithms' range.
    pub fn at(time: Utc, position: Position) -> Option<Self> {
        let date = time.date();
        // Grena's algorithm is ten times faster than SPA and good to 0.01 degrees, within its century.
        let within_grena = (2010..2110).contains(&date.year());
        let algorithm = if within_grena { SolarPositions::grena3() } else { SolarPositions::new() };
        let julian = JulianDate::new(UNIX_EPOCH_JULIAN_DAY + time.seconds() / 86_400.0, DELTA_T_S).ok()?;
        let location = Location { latitude: position.lat_deg, longitude: position.lon_deg };
        let sun =
            algorithm.at_from_julian(julian, location, 0.0, Some(RefractionCorrection::standard())).ok()?;
        Some(Self::towards(sun.azimuth(), sun.elevation_angle(), date))
    }

    pub fn towards(azimuth_deg: f64, elevation_deg: f64, date: chrono::NaiveDate) -> Self {
        let (cos_zenith, sin_zenith) = elevation_deg.to_radians().sin_cos();
        Self {
            elevation_deg,
            azimuth: Bearing::from_degrees(azimuth_deg),
            cos_zenith,
            sin_zenith,
            extraterrestrial_wm2: EXTRATERRESTRIAL_WM2[date.ordinal0() as usize],
        }
    }

    /// Relative air mass after Kasten and Young (1989), held at the horizon's value below it.
    pub fn air_mass(&self) -> f64 {
        1.0 / (self.cos_zenith.max(0.0) + 0.50572 * (6.07995 + self.elevation_deg.max(0.0)).powf(-1.6364))
    }
}

/// Spencer's (1971) series for the Earth's distance from the sun.
fn extraterrestrial_wm2(days_into_year: u32) -> f64 {
    let (sin, cos) = (TAU * f64::from(days_into_year) / 365.0).sin_cos();
    let second_harmonic = 0.000719 * (cos * cos - sin * sin) + 0.000077 * 2.0 * sin * cos;
    SOLAR_CONSTANT_WM2 * (1.00011 + 0.034221 * cos + 0.00128 * sin + second_harmonic)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn position_agrees_with_the_nrel_example() {
        let golden = Position { lat_deg: 39.742476, lon_deg: -105.1786 };
        let sun = Sun::at(crate::units::time::at("2003-10-17T12:30:30-07:00"), golden).unwrap();
        // The example refracts at 820 mbar, we at sea level.
        assert!((90.0 - sun.elevation_deg - 50.11162).abs() < 0.005);
        assert!((sun.azimuth.degrees() - 194.340241).abs() < 0.0005);
    }
}
