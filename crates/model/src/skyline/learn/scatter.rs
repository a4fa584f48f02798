//! How much of the sky each surface sees at a place, and what the walls and the ground reflect onto it.

use std::ops::Range;

use super::Sample;
use super::design::{Column, Family, chosen, columns, field};
use super::solve::{Problem, solve};
use crate::skyline::field::Field;
use crate::skyline::grid::Cells;
use crate::skyline::sky::Finding;
use crate::skyline::{LANES, View, facing_terms};

/// The stages of grids that each pass fits, and its steps.
const PASSES: [(Range<u8>, usize); 4] = [(0..1, 6), (1..2, 3), (1..3, 5), (2..4, 8)];

/// For the sky, and for the reflections.
fn families() -> [Vec<Family>; 2] {
    let none = Cells::default();
    let place = |place_m| Cells { place_m, ..none };
    let sun = |place_m, azimuth_deg, elevation_deg| Cells { azimuth_deg, elevation_deg, ..place(place_m) };
    let sky = [
        (none, 1, 0.3),
        (place(120.0), 1, 0.06),
        (place(25.0), 2, 0.08),
        (place(10.0), 3, 0.06),
        (Cells { parked_only: true, ..place(4.0) }, 2, 0.04),
        (Cells { season: 1.0 / 6.0, ..place(20.0) }, 2, 0.03),
        // Fine enough to be fitted last, so that it takes nothing that holds for every heading.
        (Cells { heading_deg: 12.0, parked_only: true, ..place(14.0) }, 2, 0.02),
    ];
    let reflection = [
        (none, 1, 0.03),
        (sun(0.0, 30.0, 20.0), 2, 0.02),
        (place(15.0), 2, 0.015),
        (sun(40.0, 40.0, 24.0), 2, 0.02),
        (sun(14.0, 30.0, 18.0), 3, 0.015),
        (Cells { parked_only: true, ..sun(8.0, 18.0, 12.0) }, 2, 0.01),
    ];
    [sky.map(Family::from).into(), reflection.map(Family::from).into()]
}

/// One row's equations, each divided by its error.
struct Row {
    /// The diffuse light and the beam.
    light: [f32; 2],
    nose: [f32; 2],
    /// An open field's scattered light on a side, which the roof's share of the sky scales.
    open_side_wm2: f32,
    /// The scattered light on each surface, less an open field's.
    targets: [f32; 4],
    weights: [f32; 4],
}

/// The units of the sky's share and of the reflections. They depend on the sites alone, so they serve every round.
pub struct Scattering([Vec<Column>; 2]);

impl Scattering {
    pub fn new(samples: &[Sample], by_heading: bool, seed: u64) -> Self {
        let [sky, reflection] = families().map(|families| chosen(families, by_heading));
        let of = |families: &[Family], seed| {
            columns(families, seed, samples.len(), |row| &samples[row].site, |row| samples[row].evidence())
        };
        Self([of(&sky, seed), of(&reflection, seed + 1)])
    }

    pub fn fit(
        &self,
        samples: &[Sample],
        findings: &[Finding],
        left_out: Option<u8>,
        is_last: bool,
    ) -> [Field<LANES>; 2] {
        let row = |(sample, finding): (&Sample, &Finding)| {
            let (site, light) = (&sample.site, finding.light);
            let (incidences, open) = (site.incidences(), View::open(site).scatter(site));
            let (mut targets, mut weights) = ([0.0; 4], [0.0; 4]);
            for surface in
                (0..4).filter(|&surface| Some(sample.fold) != left_out && !sample.light_wm2[surface].is_nan())
            {
                let (sunlit, beam) = (finding.sunlit[surface.min(1)], light.beam_wm2 * incidences[surface]);
                targets[surface] = sample.light_wm2[surface] - sunlit * beam - open[surface].wm2(light);
                // Errors grow as the root of the light, so that each row counts by the light that it brings.
                let scale = light.sky_wm2 + 0.2 * light.beam_wm2 + 5.0;
                let variance = 3.0 * scale
                    + 0.01 * finding.beam_variance
                    + beam * beam * sunlit * (0.01 + 0.5 * (1.0 - sunlit));
                weights[surface] = sample.evidence() / variance;
            }
            Row {
                light: [light.sky_wm2, light.beam_wm2],
                nose: site.facings()[2].map(|part| -part),
                open_side_wm2: open[1].wm2(light),
                targets,
                weights,
            }
        };
        let [sky, reflection] = &self.0;
        let fit = Fit { rows: samples.iter().zip(findings).map(row).collect(), is_last };
        let weights = solve(&fit, &[sky, reflection], &PASSES);
        let (of_sky, of_beam) = weights.split_at(sky.len());
        [field(sky, of_sky, 0.0005), field(reflection, of_beam, 0.0002)]
    }
}

struct Fit {
    rows: Vec<Row>,
    is_last: bool,
}

impl Row {
    #[inline(always)]
    fn terms(&self) -> [[f32; LANES - 1]; 3] {
        let [east, north] = self.nose;
        [facing_terms([-north, east]), facing_terms([north, -east]), facing_terms([-east, -north])]
    }
}

impl Problem<LANES, 4> for Fit {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    fn project(&self, row: usize, group: usize, sums: &[f32; LANES]) -> [f32; 4] {
        let (row, light) = (&self.rows[row], self.rows[row].light[group]);
        let with_roof = if group == 0 { row.open_side_wm2 * sums[0] } else { 0.0 };
        let [left, right, back] = row.terms().map(|terms| {
            with_roof + light * sums[1..].iter().zip(terms).map(|(sum, term)| sum * term).sum::<f32>()
        });
        [light * sums[0], left, right, back]
    }

    #[inline]
    fn spread(&self, row: usize, group: usize, outputs: &[f32; 4], squared: bool) -> [f32; LANES] {
        let (row, mut lanes) = (&self.rows[row], [outputs[0], 0.0, 0.0, 0.0, 0.0, 0.0]);
        let power = |value: f32| if squared { value * value } else { value };
        for (output, terms) in outputs[1..].iter().zip(row.terms()) {
            lanes[1..].iter_mut().zip(terms).for_each(|(lane, term)| *lane += output * power(term));
        }
        lanes = lanes.map(|lane| lane * power(row.light[group]));
        lanes[0] +=
            if group == 0 { power(row.open_side_wm2) * (outputs[1] + outputs[2] + outputs[3]) } else { 0.0 };
        lanes
    }

    fn lane_spreads(&self, group: usize, stage: u8) -> [f32; LANES] {
        std::array::from_fn(|lane| match lane {
            // No heading shows all four directions, and the one left out must not keep what the others lost.
            2.. if stage == 0 => 0.1,
            _ if lane == 0 || stage == 0 || group == 1 => 1.0,
            // While the sky is in doubt, a sunlit wall's light must not pass for a place's view of the sky.
            1 if !self.is_last => 0.1,
            _ => 0.7,
        })
    }

    #[inline]
    fn slope(&self, row: usize, outputs: &[f32; 4]) -> ([f32; 4], [f32; 4]) {
        let Row { targets, weights, .. } = &self.rows[row];
        (std::array::from_fn(|at| weights[at] * (outputs[at] - targets[at])), *weights)
    }
}
