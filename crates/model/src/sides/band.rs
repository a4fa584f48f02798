//! 90 % bands: quantiles of out-of-fold errors, by the kind of light and by whether the place is known.

use serde::{Deserialize, Serialize};
use vipv_log::record::Side;

use super::conditions::Conditions;

const CLASSES: usize = 3 * 4 * 2;
const BINS: usize = 2000;
/// The histograms span this many error units either way.
const SPAN: f64 = 5.0;
/// A class with less weight than this takes the band of all rows.
const LEAST_WEIGHT: f64 = 60.0;
/// In error units. It holds 93 % of the training rows of the two measured sites.
const PHYSICS: [f64; 2] = [-0.25, 0.25];

/// Errors grow with the light, so they are compared in this unit.
fn error_unit_wm2(conditions: &Conditions, predicted_wm2: f64) -> f64 {
    predicted_wm2 + 0.1 * conditions.roof() + 5.0
}

/// How far the band reaches around a side's light where its shade was never measured: as far as with no trust.
pub fn physics_reach_wm2(predicted_wm2: f64) -> f64 {
    2.0 * PHYSICS[1] * predicted_wm2
}

/// By how the sun meets the side, how clear the sky is, and whether the light has been steady.
fn class(conditions: &Conditions, side: Side) -> usize {
    let count_below = |edges: &[f64], value: f64| edges.iter().filter(|&&edge| edge < value).count();
    let sun = count_below(&[0.0, 1.0], conditions.aspect(side).beam_gain);
    let sky = count_below(&[0.25, 0.5, 0.7], conditions.clearness.into());
    let restless = conditions.sky_swing[0] + conditions.sky_swing[1] > 0.12;
    (sun * 4 + sky) * 2 + usize::from(restless)
}

/// For each class, the 5 % and the 95 % point of the error.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Bands([[f64; 2]; CLASSES]);

impl Bands {
    pub const PHYSICS: Self = Self([PHYSICS; CLASSES]);

    /// Where `trust` in the model is below 1, the band grows towards twice that of the physics.
    pub fn around(&self, conditions: &Conditions, side: Side, predicted_wm2: f64, trust: f64) -> [f64; 2] {
        let learnt = self.0[class(conditions, side)];
        let unit = error_unit_wm2(conditions, predicted_wm2);
        let [low, high] = [0, 1].map(|end| unit * (trust * learnt[end] + (1.0 - trust) * 2.0 * PHYSICS[end]));
        [(predicted_wm2 + low.min(0.0)).max(0.0), predicted_wm2 + high.max(0.0)]
    }
}

pub struct ErrorHistograms(Vec<[f64; BINS]>);

impl Default for ErrorHistograms {
    fn default() -> Self {
        Self(vec![[0.0; BINS]; CLASSES])
    }
}

impl ErrorHistograms {
    pub fn add(
        &mut self,
        conditions: &Conditions,
        side: Side,
        predicted_wm2: f64,
        measured_wm2: f64,
        weight: f64,
    ) {
        let error = (measured_wm2 - predicted_wm2) / error_unit_wm2(conditions, predicted_wm2);
        let bin = ((error + SPAN) / (2.0 * SPAN) * BINS as f64) as usize;
        self.0[class(conditions, side)][bin.min(BINS - 1)] += weight;
    }

    pub fn bands(&self) -> Bands {
        let pooled =
            tails(&std::array::from_fn(|bin| self.0.iter().map(|class| class[bin]).sum())).unwrap_or(PHYSICS);
        Bands(std::array::from_fn(|class| tails(&self.0[class]).unwrap_or(pooled)))
    }
}

fn tails(histogram: &[f64; BINS]) -> Option<[f64; 2]> {
    let total = Some(histogram.iter().sum::<f64>()).filter(|&total| total >= LEAST_WEIGHT)?;
    Some([0.05, 0.95].map(|share| {
        let mut left = share * total;
        let crosses = |weight: &f64| {
            left -= weight;
            left <= 0.0
        };
        let bin = histogram.iter().position(crosses).unwrap_or(BINS - 1);
        (bin as f64 + share) / BINS as f64 * 2.0 * SPAN - SPAN
    }))
}
