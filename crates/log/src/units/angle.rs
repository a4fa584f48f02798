//! Compass directions, kept apart from plain numbers so that they wrap
//! properly and a magnetic direction is never taken for a true one.

use serde::{Deserialize, Serialize};

/// Degrees clockwise from true north, from 0 up to 360.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bearing(f64);

impl Bearing {
    pub fn from_degrees(degrees: f64) -> Self {
        let wrapped = degrees - 360.0 * (degrees / 360.0).floor();
        Self(if wrapped >= 360.0 { 0.0 } else { wrapped })
    }

    /// The direction of a vector.
    pub fn of(east: f64, north: f64) -> Self {
        Self::from_degrees(east.atan2(north).to_degrees())
    }

    pub fn degrees(self) -> f64 {
        self.0
    }

    /// The unit vector, as (east, north).
    pub fn east_north(self) -> (f64, f64) {
        self.0.to_radians().sin_cos()
    }

    pub fn turned(self, clockwise_deg: f64) -> Self {
        Self::from_degrees(self.0 + clockwise_deg)
    }

    /// The shortest turn from `other` to this bearing, -180 to 180 degrees, clockwise positive.
    pub fn turn_from(self, other: Self) -> f64 {
        Self::from_degrees(self.0 - other.0 + 180.0).0 - 180.0
    }
}

/// Degrees clockwise from magnetic north.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MagneticBearing(Bearing);

impl MagneticBearing {
    pub fn from_degrees(degrees: f64) -> Self {
        Self(Bearing::from_degrees(degrees))
    }

    pub fn from_true(bearing: Bearing, declination_deg: f64) -> Self {
        Self(bearing.turned(-declination_deg))
    }

    pub fn to_true(self, declination_deg: f64) -> Bearing {
        self.0.turned(declination_deg)
    }

    /// The unit vector, as (magnetic east, magnetic north).
    pub fn east_north(self) -> (f64, f64) {
        self.0.east_north()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_take_the_short_way_across_north() {
        assert_eq!(Bearing::from_degrees(10.0).turn_from(Bearing::from_degrees(350.0)), 20.0);
        assert_eq!(Bearing::from_degrees(-10.0).turn_from(Bearing::from_degrees(10.0)), -20.0);
        assert_eq!(Bearing::from_degrees(-1e-20).degrees(), 0.0);
    }
}
