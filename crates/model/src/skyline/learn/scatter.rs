//! How much of the sky each surface sees at a place, and what the walls and the ground reflect onto it:
//! a weighted ridge regression on the grids. All constants are tuned.

use super::design::{Factor, Scale, factors, field};
use super::families::{Families, Family};
use super::sample::Sample;
use super::solve::{Derivatives, Pass, Problem, coarse_to_fine, solve};
use crate::skyline::field::Field;
use crate::skyline::sky::Posterior;
use crate::skyline::view::{SCATTER_TERMS, harmonics};
use crate::skyline::{Direction, OpenLight, View};

const PASSES: [Pass; 4] = coarse_to_fine(6);
/// The solver's group of the sky's factors. The reflections' follows it.
const SKY_GROUP: usize = 0;
/// In shares of the diffuse light, and of the beam.
const STORED_SKY_STEP: f32 = 0.0005;
const STORED_REFLECTION_STEP: f32 = 0.0002;

/// A row's variance is this times its scattered light, so that each row counts by the light that it brings.
const VARIANCE_PER_WM2: f32 = 3.0;
/// For that, the scattered light is the diffuse, this share of the beam, and the sensors' zero error.
const REFLECTED_SHARE: f32 = 0.2;
const ZERO_ERROR_WM2: f32 = 5.0;
/// The squared share of the beam's own error that passes into the scattered light.
const BEAM_VARIANCE_SHARE: f32 = 0.01;
/// The squared relative error of the beam on a sunlit surface, and what is added where it may be shaded.
const SUNLIT_VARIANCE: f32 = 0.01;
const MAYBE_SHADED_VARIANCE: f32 = 0.5;

/// The relative standard deviation of a term that is held near 0, and of the sides' view of the sky at a place.
const HELD_STD_DEV: f32 = 0.1;
const SIDE_SKY_STD_DEV: f32 = 0.7;

/// One row's four equations.
struct Row {
    light: OpenLight,
    nose: Direction,
    /// An open field's scattered light on a side, which the roof's share of the sky scales.
    open_side_wm2: f32,
    /// The scattered light on each surface, less an open field's.
    targets: [f32; 4],
    weights: [f32; 4],
}

impl Row {
    fn new(sample: &Sample, posterior: &Posterior, counts: bool) -> Self {
        let Sample { site, light_wm2, .. } = sample;
        let light = posterior.light;
        let incidences = site.incidences();
        let open = View::open(site).scatter(site);
        let mut targets = [0.0; 4];
        let mut weights = [0.0; 4];
        for surface in (0..4).filter(|&surface| counts && !light_wm2[surface].is_nan()) {
            let sunlit = if surface == 0 { posterior.roof_sunlit } else { posterior.sides_sunlit };
            let beam_wm2 = light.beam_wm2 * incidences[surface];
            targets[surface] = light_wm2[surface] - sunlit * beam_wm2 - open[surface].wm2(light);
            let scattered_wm2 = light.sky_wm2 + REFLECTED_SHARE * light.beam_wm2 + ZERO_ERROR_WM2;
            let variance = VARIANCE_PER_WM2 * scattered_wm2
                + BEAM_VARIANCE_SHARE * posterior.beam_variance
                + beam_wm2 * beam_wm2 * sunlit * (SUNLIT_VARIANCE + MAYBE_SHADED_VARIANCE * (1.0 - sunlit));
            weights[surface] = sample.weight() / variance;
        }
        Self {
            light,
            nose: Direction::of(site.heading_deg),
            open_side_wm2: open[1].wm2(light),
            targets,
            weights,
        }
    }

    #[inline(always)]
    fn side_harmonics(&self) -> [[f32; SCATTER_TERMS - 1]; 3] {
        let [left, right, back] = self.nose.sides();
        [harmonics(left), harmonics(right), harmonics(back)]
    }

    /// The light of which the group's units are shares.
    #[inline(always)]
    fn source_wm2(&self, group: usize) -> f32 {
        if group == SKY_GROUP { self.light.sky_wm2 } else { self.light.beam_wm2 }
    }
}

/// The rows' units. They depend on the sites alone, so they serve every round.
pub struct ScatterDesign<'a> {
    samples: &'a [Sample],
    sky: Vec<Factor>,
    reflection: Vec<Factor>,
}

impl<'a> ScatterDesign<'a> {
    /// It takes this seed and the next.
    pub fn new(samples: &'a [Sample], families: &Families, seed: u64) -> Self {
        let of = |families: &[Family], seed| {
            factors(families, seed, samples.len(), |row| &samples[row].site, |row| samples[row].weight())
        };
        Self { samples, sky: of(&families.sky, seed), reflection: of(&families.reflection, seed + 1) }
    }

