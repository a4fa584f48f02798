//! Where the beam arrives: a height of the skyline for each place and direction, with a soft edge.

use std::ops::Range;

use super::Sample;
use super::design::{Column, Family, chosen, columns, field};
use super::solve::{Problem, solve};
use crate::skyline::field::Field;
use crate::skyline::grid::Cells;
use crate::skyline::sky::{Finding, PARTLY, chances};
use crate::skyline::{SIDES_LOG_ODDS, first_log_odds, logistic};

/// The stages of grids that each pass fits, and its steps.
const PASSES: [(Range<u8>, usize); 4] = [(0..1, 3), (1..2, 3), (1..3, 5), (2..4, 8)];

/// The spreads are in log-odds.
fn families() -> Vec<Family> {
    let none = Cells::default();
    let direction = |place_m, azimuth_deg| Cells { place_m, azimuth_deg, ..none };
    let by_direction = [
        (none, 1, 3.0),
        (Cells { parked_only: true, ..none }, 1, 0.5),
        (Cells { elevation_deg: 12.0, ..none }, 2, 0.7),
        (Cells { profile_deg: 10.0, ..none }, 2, 1.5),
        (Cells { profile_deg: 10.0, ..direction(40.0, 90.0) }, 3, 1.2),
        (Cells { profile_deg: 12.0, ..direction(14.0, 120.0) }, 3, 1.0),
        (direction(300.0, 45.0), 2, 0.7),
        (direction(25.0, 0.0), 3, 1.0),
        (direction(60.0, 24.0), 3, 1.0),
        (direction(18.0, 18.0), 4, 1.2),
        (direction(8.0, 24.0), 3, 1.0),
        (Cells { parked_only: true, ..direction(5.0, 12.0) }, 3, 1.0),
        (Cells { elevation_deg: 6.0, ..direction(30.0, 10.0) }, 3, 1.2),
        // Leaves come and go.
        (Cells { season: 0.25, ..direction(20.0, 60.0) }, 3, 0.7),
        // The heading tells apart bays that are closer than the receiver can.
        (Cells { heading_deg: 12.0, parked_only: true, ..direction(30.0, 20.0) }, 3, 0.7),
    ];
    let by_height = [2.0, 4.0, 7.0, 10.0, 14.0, 19.0, 26.0]
        .map(|height_m| (Cells { place_m: 5.0 + 0.25 * height_m, height_m, ..none }, 3, 1.7));
    by_direction.into_iter().chain(by_height).map(Family::from).collect()
}

/// How far a row tells shade from sunshine, from 0 to 1.
pub fn telling([shade, part, sun]: [f32; 3]) -> f32 {
    1.0 - shade.min(sun) / shade.max(part).max(sun)
}

/// A side's share of the roof's beam is in doubt by about this much light.
const SIDE_ERROR_WM2: f32 = 150.0;

#[derive(Clone, Copy)]
struct Row {
    sample: u32,
    first_log_odds: f32,
    /// For the roof, the flank that faces the sun, and the back.
    weights: [f32; 3],
    likelihoods: [f32; 3],
    /// The share of the roof's beam that reached the flank and the back.
    shares: [f32; 2],
}

impl Row {
    fn new(at: usize, sample: &Sample, finding: &Finding) -> Self {
        let (incidences, beam_wm2) = (sample.site.incidences(), finding.light.beam_wm2 * finding.sunlit[0]);
        let dimmest = sample.light_wm2.into_iter().fold(f32::INFINITY, f32::min).max(0.0);
        let [flank, back] = [if incidences[1] > 0.0 { 1 } else { 2 }, 3].map(|side| {
            let (direct_wm2, wm2) = (incidences[side] * beam_wm2, sample.light_wm2[side]);
            let weight = direct_wm2.powi(2) / (direct_wm2.powi(2) + SIDE_ERROR_WM2.powi(2));
            if wm2.is_nan() {
                (0.0, 0.0)
            } else {
                (0.6 * weight * finding.sunlit[0], ((wm2 - dimmest) / (direct_wm2 + 1.0)).clamp(0.0, 1.0))
            }
        });
        // A high sun brings more light, so its edge is worth more.
        let weights = [0.4 * (0.4 + incidences[0]), flank.0, back.0].map(|weight| weight * sample.evidence());
        Self {
            sample: at as u32,
            first_log_odds: first_log_odds(&sample.site),
            weights,
            likelihoods: finding.likelihoods,
            shares: [flank.1, back.1],
        }
    }
}

pub struct Beam<'a> {
    samples: &'a [Sample],
    rows: Vec<Row>,
    columns: Vec<Column>,
}

impl<'a> Beam<'a> {
    pub fn new(samples: &'a [Sample], findings: &[Finding], by_heading: bool, seed: u64) -> Self {
        let rows = samples
            .iter()
            .zip(findings)
            .enumerate()
            .filter(|(_, (_, finding))| telling(finding.likelihoods) > 0.15);
        let rows: Vec<Row> = rows.map(|(at, (sample, finding))| Row::new(at, sample, finding)).collect();
        let columns = columns(
            &chosen(families(), by_heading),
            seed,
            rows.len(),
            |row| &samples[rows[row].sample as usize].site,
            |row| rows[row].weights[0],
        );
        Self { samples, rows, columns }
    }

    pub fn fit(&self, left_out: Option<u8>) -> Field<3> {
        let counts =
            self.rows.iter().map(|row| Some(self.samples[row.sample as usize].fold) != left_out).collect();
        field(&self.columns, &solve(&Fit { rows: &self.rows, counts }, &[&self.columns], &PASSES), 0.03)
    }
}

struct Fit<'a> {
    rows: &'a [Row],
    counts: Vec<bool>,
}

impl Problem<3, 3> for Fit<'_> {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn project(&self, _: usize, _: usize, [roof, sides, back]: &[f32; 3]) -> [f32; 3] {
        [*roof, sides - back, sides + back]
    }

    fn spread(&self, _: usize, _: usize, [roof, flank, back]: &[f32; 3], squared: bool) -> [f32; 3] {
        [*roof, flank + back, if squared { back + flank } else { back - flank }]
    }

    fn lane_spreads(&self, _: usize, _: u8) -> [f32; 3] {
        [1.0, 0.8, 0.3]
    }

    fn slope(&self, row: usize, outputs: &[f32; 3]) -> ([f32; 3], [f32; 3]) {
        let (mut slopes, mut curvatures) = ([0.0; 3], [0.0; 3]);
        if !self.counts[row] {
            return (slopes, curvatures);
        }
        let Row { first_log_odds, weights, likelihoods, shares, .. } = self.rows[row];
        let (sunlit, [shade, part, sun]) = (logistic(first_log_odds + outputs[0]), likelihoods);
        let likelihood: f32 =
            chances(sunlit).iter().zip(likelihoods).map(|(chance, likelihood)| chance * likelihood).sum();
        let rise = sun - shade + PARTLY * (1.0 - 2.0 * sunlit) * (part - 0.5 * (sun + shade));
        let variance = sunlit * (1.0 - sunlit);
        slopes[0] = -weights[0] * variance * rise / likelihood;
        curvatures[0] = weights[0] * (variance + 0.01) * telling(likelihoods);
        for at in (1..3).filter(|&at| weights[at] > 1e-3) {
            let share = logistic(SIDES_LOG_ODDS + outputs[at]);
            slopes[at] = weights[at] * (share - shares[at - 1]);
            curvatures[at] = weights[at] * (share * (1.0 - share) + 0.03);
        }
        (slopes, curvatures)
    }
}
