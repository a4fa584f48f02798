//! What has been seen: maps that reach 1 where the car was on a few days, with the sun near a direction,
//! and at a time of the year.

use super::Sample;
use super::beam::telling;
use super::design::{Column, Family, columns, field};
use crate::skyline::field::Field;
use crate::skyline::grid::Cells;
use crate::skyline::sky::Finding;

const COPIES: usize = 3;
/// A site near a cell's edge, which one copy misses, is still known.
const OVERLAP: f32 = 1.25;

struct Map {
    /// The samples that count.
    rows: Vec<u32>,
    columns: Vec<Column>,
    enough_days: f32,
}

pub struct Visits<'a> {
    samples: &'a [Sample],
    maps: [Map; 3],
}

impl<'a> Visits<'a> {
    pub fn new(samples: &'a [Sample], findings: &[Finding], seed: u64) -> Self {
        let place = Cells { place_m: 20.0, ..Cells::default() };
        let sun = Cells { azimuth_deg: 24.0, elevation_deg: 12.0, ..place };
        let season = Cells { place_m: 60.0, season: 0.125, ..place };
        // Under cloud the car cannot tell whether the sun would have reached it.
        let maps = [(place, 3.0, 0.0), (sun, 1.5, 0.5), (season, 1.0, 0.0)].map(
            |(cells, enough_days, least_telling)| {
                let tells = |at: &u32| telling(findings[*at as usize].likelihoods) >= least_telling;
                let rows: Vec<u32> = (0..samples.len() as u32).filter(tells).collect();
                let sample = |row: usize| &samples[rows[row] as usize];
                let family = Family { cells, copies: COPIES, spread: 1.0 };
                let columns = columns(
                    &[family],
                    seed,
                    rows.len(),
                    |row| &sample(row).site,
                    |row| sample(row).evidence(),
                );
                Map { rows, columns, enough_days }
            },
        );
        Self { samples, maps }
    }

    pub fn count(&self, left_out: Option<u8>) -> [Field<1>; 3] {
        self.maps.each_ref().map(|Map { rows, columns, enough_days }| {
            let shares = columns.iter().map(|column| {
                let mut days = vec![(i32::MIN, 0.0f32); column.len() + 1];
                let samples = rows.iter().map(|&at| &self.samples[at as usize]);
                for (sample, &unit) in
                    samples.zip(&column.units).filter(|(sample, _)| Some(sample.fold) != left_out)
                {
                    let (last, count) = &mut days[usize::from(unit)];
                    *count += f32::from(std::mem::replace(last, sample.day) != sample.day);
                }
                days.iter()
                    .map(|(_, count)| [(count / enough_days).min(1.0) * OVERLAP / COPIES as f32])
                    .collect()
            });
            field(columns, &shares.collect::<Vec<_>>(), 0.004)
        })
    }
}