    /// Returns the fields of the sky and of the reflections.
    pub fn fit(
        &self,
        posteriors: &[Posterior],
        left_out_fold: Option<u8>,
        is_last_round: bool,
    ) -> (Field<SCATTER_TERMS>, Field<SCATTER_TERMS>) {
        let row = |(sample, posterior): (&Sample, _)| {
            Row::new(sample, posterior, Some(sample.fold) != left_out_fold)
        };
        let loss = Loss { rows: self.samples.iter().zip(posteriors).map(row).collect(), is_last_round };
        let weights = solve(&loss, &[&self.sky, &self.reflection], &PASSES);
        let (of_sky, of_beam) = weights.split_at(self.sky.len());
        (field(&self.sky, of_sky, STORED_SKY_STEP), field(&self.reflection, of_beam, STORED_REFLECTION_STEP))
    }
}

/// Half the weighted squares. Its outputs are those of [`Row::targets`].
struct Loss {
    rows: Vec<Row>,
    is_last_round: bool,
}

impl Problem<SCATTER_TERMS, 4> for Loss {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    fn outputs(&self, row: usize, group: usize, sums: &[f32; SCATTER_TERMS]) -> [f32; 4] {
        let row = &self.rows[row];
        let source_wm2 = row.source_wm2(group);
        let with_roof = if group == SKY_GROUP { row.open_side_wm2 * sums[0] } else { 0.0 };
        let [left, right, back] = row.side_harmonics().map(|harmonics| {
            with_roof
                + source_wm2 * sums[1..].iter().zip(harmonics).map(|(sum, term)| sum * term).sum::<f32>()
        });
        [source_wm2 * sums[0], left, right, back]
    }

    #[inline]
    fn transposed(
        &self,
        row: usize,
        group: usize,
        outputs: &[f32; 4],
        squared: bool,
    ) -> [f32; SCATTER_TERMS] {
        let row = &self.rows[row];
        let power = |value: f32| if squared { value * value } else { value };
        let mut terms = [outputs[0], 0.0, 0.0, 0.0, 0.0, 0.0];
        for (output, harmonics) in outputs[1..].iter().zip(row.side_harmonics()) {
            terms[1..]
                .iter_mut()
                .zip(harmonics)
                .for_each(|(term, harmonic)| *term += output * power(harmonic));
        }
        terms = terms.map(|term| term * power(row.source_wm2(group)));
        if group == SKY_GROUP {
            terms[0] += power(row.open_side_wm2) * (outputs[1] + outputs[2] + outputs[3]);
        }
        terms
    }

    fn relative_std_devs(&self, group: usize, scale: Scale) -> [f32; SCATTER_TERMS] {
        let is_everywhere = scale == Scale::Everywhere;
        std::array::from_fn(|term| match term {
            // No heading shows all four directions, and the one left out must not keep what the others lost.
            2.. if is_everywhere => HELD_STD_DEV,
            _ if term == 0 || is_everywhere || group != SKY_GROUP => 1.0,
            // While the sky is uncertain, a sunlit wall's light must not pass for a place's view of the sky.
            1 if !self.is_last_round => HELD_STD_DEV,
            _ => SIDE_SKY_STD_DEV,
        })
    }

    #[inline]
    fn derivatives(&self, row: usize, outputs: &[f32; 4]) -> Derivatives<4> {
        let Row { targets, weights, .. } = &self.rows[row];
        Derivatives {
            slopes: std::array::from_fn(|at| weights[at] * (outputs[at] - targets[at])),
            curvatures: *weights,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::skyline::learn::tests::assert_transposed;
    use crate::testing::{OPEN, assert_near, assert_pinned, parked, pose};

    #[test]
    fn outputs_are_what_the_view_would_add_and_slopes_agree_with_finite_differences() {
        let sample = parked(0, pose(0.0, 70.0), OPEN)[12];
        let light = OpenLight { beam_wm2: 500.0, sky_wm2: 120.0 };
        let posterior = Posterior {
            light,
            beam_variance: 900.0,
            roof_sunlit: 0.9,
            sides_sunlit: 0.7,
            ..Posterior::default()
        };
        let problem = Loss { rows: vec![Row::new(&sample, &posterior, true)], is_last_round: true };
        let open = View::open(&sample.site);
        let sky = [-0.2, 0.05, 0.03, -0.04, 0.02, 0.01];
        let reflection = [0.02, 0.03, 0.01, -0.02, 0.01, 0.005];
        for (group, terms, view) in
            [(0, sky, View { sky, ..open }), (1, reflection, View { reflection, ..open })]
        {
            let light_by =
                |view: View| view.scatter(&sample.site).map(|scatter| f64::from(scatter.wm2(light)));
            for (surface, output) in problem.outputs(0, group, &terms).into_iter().enumerate() {
                assert_near(output, light_by(view)[surface] - light_by(open)[surface], 1e-3);
            }
            assert_transposed(&problem, 0, group);
        }

        let Row { targets, weights, .. } = problem.rows[0];
        for (at, slope) in problem.derivatives(0, &[10.0; 4]).slopes.into_iter().enumerate() {
            let loss = |output: f64| 0.5 * f64::from(weights[at]) * (output - f64::from(targets[at])).powi(2);
            assert_near(slope, (loss(10.5) - loss(9.5)) / 1.0, 1e-5);
        }
        assert_pinned(
            targets.into_iter().chain(weights.map(f32::recip)),
            &[253.52, -6.9798, 419.55, -6.9798, 1237.9, 136.8, 3081.0, 136.8],
        );
    }
}
