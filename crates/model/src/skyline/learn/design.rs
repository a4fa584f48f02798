//! The design matrix: which unit of each grid every row falls into.

use rayon::prelude::*;

use super::families::Family;
use crate::skyline::Site;
use crate::skyline::field::{Field, Index, Layer, UNIT_LIMIT};
use crate::skyline::grid::Grid;

/// Cells smaller than these are those of a street, and of a spot.
const STREET_BELOW_M: f32 = 50.0;
const SPOT_BELOW_M: f32 = 15.0;
/// More than any field has, so that no two fields share their shifts.
const SEEDS_PER_FIELD: u64 = 1000;

/// How much ground a unit covers. Coarse ones are fitted first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Scale {
    Everywhere,
    Neighbourhood,
    Street,
    Spot,
}

impl Scale {
    fn of(grid: &Grid) -> Self {
        match grid.cells.place_m {
            _ if !grid.is_local() => Self::Everywhere,
            ..SPOT_BELOW_M => Self::Spot,
            SPOT_BELOW_M..STREET_BELOW_M => Self::Street,
            _ => Self::Neighbourhood,
        }
    }
}

/// A categorical factor: one grid's units, or those of any other way to group the rows.
pub struct Factor {
    /// `None` for a grouping that only absorbs noise, and is not kept.
    pub grid: Option<Grid>,
    pub index: Index,
    /// For each row, its unit; one past the last where it has none.
    pub units: Vec<u16>,
    pub ridge: f32,
    pub scale: Scale,
}

impl Factor {
    /// `std_dev` is how far a unit is expected to stray from 0.
    pub fn new(
        rows: usize,
        key: impl Fn(usize) -> Option<u32>,
        weight: impl Fn(usize) -> f32,
        std_dev: f32,
    ) -> Self {
        let keys: Vec<Option<u32>> = (0..rows).map(key).collect();
        let index = Index::new(heaviest_keys(&keys, weight));
        let no_unit = index.keys().len();
        let units =
            keys.iter().map(|key| key.and_then(|key| index.find(key)).unwrap_or(no_unit) as u16).collect();
        Self { grid: None, index, units, ridge: std_dev.powi(-2), scale: Scale::Everywhere }
    }

    pub fn unit_count(&self) -> usize {
        self.index.keys().len()
    }
}

/// At most [`UNIT_LIMIT`], in rising order.
fn heaviest_keys(keys: &[Option<u32>], weight: impl Fn(usize) -> f32) -> Vec<u32> {
    let mut totals: Vec<(u32, f32)> = Vec::new();
    for (row, key) in keys.iter().enumerate().filter_map(|(row, key)| Some((row, (*key)?))) {
        match totals.last_mut() {
            Some((last, total)) if *last == key => *total += weight(row),
            _ => totals.push((key, weight(row))),
        }
    }
    totals.sort_unstable_by_key(|(key, _)| *key);
    totals.dedup_by(|(key, weight), (kept, total)| (key == kept).then(|| *total += *weight).is_some());
    if totals.len() > UNIT_LIMIT {
        totals.select_nth_unstable_by(UNIT_LIMIT, |a, b| b.1.total_cmp(&a.1));
        totals.truncate(UNIT_LIMIT);
        totals.sort_unstable_by_key(|(key, _)| *key);
    }
    totals.iter().map(|(key, _)| *key).collect()
}

/// One for each copy of each family.
pub fn factors<'a>(
    families: &[Family],
    seed: u64,
    rows: usize,
    site: impl Fn(usize) -> &'a Site + Sync,
    weight: impl Fn(usize) -> f32 + Sync,
) -> Vec<Factor> {
    let grids = families.iter().flat_map(|family| {
        let seed = seed.wrapping_mul(SEEDS_PER_FIELD).wrapping_add(family.number);
        let std_dev = family.std_dev / (family.copies as f32).sqrt();
        Grid::shifted_copies(family.cells, family.copies, seed).map(move |grid| (grid, std_dev))
    });
    let factor = |(grid, std_dev): (Grid, f32)| Factor {
        grid: Some(grid),
        scale: Scale::of(&grid),
        ..Factor::new(rows, |row| grid.key(site(row)), &weight, std_dev)
    };
    grids.collect::<Vec<_>>().into_par_iter().map(factor).collect()
}

/// The factors' weights as they are stored, no finer than `least_step`.
pub fn field<const N: usize>(factors: &[Factor], weights: &[Vec<[f32; N]>], least_step: f32) -> Field<N> {
    let layer = |(factor, weights): (&Factor, &Vec<[f32; N]>)| {
        Some(Layer::new(factor.grid?, factor.index.keys(), weights, least_step))
    };
    Field(factors.iter().zip(weights).filter_map(layer).collect())
}
