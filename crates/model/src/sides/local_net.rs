//! The local nets: ELMs that weigh what the skyline expects of a side against the global net's figure.
//! There is one for driving and one for standing, since shade passes in seconds for one and in hours for the other.

use vipv_log::record::Side;

use super::conditions::Conditions;

pub const INPUTS: usize = 19;

/// One side of one row, as the net sees it.
pub struct Case {
    pub inputs: [f64; INPUTS],
    global_wm2: f64,
    /// The net's output is in this unit, which shrinks to nothing where the place is new.
    pub unit_wm2: f64,
}

impl Case {
    pub fn new(conditions: &Conditions, side: Side, global_wm2: f64) -> Self {
        let (aspect, guess) = (conditions.aspect(side), &conditions.guess);
        let [expected, scattered] =
            [guess.sides_wm2, guess.scattered_wm2].map(|sides| f64::from(sides[side as usize]));
        let [on_roof, now] = [guess.usually_sunlit, guess.sunlit].map(f64::from);
        let unit_wm2 = 0.3 * conditions.roof() + global_wm2 + expected + 1.0;
        let inputs = [
            (expected - global_wm2) / unit_wm2,
            scattered / unit_wm2,
            conditions.roof() / (conditions.roof() + unit_wm2),
            conditions.cos_zenith.into(),
            aspect.incidence,
            conditions.clearness.into(),
            conditions.of_recent_max.into(),
            conditions.recent_min_of.into(),
            on_roof,
            guess.side_shares[side as usize].into(),
            now,
            f64::from(guess.beam_clearness).min(1.3),
            guess.lately_sunlit[0].into(),
            guess.lately_sunlit[1].into(),
            f64::from(side == Side::Back),
            conditions.physics_wm2(side).min(3.0 * unit_wm2) / unit_wm2,
            aspect.cos_bearing,
            conditions.sky_swing[0].into(),
            conditions.sky_swing[1].into(),
        ];
        Self { inputs, global_wm2, unit_wm2: unit_wm2 * f64::from(guess.familiarity).sqrt() }
    }

    pub fn target(&self, measured_wm2: f64) -> f64 {
        (measured_wm2 - self.global_wm2) / self.unit_wm2
    }

    pub fn corrected(&self, output: f64) -> f64 {
        (self.global_wm2 + self.unit_wm2 * if output.is_finite() { output.clamp(-1.0, 1.0) } else { 0.0 })
            .max(0.0)
    }
}
