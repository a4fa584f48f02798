//! A flat surface on the car.

use vipv_log::record::{Side, Surface};
use vipv_log::sky::Sun;
use vipv_log::units::angle::Bearing;

#[derive(Clone, Copy, Debug)]
pub struct Plane {
    pub(super) cos_tilt: f64,
    sin_tilt: f64,
    /// Clockwise from the nose.
    direction_deg: f64,
    /// The one that faces most nearly its way.
    pub nearest_sensor: Surface,
}

impl Plane {
    /// A tilt of 90 degrees is upright. The direction is clockwise from the nose.
    pub fn new(tilt_deg: f64, direction_deg: f64) -> Self {
        let nearest_sensor = match direction_deg.rem_euclid(360.0) {
            _ if tilt_deg < 45.0 => Surface::Roof,
            135.0..=225.0 => Surface::Back,
            225.0.. => Surface::Left,
            _ => Surface::Right,
        };
        let (sin_tilt, cos_tilt) = tilt_deg.to_radians().sin_cos();
        Self { cos_tilt, sin_tilt, direction_deg, nearest_sensor }
    }

    /// Those of the roof, left, right and back.
    pub fn of_sensors() -> [Self; 4] {
        let [left, right, back] = Side::ALL.map(|side| Self::new(90.0, side.turn_deg()));
        [Self::new(0.0, 0.0), left, right, back]
    }

    pub(super) fn facing_deg(&self, heading: Bearing) -> f64 {
        heading.degrees() + self.direction_deg
    }

    /// The cosine of the sun's angle of incidence; 0 where it is behind.
    pub(super) fn cos_incidence(&self, heading: Bearing, sun: &Sun) -> f64 {
        let towards_sun = (sun.azimuth.degrees() - self.facing_deg(heading)).to_radians().cos();
        (self.cos_tilt * sun.cos_zenith + self.sin_tilt * sun.sin_zenith * towards_sun).clamp(0.0, 1.0)
    }
}
