//! Which way each sensor faces, as it should or as a fault has left it.

use vipv_log::record::{Side, Surface};
use vipv_log::sky::Sun;
use vipv_log::units::angle::Bearing;

use super::Fault;

/// A plane, by the direction that it leans to and how far.
#[derive(Clone, Copy)]
pub struct Facing {
    pub towards: Bearing,
    /// The cosine and the sine of its tilt: 1 and 0 for the roof, 0 and 1 for a side.
    pub up: f64,
    pub outward: f64,
}

impl Facing {
    /// Roof, left, right and back. A tilted roof leans to the nose, unless it is turned too, and a tilted side looks down.
    pub fn of_sensors(heading: Bearing, faults: &[Fault]) -> [Self; 4] {
        Surface::ALL.map(|surface| {
            let side = Side::ALL.into_iter().find(|side| side.surface() == surface);
            let mut turn_deg = side.map_or(0.0, Side::turn_deg);
            let mut tilt_deg = 0.0;
            for fault in faults {
                match *fault {
                    Fault::Turned(which, degrees) if which == surface => turn_deg += f64::from(degrees),
                    Fault::Tilted(which, degrees) if which == surface => tilt_deg += f64::from(degrees),
                    _ => {}
                }
            }
            let (sin, cos) = f64::to_radians(tilt_deg).sin_cos();
            let (up, outward) = if side.is_some() { (-sin, cos) } else { (cos, sin) };
            Self { towards: heading.turned(turn_deg), up, outward }
        })
    }

    /// The cosine of the angle of incidence; 0 with the sun behind the plane.
    pub fn incidence(&self, sun: &Sun) -> f64 {
        let towards_sun = sun.azimuth.turn_from(self.towards).to_radians().cos();
        (self.up * sun.cos_zenith + self.outward * sun.sin_zenith * towards_sun).max(0.0)
    }

    pub fn ground_share(&self) -> f64 {
        (1.0 - self.up) / 2.0
    }
}
