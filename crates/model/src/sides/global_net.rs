//! The global net: one ELM for all sides that corrects the physics, from the sun as each side sees it.

use serde::{Deserialize, Serialize};
use vipv_elm::Network;
use vipv_log::record::Side;

use super::conditions::Conditions;

pub const INPUTS: usize = 11;
/// The correction fades over about this distance beyond an input's training range. All are of order 1. By judgement.
const FADE_DISTANCE: f64 = 0.25;

/// One side of one row, as the net sees it.
pub struct Case {
    pub inputs: [f64; INPUTS],
    pub physics_wm2: f64,
    /// The net's output is in this unit. It grows with the beam's gain, as the physics' errors do.
    pub unit_wm2: f64,
}

impl Case {
    #[inline(always)]
    pub fn new(conditions: &Conditions, side: Side) -> Self {
        let aspect = conditions.aspect(side);
        let ratio = f64::from(conditions.physics_ratio[side as usize]);
        let swing = conditions.sky_swing;
        let inputs = [
            conditions.cos_zenith.into(),
            aspect.sin_bearing,
            aspect.cos_bearing,
            aspect.incidence,
            ratio / (1.0 + ratio),
            conditions.clearness.into(),
            conditions.of_recent_max.into(),
            conditions.recent_min_of.into(),
            swing.above.into(),
            swing.below.into(),
            swing.mean_above.into(),
        ];
        Self {
            inputs,
            physics_wm2: conditions.roof() * ratio,
            unit_wm2: conditions.roof() * (1.0 + aspect.beam_gain),
        }
    }

    /// No side is darker than nothing, and a correction of more than one unit is the net running wild.
    pub fn corrected(&self, output: f64) -> f64 {
        (self.physics_wm2 + self.unit_wm2 * output.clamp(-1.0, 1.0)).max(0.0)
    }
}

/// The best few draws, averaged. They share one scaling.
#[derive(Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Ensemble(pub Vec<Network>);

impl Ensemble {
    pub fn is_sound(&self) -> bool {
        !self.0.is_empty() && self.0.iter().all(|net| net.inputs() == INPUTS)
    }

    /// The light on the side, and how far the case is within the training range, from 0 to 1.
    pub fn predict(&self, case: &Case) -> (f64, f64) {
        let mut inputs = case.inputs;
        let mut beyond = 0.0;
        for (input, &[low, high]) in inputs.iter_mut().zip(self.0[0].scaling().ranges()) {
            let within = input.clamp(low, high);
            beyond += ((*input - within) / FADE_DISTANCE).powi(2);
            *input = within;
        }
        let output = self.0.iter().map(|net| net.predict(&inputs)[0]).sum::<f64>() / self.0.len() as f64;
        let in_range = (-beyond).exp();
        (case.corrected(if output.is_finite() { output * in_range } else { 0.0 }), in_range)
    }
}
