//! Where the beam arrives: a logistic regression on the grids, for the roof and for the sides. All constants are tuned.

use super::design::{Factor, Scale, factors, field};
use super::families::Family;
use super::sample::Sample;
use super::solve::{Derivatives, Pass, Problem, coarse_to_fine, solve};
use crate::skyline::field::Field;
use crate::skyline::prior::{SIDE_LOG_ODDS, logistic, roof_log_odds};
use crate::skyline::sky::{Posterior, RoofStates};

const PASSES: [Pass; 4] = coarse_to_fine(3);
/// Rows that tell less of shade or sunshine are left out, to save time.
const LEAST_INFORMATION: f32 = 0.15;
/// In log-odds.
const STORED_STEP: f32 = 0.03;
/// Of the roof's weight, the sides' common weight, and the back's own.
const RELATIVE_STD_DEVS: [f32; 3] = [1.0, 0.8, 0.3];

/// What a row counts for the roof and for a side, since its errors are not independent of its neighbours'.
const ROOF_WEIGHT: f32 = 0.4;
const SIDE_WEIGHT: f32 = 0.6;
/// A high sun brings more light, so its edge is worth more. One on the horizon counts as this cosine of the zenith.
const LOW_SUN_WEIGHT: f32 = 0.4;
/// The beam on a side is uncertain by about this much.
const SIDE_ERROR_WM2: f32 = 150.0;
/// A side that counts for less is skipped, to save time.
const LEAST_SIDE_WEIGHT: f32 = 1e-3;
/// These damp Newton's step where a chance is near 0 or 1.
const LEAST_ROOF_CURVATURE: f32 = 0.01;
const LEAST_SIDE_CURVATURE: f32 = 0.03;

/// The share of the roof's beam that reached a side.
#[derive(Clone, Copy, Default)]
struct SideShare {
    share: f32,
    weight: f32,
}

#[derive(Clone, Copy)]
struct Row {
    sample: u32,
    prior_log_odds: f32,
    roof_weight: f32,
    likelihoods: RoofStates,
    /// The flank that faces the sun, and the back.
    sides: [SideShare; 2],
}

impl Row {
    fn new(at: usize, sample: &Sample, posterior: &Posterior) -> Self {
        let incidences = sample.site.incidences();
        let beam_wm2 = posterior.light.beam_wm2 * posterior.roof_sunlit;
        // The dimmest surface stands for a side's scattered light.
        let dimmest_wm2 = sample.light_wm2.into_iter().fold(f32::INFINITY, f32::min).max(0.0);
        let side = |surface: usize| {
            let measured_wm2 = sample.light_wm2[surface];
            if measured_wm2.is_nan() {
                return SideShare::default();
            }
            let direct_wm2 = incidences[surface] * beam_wm2;
            let information = direct_wm2.powi(2) / (direct_wm2.powi(2) + SIDE_ERROR_WM2.powi(2));
            SideShare {
                share: ((measured_wm2 - dimmest_wm2) / (direct_wm2 + 1.0)).clamp(0.0, 1.0),
                weight: SIDE_WEIGHT * information * posterior.roof_sunlit * sample.weight(),
            }
        };
        let sunny_flank = if incidences[1] > 0.0 { 1 } else { 2 };
        Self {
            sample: at as u32,
            prior_log_odds: roof_log_odds(&sample.site),
            roof_weight: ROOF_WEIGHT * (LOW_SUN_WEIGHT + incidences[0]) * sample.weight(),
            likelihoods: posterior.likelihoods,
            sides: [side(sunny_flank), side(3)],
        }
    }
}

/// The rows that tell of the beam, and their units.
pub struct BeamDesign<'a> {
    samples: &'a [Sample],
    rows: Vec<Row>,
    factors: Vec<Factor>,
}

impl<'a> BeamDesign<'a> {
    pub fn new(samples: &'a [Sample], posteriors: &[Posterior], families: &[Family], seed: u64) -> Self {
        let rows: Vec<Row> = (0..samples.len())
            .filter(|&at| posteriors[at].likelihoods.information() > LEAST_INFORMATION)
            .map(|at| Row::new(at, &samples[at], &posteriors[at]))
            .collect();
        let site = |row: usize| &samples[rows[row].sample as usize].site;
        let factors = factors(families, seed, rows.len(), site, |row| rows[row].roof_weight);
        Self { samples, rows, factors }
    }

