//! Fitting place memory to what the global net leaves over. Regions are independent,
//! so they are taken a few at a time, and memory stays bounded however long the streets.

use std::collections::BTreeMap;
use std::io;

use bytemuck::{Pod, Zeroable};
use nalgebra::{SMatrix, SVector};
use vipv_elm::Comparison;
use vipv_log::record::Side;

use super::errors::OutOfFoldErrors;
use super::examples::{Example, Examples, Sides, is_sampled};
use super::local::BothNets;
use super::spill::Spill;
use crate::score::Score;
use crate::sides::place::{
    GRIDS, KNOWN_VISITS, LEAST_ROOF_SHARE, Places, Spot, TERMS, TILE_LIMIT, Tile, dot, roof_terms, side_terms,
};

/// A region with more rows than this is fitted on a sample of them.
const SHARD_ROWS: usize = 60_000;
/// Cross-validation chooses among these, against rows weighted by (roof / `TYPICAL_WM2`)².
const RIDGES: [f64; 4] = [0.05, 0.25, 1.5, 20.0];
/// How far the tiles count beside the local net.
const SHARES: [f64; 3] = [0.3, 0.6, 1.0];
/// Tuned on a simulated commute.
const ROOF_RIDGE: f64 = 0.3;
const TYPICAL_WM2: f64 = 300.0;
/// Place memory is kept if it brings the mean squared error below this share.
const WORTH_KEEPING: f64 = 0.98;
/// It follows the three sides.
const ROOF: usize = 3;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Residual {
    example: Example,
    global_wm2: Sides,
    /// With the skyline, or the same again.
    local_wm2: Sides,
    fold: u64,
}

/// Weighted terms and target.
type Equation = ([f64; TERMS], f64);

impl Residual {
    /// For left, right, back or roof; a missing side has no target.
    fn terms(&self, surface: usize) -> [f64; TERMS] {
        match Side::ALL.get(surface) {
            Some(&side) => side_terms(&self.example.conditions, side, self.global_wm2[surface].into()),
            None => roof_terms(&self.example.conditions),
        }
    }

    fn equation(&self, surface: usize) -> Option<Equation> {
        let conditions = &self.example.conditions;
        let share = f64::from(conditions.of_recent_max);
        let (target, unit_wm2) = match Side::ALL.get(surface) {
            Some(&side) => (
                (self.example.measured(side)? - f64::from(self.global_wm2[surface])) / conditions.roof(),
                conditions.roof(),
            ),
            // No sensor sees the open sky, so the roof's recent greatest value stands in for it.
            None => (share - 1.0, conditions.roof() / share),
        };
        let scale = unit_wm2 / TYPICAL_WM2 * f64::from(self.example.weight).sqrt();
        Some((self.terms(surface).map(|term| term * scale), target * scale))
    }

    fn corrected(&self, corrections: &[f32; 4], share: f64) -> [f64; 3] {
        let roof = self.example.conditions.roof_wm2;
        std::array::from_fn(|side| {
            let by_tiles = f64::from(self.global_wm2[side] + roof * corrections[side]).max(0.0);
            share * by_tiles + (1.0 - share) * f64::from(self.local_wm2[side])
        })
    }
}

#[derive(Clone, Copy, Default)]
struct NormalEquations {
    products: SMatrix<f64, TERMS, TERMS>,
    targets: SVector<f64, TERMS>,
}

impl NormalEquations {
    fn add(&mut self, (terms, target): Equation) {
        let terms = SVector::from(terms);
        self.products += terms * terms.transpose();
        self.targets += terms * target;
    }

    fn plus(&self, other: &Self, sign: f64) -> Self {
        Self { products: self.products + other.products * sign, targets: self.targets + other.targets * sign }
    }

    fn solve(&self, ridge: f64) -> [f64; TERMS] {
        let factors = (self.products + SMatrix::identity() * ridge).cholesky();
        factors.map_or([0.0; TERMS], |factors| factors.solve(&self.targets).into())
    }
}

/// For each row of a shard, what the other folds say about its place.
#[derive(Clone)]
struct OutOfFold<const N: usize> {
    /// For each ridge: left, right, back and roof.
    corrections: [[f32; 4]; N],
    visits: f32,
}

