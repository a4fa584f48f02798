//! What has been seen: maps that reach 1 where the car was on a few days, with the sun near a direction,
//! and at a time of the year. All constants are by judgement.

use super::design::{Factor, factors, field};
use super::families::family;
use super::sample::Sample;
use crate::skyline::field::Field;
use crate::skyline::grid::Cells;
use crate::skyline::sky::Posterior;

const COPIES: usize = 3;
/// A site near a cell's edge, which one copy misses, is still known.
const OVERLAP: f32 = 1.25;
const STORED_STEP: f32 = 0.004;

/// What makes a cell wholly familiar.
struct Criterion {
    cells: Cells,
    enough_days: f32,
    /// Of the rows that count. Under cloud the car cannot tell whether the sun would have reached it.
    least_information: f32,
}

/// Those of the place, the sun and the season.
const CRITERIA: [Criterion; 3] = [
    Criterion { cells: Cells::of_place(20.0), enough_days: 3.0, least_information: 0.0 },
    Criterion {
        cells: Cells::of_place(20.0).by_azimuth(24.0).by_elevation(12.0),
        enough_days: 1.5,
        least_information: 0.5,
    },
    Criterion { cells: Cells::of_place(60.0).by_season(0.125), enough_days: 1.0, least_information: 0.0 },
];

struct Map {
    /// The samples that count.
    rows: Vec<u32>,
    factors: Vec<Factor>,
    enough_days: f32,
}

pub struct Visits<'a> {
    samples: &'a [Sample],
    maps: [Map; 3],
}

impl<'a> Visits<'a> {
    pub fn new(samples: &'a [Sample], posteriors: &[Posterior], seed: u64) -> Self {
        let map = |Criterion { cells, enough_days, least_information }| {
            let counts = |at: &u32| posteriors[*at as usize].likelihoods.information() >= least_information;
            let rows: Vec<u32> = (0..samples.len() as u32).filter(counts).collect();
            let sample = |row: usize| &samples[rows[row] as usize];
            let families = [family(0, cells, COPIES, 1.0)];
            let factors =
                factors(&families, seed, rows.len(), |row| &sample(row).site, |row| sample(row).weight());
            Map { rows, factors, enough_days }
        };
        Self { samples, maps: CRITERIA.map(map) }
    }

    pub fn familiarity(&self, left_out_fold: Option<u8>) -> [Field<1>; 3] {
        self.maps.each_ref().map(|map| {
            let share = |days: f32| [(days / map.enough_days).min(1.0) * OVERLAP / COPIES as f32];
            let shares =
                |factor| self.days(&map.rows, factor, left_out_fold).into_iter().map(share).collect();
            field(&map.factors, &map.factors.iter().map(shares).collect::<Vec<_>>(), STORED_STEP)
        })
    }

    /// On how many days each unit was visited.
    fn days(&self, rows: &[u32], factor: &Factor, left_out_fold: Option<u8>) -> Vec<f32> {
        let mut days = vec![0.0; factor.unit_count() + 1];
        let mut last_days = vec![i32::MIN; days.len()];
        for (&at, &unit) in rows.iter().zip(&factor.units) {
            let sample = &self.samples[at as usize];
            let unit = usize::from(unit);
            if Some(sample.fold) != left_out_fold && last_days[unit] != sample.day {
                last_days[unit] = sample.day;
                days[unit] += 1.0;
            }
        }
        days
    }
}
