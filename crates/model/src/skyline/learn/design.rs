//! Which unit of each grid every row falls into.

use rayon::prelude::*;

use crate::skyline::Site;
use crate::skyline::field::{Field, Index, Layer, UNIT_LIMIT};
use crate::skyline::grid::{Cells, Grid};

/// Some shifted copies of one grid, and how far their sum is expected to stray from 0.
#[derive(Clone, Copy)]
pub struct Family {
    pub cells: Cells,
    pub copies: usize,
    pub spread: f32,
}

impl From<(Cells, usize, f32)> for Family {
    fn from((cells, copies, spread): (Cells, usize, f32)) -> Self {
        Self { cells, copies, spread }
    }
}

/// Leaves out the families that divide by the heading, unless that is wanted.
pub fn chosen(mut families: Vec<Family>, by_heading: bool) -> Vec<Family> {
    families
        .retain(|Family { cells, .. }| by_heading || cells.heading_deg == 0.0 && cells.profile_deg == 0.0);
    families
}

/// One grid's units, or those of any other way to group the rows.
pub struct Column {
    /// `None` for a grouping that only absorbs noise, and is not kept.
    pub grid: Option<Grid>,
    pub index: Index,
    /// For each row, its unit; one past the last where it has none.
    pub units: Vec<u16>,
    pub ridge: f32,
    /// From 0 for the car's usual surroundings, by the neighbourhood and the street, to 3 for the spot.
    pub stage: u8,
}

impl Column {
    /// Keeps the keys with the most weight.
    pub fn new(
        rows: usize,
        key: impl Fn(usize) -> Option<u32>,
        weight: impl Fn(usize) -> f32,
        spread: f32,
    ) -> Self {
        let keys: Vec<Option<u32>> = (0..rows).map(key).collect();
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
        let index = Index::new(totals.iter().map(|(key, _)| *key).collect());
        let units = keys
            .iter()
            .map(|key| key.and_then(|key| index.find(key)).unwrap_or(totals.len()) as u16)
            .collect();
        Self { grid: None, index, units, ridge: spread.powi(-2), stage: 0 }
    }

    pub fn len(&self) -> usize {
        self.index.keys().len()
    }
}

pub fn columns<'a>(
    families: &[Family],
    seed: u64,
    rows: usize,
    site: impl Fn(usize) -> &'a Site + Sync,
    weight: impl Fn(usize) -> f32 + Sync,
) -> Vec<Column> {
    let grids = families.iter().zip(0..).flat_map(|(family, number)| {
        let seed = seed.wrapping_mul(1000).wrapping_add(number);
        let spread = family.spread / (family.copies as f32).sqrt();
        Grid::family(family.cells, family.copies, seed).map(move |grid| (grid, spread))
    });
    let column = |(grid, spread): (Grid, f32)| Column {
        grid: Some(grid),
        stage: if grid.is_local() {
            1 + u8::from(grid.cells.place_m < 50.0) + u8::from(grid.cells.place_m < 15.0)
        } else {
            0
        },
        ..Column::new(rows, |row| grid.key(site(row)), &weight, spread)
    };
    grids.collect::<Vec<_>>().into_par_iter().map(column).collect()
}

pub fn field<const N: usize>(columns: &[Column], weights: &[Vec<[f32; N]>], least_step: f32) -> Field<N> {
    let layer = |(column, weights): (&Column, &Vec<[f32; N]>)| {
        Some(Layer::new(column.grid?, column.index.keys(), weights, least_step))
    };
    Field(columns.iter().zip(weights).filter_map(layer).collect())
}
