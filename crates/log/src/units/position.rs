//! Positions on the Earth, the steps between them, and the magnetic declination there.

use chrono::Datelike;
use serde::{Deserialize, Serialize};
use world_magnetic_model::uom::si::{angle::degree, f32::Angle, f32::Length, length::meter};
use world_magnetic_model::{GeomagneticField, time::Date};

use crate::units::angle::Bearing;
use crate::units::time::Utc;

pub const METRES_PER_DEGREE: f64 = 111_195.0;
/// Below this a receiver's speed is noise.
pub const STANDING_MPS: f64 = 0.5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    pub lat_deg: f64,
    pub lon_deg: f64,
}

impl Position {
    /// `None` for coordinates that are not on the Earth.
    pub fn new(lat_deg: f64, lon_deg: f64) -> Option<Self> {
        (lat_deg.abs() <= 90.0 && lon_deg.abs() <= 180.0).then_some(Self { lat_deg, lon_deg })
    }

    /// Metres (east, north) from here to `other`, the short way across the date line.
    pub fn offset_to(self, other: Self) -> (f64, f64) {
        let parallel = ((self.lat_deg + other.lat_deg) / 2.0).to_radians().cos();
        let east_deg = wrap_longitude(other.lon_deg - self.lon_deg);
        (east_deg * parallel * METRES_PER_DEGREE, (other.lat_deg - self.lat_deg) * METRES_PER_DEGREE)
    }

    pub fn metres_to(self, other: Self) -> f64 {
        let (east, north) = self.offset_to(other);
        // `hypot` guards against an overflow that cannot happen here, at several times the cost.
        (east * east + north * north).sqrt()
    }

    pub fn bearing_to(self, other: Self) -> Bearing {
        let (east, north) = self.offset_to(other);
        Bearing::of(east, north)
    }

    pub fn moved(self, east_m: f64, north_m: f64) -> Self {
        let lat_deg = (self.lat_deg + north_m / METRES_PER_DEGREE).clamp(-90.0, 90.0);
        let parallel = ((self.lat_deg + lat_deg) / 2.0).to_radians().cos().max(1e-9);
        Self { lat_deg, lon_deg: wrap_longitude(self.lon_deg + east_m / METRES_PER_DEGREE / parallel) }
    }

    /// Degrees from true to magnetic north, east positive, by the World Magnetic Model.
    /// Outside the model's years its nearest day stands in: the drift is about 0.1 degrees a year.
    pub fn declination_deg(self, height_m: f64, time: Utc) -> Option<f64> {
        let date = time.date();
        let (year, day) = (date.year(), date.ordinal()).clamp((2020, 1), (2029, 365));
        let field = GeomagneticField::new(
            Length::new::<meter>(height_m as f32),
            Angle::new::<degree>(self.lat_deg as f32),
            Angle::new::<degree>(self.lon_deg as f32),
            Date::from_ordinal_date(year, day as u16).ok()?,
        );
        Some(f64::from(field.ok()?.declination().get::<degree>()))
    }
}

fn wrap_longitude(degrees: f64) -> f64 {
    if degrees.abs() <= 180.0 { degrees } else { (degrees + 180.0).rem_euclid(360.0) - 180.0 }
}

/// Declination along a drive. The model is costly and its value changes slowly, so it is kept.
#[derive(Default)]
pub struct Declination {
    computed_for: Option<(Position, i64)>,
    degrees: f64,
}

impl Declination {
    /// The declination here, or the last one known (at first 0) without a position or a time.
    pub fn at(&mut self, position: Option<Position>, time: Option<Utc>) -> f64 {
        if let (Some(position), Some(time)) = (position, time)
            && self.computed_for.is_none_or(|(at, day)| day != time.day() || at.metres_to(position) > 5000.0)
        {
            self.computed_for = Some((position, time.day()));
            self.degrees = position.declination_deg(0.0, time).unwrap_or(self.degrees);
        }
        self.degrees
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_cross_the_date_line_the_short_way() {
        let west = Position { lat_deg: 0.0, lon_deg: 179.9995 };
        let east = west.moved(111.195, 0.0);
        assert!((east.lon_deg + 179.9995).abs() < 1e-9);
        assert!((west.metres_to(east) - 111.195).abs() < 1e-6);
        assert!((west.bearing_to(east).degrees() - 90.0).abs() < 1e-6);
    }

    #[test]
    #[ignore = "needs NOAA's table, through VIPV_FIELD_DATA"]
    fn declination_agrees_with_noaa() {
        let folder = std::env::var("VIPV_FIELD_DATA").unwrap();
        let table = std::fs::read_to_string(format!("{folder}/reference/WMM2025_TEST_VALUES.txt")).unwrap();
        let mut compared = 0;
        for line in table.lines().filter(|line| !line.starts_with('#')) {
            let n: Vec<f64> = line.split_whitespace().map(|field| field.parse().unwrap()).collect();
            // The model declines to give a direction where the horizontal field is under 2000 nT.
            if n[6] < 2000.0 {
                continue;
            }
            let time = crate::units::time::at(&format!("{}-01-01T00:00:00Z", n[0].floor()))
                .plus_seconds(n[0].fract() * 365.0 * 86_400.0);
            let ours =
                Position { lat_deg: n[2], lon_deg: n[3] }.declination_deg(n[1] * 1000.0, time).unwrap();
            assert!((ours - n[4]).abs() < 0.02, "{line}: {ours}");
            compared += 1;
        }
        assert!(compared > 90);
    }
}
