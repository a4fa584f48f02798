//! One row under each lighting and kind of sky, and their average by Bayes's rule.

use super::kinds::{Belief, ByKind, KIND_COUNT, normalised};
use super::lighting::{LIGHTING_COUNT, LIGHTINGS, RoofStates};
use crate::skyline::OpenLight;

/// Below the best hypothesis. It keeps the products of likelihoods within an f32.
const LEAST_LOG_LIKELIHOOD: f32 = -25.0;
/// Neighbouring rows share their errors. A row counts for this share of an independent one, and for more as it
/// lasts, by one for each [`INDEPENDENT_S`]. Tuned.
const LEAST_ROW_SHARE: f32 = 0.15;
const INDEPENDENT_S: f32 = 400.0;
/// Neither one row nor all the others rule out a kind of sky. Tuned.
const LEAST_KIND_LIKELIHOOD: f32 = 1e-5;
const LEAST_KIND_CHANCE: f32 = 0.002;

type Table<T> = [[T; KIND_COUNT]; LIGHTING_COUNT];

pub struct Hypotheses {
    likelihood: Table<f32>,
    light: Table<OpenLight>,
    lighting_chances: [f32; LIGHTING_COUNT],
}

/// What one row says, given the kind of sky that the others suggest.
#[derive(Clone, Copy, Debug, Default)]
pub struct Posterior {
    pub light: OpenLight,
    /// In (W/m2)².
    pub beam_variance: f32,
    /// These leave out what the skyline expected, so that it does not learn from itself.
    pub likelihoods: RoofStates,
    /// The share of the beam that arrived.
    pub roof_sunlit: f32,
    pub sides_sunlit: f32,
}

impl Hypotheses {
    /// `fits` holds each one's log-likelihood and light.
    pub(super) fn new(fits: Table<(f32, OpenLight)>, lighting_chances: [f32; LIGHTING_COUNT]) -> Self {
        let best =
            fits.as_flattened().iter().fold(f32::MIN, |best, (log_likelihood, _)| best.max(*log_likelihood));
        let relative =
            |(log_likelihood, _): (f32, _)| (log_likelihood - best).max(LEAST_LOG_LIKELIHOOD).exp();
        Self {
            likelihood: fits.map(|kinds| kinds.map(relative)),
            light: fits.map(|kinds| kinds.map(|(_, light)| light)),
            lighting_chances,
        }
    }

    /// What a row that lasts so long says of the sky.
    pub fn likelihood_by_kind(&self, seconds: f32) -> ByKind {
        let of_kind = |kind: usize| {
            self.likelihood
                .iter()
                .zip(self.lighting_chances)
                .map(|(kinds, chance)| kinds[kind] * chance)
                .sum()
        };
        let independence = (LEAST_ROW_SHARE + seconds / INDEPENDENT_S).min(1.0);
        normalised(std::array::from_fn(of_kind))
            .map(|likelihood| (likelihood + LEAST_KIND_LIKELIHOOD).powf(independence))
    }

    /// `belief` is what the other rows say.
    pub fn posterior(&self, belief: Belief) -> Posterior {
        let kind_chances = belief.0.map(|chance| chance + LEAST_KIND_CHANCE);
        let of_lighting = |kinds: ByKind| {
            kinds.iter().zip(kind_chances).map(|(likelihood, chance)| likelihood * chance).sum()
        };

        let mut total = 0.0;
        let mut sum = OpenLight::default();
        let mut beam_squares = 0.0;
        let mut beam_on_roof = 0.0;
        let mut beam_on_sides = 0.0;
        for (at, lighting) in LIGHTINGS.into_iter().enumerate() {
            for (kind, OpenLight { beam_wm2, sky_wm2 }) in self.light[at].into_iter().enumerate() {
                let weight = self.lighting_chances[at] * kind_chances[kind] * self.likelihood[at][kind];
                total += weight;
                sum.beam_wm2 += weight * beam_wm2;
                sum.sky_wm2 += weight * sky_wm2;
                beam_squares += weight * beam_wm2 * beam_wm2;
                beam_on_roof += weight * beam_wm2 * lighting.roof;
                beam_on_sides += weight * beam_wm2 * lighting.sides;
            }
        }
        let beam_wm2 = sum.beam_wm2 / total;
        let beam_sum = sum.beam_wm2.max(f32::MIN_POSITIVE);
        Posterior {
            light: OpenLight { beam_wm2, sky_wm2: sum.sky_wm2 / total },
            beam_variance: (beam_squares / total - beam_wm2 * beam_wm2).max(0.0),
            likelihoods: RoofStates::likelihoods(self.likelihood.map(of_lighting)),
            roof_sunlit: beam_on_roof / beam_sum,
            sides_sunlit: beam_on_sides / beam_sum,
        }
    }
}
