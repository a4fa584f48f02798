//! What walls, the ground and the sensors' glass do with light, in the plain street and in the town alike.

use super::mounting::Facing;

pub const WALL_ALBEDO: f64 = 0.3;
const GROUND_ALBEDO: f64 = 0.13;

/// What a side reads. `beam_wm2` is on a plane that faces the sun; `sky_wm2` is what an even sky would give the side.
pub fn side_wm2(incidence: f64, beam_wm2: f64, sky_wm2: f64, reflected_wm2: f64) -> f64 {
    // Glass reflects more at a glancing angle, and the sky is brighter around the sun.
    beam_wm2 * incidence * (1.0 - (-incidence / 0.16).exp())
        + sky_wm2 * (0.85 + 0.6 * incidence)
        + reflected_wm2
}

pub fn from_ground_wm2(facing: &Facing, horizontal_wm2: f64) -> f64 {
    facing.ground_share() * GROUND_ALBEDO * horizontal_wm2
}
