//! 90 % bands: quantiles of out-of-fold errors, by the kind of light and by whether the place is known.

use serde::{Deserialize, Serialize};
use vipv_log::record::Side;

use super::conditions::Conditions;

// The classes' edges and the error's unit are by judgement. Stored bands were measured with them.
/// The sun is behind the side, gives it less than the roof, or more.
const BEAM_GAIN_EDGES: [f64; 2] = [0.0, 1.0];
const CLEARNESS_EDGES: [f64; 3] = [0.25, 0.5, 0.7];
/// A sky whose clearness has swung further is broken.
const STEADY_SWING: f32 = 0.12;
const SKY_CLASSES: usize = CLEARNESS_EDGES.len() + 1;
const CLASSES: usize = (BEAM_GAIN_EDGES.len() + 1) * SKY_CLASSES * 2;
/// The error's unit is the prediction, this share of the roof's light, and the sensors' zero error.
const ROOF_SHARE_OF_UNIT: f64 = 0.1;
const ZERO_ERROR_WM2: f64 = 5.0;
/// Outside the training range, a band is so many times that of the physics.
const UNTRAINED_FACTOR: f64 = 2.0;
const QUANTILES: [f64; 2] = [0.05, 0.95];
const BINS: usize = 2000;
/// The histograms span this many error units either way.
const SPAN: f64 = 5.0;
/// A class with less weight than this takes the band of all rows.
const LEAST_WEIGHT: f64 = 60.0;
/// In error units. It holds 93 % of the training rows of the two measured sites.
const PHYSICS: [f64; 2] = [-0.25, 0.25];

/// The strongest beam is this times a transmittance to the power of the air mass's 0.678 (after Meinel). Theirs is 0.7;
/// this one, by judgement, is of clear air on a mountain.
const ABOVE_THE_AIR_WM2: f64 = 1410.0;
const CLEAREST_TRANSMITTANCE: f64 = 0.82;
/// What a white wall throws back of the beam; and what bright cloud and snow give, under a sun overhead and at dusk.
const REFLECTED_SHARE: f64 = 0.3;
const SKY_AND_SNOW_WM2: f64 = 600.0;
const DUSK_WM2: f64 = 30.0;
/// A sunlit wall with snow before it stays below this.
pub const BRIGHTEST_SIDE_WM2: f64 = 1500.0;

/// The most that this sun can put on the side.
fn ceiling_wm2(conditions: &Conditions, side: Side) -> f64 {
    let cos_zenith = f64::from(conditions.cos_zenith).max(0.0);
    // Rozenberg (1966).
    let air_mass = 1.0 / (cos_zenith + 0.025 * (-11.0 * cos_zenith).exp());
    let beam_wm2 = ABOVE_THE_AIR_WM2 * CLEAREST_TRANSMITTANCE.powf(air_mass.powf(0.678));
    let of_beam_wm2 = beam_wm2 * conditions.aspect(side).incidence.max(REFLECTED_SHARE);
    (of_beam_wm2 + SKY_AND_SNOW_WM2 * cos_zenith + DUSK_WM2).min(BRIGHTEST_SIDE_WM2)
}

/// Errors grow with the light, so they are compared in this unit.
fn error_unit_wm2(conditions: &Conditions, predicted_wm2: f64) -> f64 {
    predicted_wm2 + ROOF_SHARE_OF_UNIT * conditions.roof() + ZERO_ERROR_WM2
}

/// How far the band reaches around a side's light where its shade was never measured: as far as outside the training range.
pub fn physics_reach_wm2(predicted_wm2: f64) -> f64 {
    UNTRAINED_FACTOR * PHYSICS[1] * predicted_wm2
}

/// By how the sun meets the side, how clear the sky is, and whether the light has been steady.
fn class(conditions: &Conditions, side: Side) -> usize {
    let count_below = |edges: &[f64], value: f64| edges.iter().filter(|&&edge| edge < value).count();
    let sun = count_below(&BEAM_GAIN_EDGES, conditions.aspect(side).beam_gain);
    let sky = count_below(&CLEARNESS_EDGES, conditions.clearness.into());
    let is_broken = conditions.sky_swing.above + conditions.sky_swing.below > STEADY_SWING;
    (sun * SKY_CLASSES + sky) * 2 + usize::from(is_broken)
}

/// For each class, the 5 % and the 95 % point of the error.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Bands([[f64; 2]; CLASSES]);

impl Bands {
    pub const PHYSICS: Self = Self([PHYSICS; CLASSES]);

    /// `in_range` is how far the case is within the training range, from 0 to 1.
    pub fn around(&self, conditions: &Conditions, side: Side, predicted_wm2: f64, in_range: f64) -> [f64; 2] {
        let learnt = self.0[class(conditions, side)];
        let unit = error_unit_wm2(conditions, predicted_wm2);
        let [low, high] = [0, 1]
            .map(|end| unit * (in_range * learnt[end] + (1.0 - in_range) * UNTRAINED_FACTOR * PHYSICS[end]));
        // The widest errors are of sides that were taken for shaded and were sunlit, and are several times the
        // prediction. A side that is predicted to be sunlit has no such room.
        let high_wm2 = (predicted_wm2 + high).min(ceiling_wm2(conditions, side));
        [(predicted_wm2 + low.min(0.0)).max(0.0), high_wm2.max(predicted_wm2)]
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
    Some(QUANTILES.map(|share| {
        let mut left = share * total;
        let crosses = |weight: &f64| {
            left -= weight;
            left <= 0.0
        };
        let bin = histogram.iter().position(crosses).unwrap_or(BINS - 1);
        (bin as f64 + share) / BINS as f64 * 2.0 * SPAN - SPAN
    }))
}

#[cfg(test)]
mod tests {
    use vipv_log::sky::{Light, Sun};
    use vipv_log::units::angle::Bearing;

    use super::*;
    use crate::sides::history::History;

    #[test]
    fn widest_band_stays_under_the_sun_and_above_a_clear_sky_by_perez() {
        let widest = Bands([[-SPAN, SPAN]; CLASSES]);
        for (elevation_deg, roof_wm2, most_wm2) in
            [(5.0, 60.0, 650.0), (17.0, 290.0, 1100.0), (60.0, 950.0, 1200.0)]
        {
            let sun = Sun::towards(180.0, elevation_deg, Default::default());
            let conditions = Conditions::new(&mut History::default(), 0, &sun, Bearing::default(), roof_wm2);
            let clear_wm2 = Light::split(roof_wm2, &sun).on_side(sun.sin_zenith);
            let [_, high_wm2] = widest.around(&conditions, Side::Back, clear_wm2, 1.0);
            assert!(1.05 * clear_wm2 < high_wm2 && high_wm2 < most_wm2, "{clear_wm2} {high_wm2}");
        }
    }
}