/// Sorted, these fall into tiles, and those into folds and days.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct TileRow {
    key: u64,
    fold: u64,
    group: i64,
    index: usize,
}

pub struct PlaceMemory {
    pub places: Places,
    pub share: f64,
    pub errors: OutOfFoldErrors,
}

/// `None` where cross-validation says that place memory does not help.
pub fn train(examples: &Examples, nets: &Spill<BothNets>, folds: usize) -> io::Result<Option<PlaceMemory>> {
    let mut errors = OutOfFoldErrors::default();
    let shards = shard(examples, nets, folds, &mut errors)?;
    let Some((ridge, share)) = best_ridge_and_share(&shards, examples)? else { return Ok(None) };

    let mut tiles = Vec::new();
    for shard in &shards {
        let rows = load(shard)?;
        let out_of_fold =
            cross_validate(&rows, [ridge], examples, &mut |usefulness, tile| tiles.push((usefulness, tile)));
        for (row, OutOfFold { corrections: [corrections], visits }) in rows.iter().zip(out_of_fold) {
            let roof_share = (1.0 + f64::from(corrections[ROOF])).clamp(LEAST_ROOF_SHARE, 1.0);
            errors.add(
                &row.example,
                row.corrected(&corrections, share),
                roof_share,
                f64::from(visits) >= KNOWN_VISITS,
            );
        }
        keep_most_useful(&mut tiles, TILE_LIMIT);
    }
    Ok(Some(PlaceMemory {
        places: Places::new(tiles.into_iter().map(|(_, tile)| tile).collect()),
        share,
        errors,
    }))
}

fn load(shard: &Spill<Residual>) -> io::Result<Vec<Residual>> {
    let mut rows = Vec::with_capacity(shard.len());
    shard.for_each(|row| rows.push(*row)).map(|()| rows)
}

/// `None` if none helps.
fn best_ridge_and_share(shards: &[Spill<Residual>], examples: &Examples) -> io::Result<Option<(f64, f64)>> {
    let mut without = Score::default();
    let mut with = [[Score::default(); SHARES.len()]; RIDGES.len()];
    for shard in shards {
        let rows = load(shard)?;
        for (row, out_of_fold) in rows.iter().zip(cross_validate(&rows, RIDGES, examples, &mut |_, _| {})) {
            for (side, measured) in row.example.sides() {
                let side = side as usize;
                let weight = f64::from(row.example.weight);
                without.add(measured, row.local_wm2[side].into(), weight);
                for (scores, corrections) in with.iter_mut().zip(&out_of_fold.corrections) {
                    for (score, share) in scores.iter_mut().zip(SHARES) {
                        score.add(measured, row.corrected(corrections, share)[side], weight);
                    }
                }
            }
        }
    }
    let best = with
        .as_flattened()
        .iter()
        .map(Score::mean_square)
        .zip(RIDGES.into_iter().flat_map(|ridge| SHARES.map(|share| (ridge, share))))
        .min_by(|a, b| a.0.total_cmp(&b.0));
    let helps = |&(second, _): &(f64, _)| {
        Comparison { first: without.mean_square(), second, factor: WORTH_KEEPING }.prefers_second()
    };
    Ok(best.filter(helps).map(|(_, settings)| settings))
}

fn keep_most_useful<T>(tiles: &mut Vec<(f32, T)>, limit: usize) {
    if tiles.len() > limit {
        tiles.select_nth_unstable_by(limit, |a, b| b.0.total_cmp(&a.0));
        tiles.truncate(limit);
    }
}

