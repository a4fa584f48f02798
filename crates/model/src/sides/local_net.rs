//! The local nets: ELMs that weigh what the skyline expects of a side against the global net's figure.
//! There is one for driving and one for standing, since shade passes in seconds for one and in hours for the other.

use vipv_log::record::Side;

use super::conditions::Conditions;

pub const INPUTS: usize = 19;
// Stored nets were fitted with these, which are by judgement.
/// This keeps the unit large where both figures may have missed the sun.
const ROOF_SHARE_OF_UNIT: f64 = 0.3;
/// These cut off the outliers of a low sun.
const MOST_BEAM_CLEARNESS: f64 = 1.3;
const MOST_PHYSICS_UNITS: f64 = 3.0;

/// One side of one row, as the net sees it.
pub struct Case {
    pub inputs: [f64; INPUTS],
    global_wm2: f64,
    /// The net's output is in this unit, which shrinks to nothing where the place is new.
    pub unit_wm2: f64,
}

impl Case {
    pub fn new(conditions: &Conditions, side: Side, global_wm2: f64) -> Self {
        let aspect = conditions.aspect(side);
        let estimate = &conditions.by_skyline;
        let [expected, scattered] =
            [estimate.sides_wm2, estimate.scattered_wm2].map(|sides| f64::from(sides[side as usize]));

        let unit_wm2 = ROOF_SHARE_OF_UNIT * conditions.roof() + global_wm2 + expected + 1.0;
        let inputs = [
            (expected - global_wm2) / unit_wm2,
            scattered / unit_wm2,
            conditions.roof() / (conditions.roof() + unit_wm2),
            conditions.cos_zenith.into(),
            aspect.incidence,
            conditions.clearness.into(),
            conditions.of_recent_max.into(),
            conditions.recent_min_of.into(),
            estimate.usually_sunlit.into(),
            estimate.side_shares[side as usize].into(),
            estimate.sunlit.into(),
            f64::from(estimate.beam_clearness).min(MOST_BEAM_CLEARNESS),
            estimate.lately_sunlit[0].into(),
            estimate.lately_sunlit[1].into(),
            f64::from(side == Side::Back),
            conditions.physics_wm2(side).min(MOST_PHYSICS_UNITS * unit_wm2) / unit_wm2,
            aspect.cos_bearing,
            conditions.sky_swing.above.into(),
            conditions.sky_swing.below.into(),
        ];
        Self { inputs, global_wm2, unit_wm2: unit_wm2 * f64::from(estimate.familiarity).sqrt() }
    }

    pub fn target(&self, measured_wm2: f64) -> f64 {
        (measured_wm2 - self.global_wm2) / self.unit_wm2
    }

    pub fn corrected(&self, output: f64) -> f64 {
        (self.global_wm2 + self.unit_wm2 * if output.is_finite() { output.clamp(-1.0, 1.0) } else { 0.0 })
            .max(0.0)
    }
}