    pub fn fit(&self, left_out_fold: Option<u8>) -> Field<3> {
        let counts =
            self.rows.iter().map(|row| Some(self.samples[row.sample as usize].fold) != left_out_fold);
        let loss = Loss { rows: &self.rows, counts: counts.collect() };
        field(&self.factors, &solve(&loss, &[&self.factors], &PASSES), STORED_STEP)
    }
}

/// The negative log-likelihood. Its outputs are the log-odds of the roof, the flank and the back, less the prior's.
struct Loss<'a> {
    rows: &'a [Row],
    counts: Vec<bool>,
}

impl Problem<3, 3> for Loss<'_> {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn outputs(&self, _: usize, _: usize, [roof, sides, back]: &[f32; 3]) -> [f32; 3] {
        [*roof, sides - back, sides + back]
    }

    fn transposed(&self, _: usize, _: usize, [roof, flank, back]: &[f32; 3], squared: bool) -> [f32; 3] {
        [*roof, flank + back, if squared { back + flank } else { back - flank }]
    }

    fn relative_std_devs(&self, _: usize, _: Scale) -> [f32; 3] {
        RELATIVE_STD_DEVS
    }

    fn derivatives(&self, row: usize, outputs: &[f32; 3]) -> Derivatives<3> {
        let mut slopes = [0.0; 3];
        let mut curvatures = [0.0; 3];
        if !self.counts[row] {
            return Derivatives { slopes, curvatures };
        }
        let Row { prior_log_odds, roof_weight, likelihoods, sides, .. } = self.rows[row];
        let sunlit = logistic(prior_log_odds + outputs[0]);
        let variance = sunlit * (1.0 - sunlit);
        slopes[0] =
            -roof_weight * variance * likelihoods.marginal_slope(sunlit) / likelihoods.marginal(sunlit);
        curvatures[0] = roof_weight * (variance + LEAST_ROOF_CURVATURE) * likelihoods.information();
        for (at, side) in (1..).zip(sides).filter(|(_, side)| side.weight > LEAST_SIDE_WEIGHT) {
            let share = logistic(SIDE_LOG_ODDS + outputs[at]);
            slopes[at] = side.weight * (share - side.share);
            curvatures[at] = side.weight * (share * (1.0 - share) + LEAST_SIDE_CURVATURE);
        }
        Derivatives { slopes, curvatures }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::skyline::learn::tests::assert_transposed;
    use crate::testing::assert_near;

    const ROW: Row = Row {
        sample: 0,
        prior_log_odds: 0.4,
        roof_weight: 0.7,
        likelihoods: RoofStates { shade: 0.1, partly: 0.6, sun: 0.3 },
        sides: [SideShare { share: 0.8, weight: 0.5 }, SideShare { share: 0.1, weight: 0.3 }],
    };

    /// The roof's mixture of three states, and each side's cross-entropy.
    fn loss([roof, flank, back]: [f64; 3]) -> f64 {
        let chance = |log_odds: f64| 1.0 / (1.0 + (-log_odds).exp());
        let sunlit = chance(0.4 + roof);
        let partly = 0.5 * sunlit * (1.0 - sunlit);
        let mixture = 0.1 * (1.0 - sunlit - partly / 2.0) + 0.6 * partly + 0.3 * (sunlit - partly / 2.0);
        let entropy = |share: f64, output: f64| {
            -share * chance(2.5 + output).ln() - (1.0 - share) * chance(-2.5 - output).ln()
        };
        -0.7 * mixture.ln() + 0.5 * entropy(0.8, flank) + 0.3 * entropy(0.1, back)
    }

    #[test]
    fn slopes_agree_with_finite_differences() {
        let problem = Loss { rows: &[ROW; 2], counts: vec![true, false] };
        let outputs = [-1.1, -2.0, 0.6];
        let Derivatives { slopes, curvatures } = problem.derivatives(0, &outputs.map(|output| output as f32));
        for at in 0..3 {
            let moved =
                |by: f64| loss(std::array::from_fn(|other| outputs[other] + by * f64::from(other == at)));
            assert_near(slopes[at], (moved(1e-4) - moved(-1e-4)) / 2e-4, 1e-6);
            if at > 0 {
                let damping = f64::from(LEAST_SIDE_CURVATURE * ROW.sides[at - 1].weight);
                assert_near(
                    curvatures[at],
                    (moved(1e-3) - 2.0 * moved(0.0) + moved(-1e-3)) / 1e-6 + damping,
                    1e-5,
                );
            }
        }
        assert_eq!(problem.derivatives(1, &[0.0; 3]).slopes, [0.0; 3]);
        assert_transposed(&problem, 0, 0);
    }
}