/// Sorts the rows of driving into lists of whole regions, and scores the others.
fn shard(
    examples: &Examples,
    nets: &Spill<BothNets>,
    folds: usize,
    standing: &mut OutOfFoldErrors,
) -> io::Result<Vec<Spill<Residual>>> {
    let region = |example: &Example| Spot::of(example.position()).region;
    let mut counts = BTreeMap::new();
    // A tile spans many bays, and would lend one bay's shade to the next.
    let is_used = |example: &Example| !example.conditions.is_standing();
    examples
        .rows
        .for_each(|example| *counts.entry(region(example)).or_insert(0) += usize::from(is_used(example)))?;
    counts.retain(|_, rows| *rows > 0);
    let mut shards = Vec::new();
    let mut room = 0;
    let mut plan = BTreeMap::new();
    for (region, rows) in counts {
        let kept = SHARD_ROWS.min(rows);
        if kept > room {
            shards.push(Spill::new(0));
            room = SHARD_ROWS;
        }
        room -= kept;
        plan.insert(region, (shards.len() - 1, kept as f64 / rows as f64));
    }
    examples.rows.zip(nets, |example, BothNets { global_wm2, local_wm2 }| {
        if !is_used(example) {
            standing.add(example, local_wm2.map(f64::from), 1.0, true);
            return Ok(());
        }
        let (shard, share) = plan[&region(example)];
        if share < 1.0 && !is_sampled(example, share) {
            return Ok(());
        }
        let fold = examples.fold(example.time(), example.day(), folds);
        let mut example = *example;
        example.weight /= share as f32;
        shards[shard].push(Residual {
            example,
            global_wm2: *global_wm2,
            local_wm2: *local_wm2,
            fold: fold as u64,
        })
    })?;
    Ok(shards)
}

/// Predicts each row from the other folds, and hands each tile, fitted on all its rows with the first ridge,
/// to `keep` along with the squared error that it explains.
fn cross_validate<const N: usize>(
    rows: &[Residual],
    ridges: [f64; N],
    examples: &Examples,
    keep: &mut dyn FnMut(f32, Tile),
) -> Vec<OutOfFold<N>> {
    let mut out_of_fold = vec![OutOfFold { corrections: [[0.0; 4]; N], visits: 0.0 }; rows.len()];
    let ridge_for = |surface: usize, ridge: f64| if surface == ROOF { ROOF_RIDGE } else { ridge };
    for grid in 0..GRIDS {
        let entry = |(index, row): (usize, &Residual)| {
            let key = Spot::of(row.example.position()).key(row.example.conditions.heading_deg, grid);
            TileRow { key, fold: row.fold, group: examples.group(&row.example), index }
        };
        let mut order: Vec<_> = rows.iter().enumerate().map(entry).collect();
        order.sort_unstable();
        for tile in order.chunk_by(|a, b| a.key == b.key) {
            let visits = |entries: &[TileRow]| entries.chunk_by(|a, b| a.group == b.group).count();
            let folds: Vec<_> = tile.chunk_by(|a, b| a.fold == b.fold).collect();
            let mut weights = [[0.0; TERMS]; 4];
            let mut usefulness = 0.0;
            for (surface, weights) in weights.iter_mut().enumerate() {
                let mut normals = vec![NormalEquations::default(); folds.len()];
                for (normal, fold) in normals.iter_mut().zip(&folds) {
                    fold.iter()
                        .filter_map(|entry| rows[entry.index].equation(surface))
                        .for_each(|equation| normal.add(equation));
                }
                let total =
                    normals.iter().fold(NormalEquations::default(), |total, normal| total.plus(normal, 1.0));
                *weights = total.solve(ridge_for(surface, ridges[0]));
                usefulness += dot(weights, &total.targets.into());
                for (normal, fold) in normals.iter().zip(&folds).filter(|_| folds.len() > 1) {
                    let others = total.plus(normal, -1.0);
                    let solved = ridges.map(|ridge| others.solve(ridge_for(surface, ridge)));
                    for &TileRow { index, .. } in *fold {
                        let terms = rows[index].terms(surface);
                        for (corrections, weights) in out_of_fold[index].corrections.iter_mut().zip(&solved) {
                            corrections[surface] += (dot(weights, &terms) / GRIDS as f64) as f32;
                        }
                    }
                }
            }
            let all_visits = visits(tile);
            for fold in folds {
                let others = (all_visits - visits(fold)) as f32 / GRIDS as f32;
                fold.iter().for_each(|entry| out_of_fold[entry.index].visits += others);
            }
            keep(usefulness as f32, Tile::new(tile[0].key, &weights, all_visits));
        }
    }
    out_of_fold
}

#[cfg(test)]
mod tests {
    #[test]
    fn least_useful_tiles_go_first() {
        let mut tiles = vec![(0.1, 'a'), (5.0, 'b'), (0.2, 'c'), (3.0, 'd')];
        super::keep_most_useful(&mut tiles, 2);
        tiles.sort_by_key(|tile| tile.1);
        assert_eq!(tiles, [(5.0, 'b'), (3.0, 'd')]);
    }
}
