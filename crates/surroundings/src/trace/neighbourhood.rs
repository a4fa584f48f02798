//! The blocks of one level around a place, and the march of a ray through them.

use std::sync::Arc;

use crate::block::{Block, BlockId, Cover, SIDE, SKIP_SIDE};
use crate::frame::Axes;

/// Blocks on each side of the middle one.
const RADIUS: usize = 2;
const ACROSS: usize = 2 * RADIUS + 1;
const CELLS: usize = ACROSS * SIDE;
const SKIPS: usize = CELLS / SKIP_SIDE;
/// From anywhere in the middle block, a ray can go so far.
pub const REACH_CELLS: usize = RADIUS * SIDE;
/// In cells. A ray meets a wall a quarter of a cell late on average, and may miss a corner.
const STEP: f32 = 0.5;

pub struct Neighbourhood {
    blocks: [Arc<Block>; ACROSS * ACROSS],
    skip_top_m: [f32; SKIPS * SKIPS],
    highest_m: f32,
    /// Its first cell, at its level.
    pub first: [f64; 2],
    pub axes: Axes,
}

/// A cell of the first level.
#[derive(Clone, Copy)]
pub struct Cell {
    pub top_m: f32,
    pub ground_m: f32,
    pub cover: Cover,
}

/// Only what rises above this line matters to a ray.
#[derive(Clone, Copy)]
pub struct Sight {
    pub level_m: f32,
    pub slope: f32,
}

impl Sight {
    #[inline]
    pub fn at(self, away_m: f32) -> f32 {
        self.level_m + self.slope * away_m
    }
}

impl Neighbourhood {
    pub fn new(middle: BlockId, axes: Axes, block: impl Fn(BlockId) -> Arc<Block>) -> Self {
        let corner = middle.at.map(|at| at - RADIUS as i32);
        let blocks: [_; ACROSS * ACROSS] = std::array::from_fn(|number| {
            block(BlockId {
                at: [corner[0] + (number % ACROSS) as i32, corner[1] + (number / ACROSS) as i32],
                ..middle
            })
        });
        let per_block = SIDE / SKIP_SIDE;
        let skip_top_m = std::array::from_fn(|number| {
            let [column, row] = [number % SKIPS, number / SKIPS];
            blocks[row / per_block * ACROSS + column / per_block].skip_top_m
                [row % per_block * per_block + column % per_block]
        });
        Self {
            skip_top_m,
            highest_m: blocks.iter().map(|block| block.highest_m).fold(f32::NEG_INFINITY, f32::max),
            first: corner.map(|at| f64::from(at) * SIDE as f64),
            axes,
            blocks,
        }
    }

    pub fn rises_above(&self, level_m: f32) -> bool {
        self.highest_m > level_m
    }

    /// Whether a block within so many metres of a point has one.
    pub fn has_gaps_near(&self, point: [f32; 2], metres: f32) -> bool {
        let cells = metres
            * self.axes.east[0].hypot(self.axes.east[1]).max(self.axes.north[0].hypot(self.axes.north[1]));
        let [columns, rows] =
            point.map(|at| (at - cells) as usize / SIDE..=((at + cells) as usize / SIDE).min(ACROSS - 1));
        rows.into_iter().any(|row| columns.clone().any(|column| self.blocks[row * ACROSS + column].has_gaps))
    }

    #[inline]
    fn locate(&self, column: usize, row: usize) -> (&Block, usize) {
        (&self.blocks[row / SIDE * ACROSS + column / SIDE], row % SIDE * SIDE + column % SIDE)
    }

    /// A point outside counts as the nearest cell.
    #[inline]
    pub fn cell(&self, point: [f32; 2]) -> Cell {
        let [column, row] = point.map(|at| (at as usize).min(CELLS - 1));
        let (block, at) = self.locate(column, row);
        Cell { top_m: block.top_m[at], ground_m: block.ground_m[at], cover: block.cover[at] }
    }

    #[inline]
    pub fn is_surveyed(&self, point: [f32; 2]) -> bool {
        let [column, row] = point.map(|at| (at as usize).min(CELLS - 1));
        let (block, at) = self.locate(column, row);
        block.is_surveyed[at]
    }

    #[inline]
    pub fn moved(&self, point: [f32; 2], metres: [f32; 2]) -> [f32; 2] {
        let cells = self.axes.cells(metres);
        [point[0] + cells[0], point[1] + cells[1]]
    }

    /// Calls `meet` with the distance, the point and the top of each cell that rises above the sight, which it may
    /// raise. `towards` is a unit vector east and north.
    #[inline]
    pub fn march(
        &self,
        from: [f32; 2],
        towards: [f32; 2],
        [start_m, end_m]: [f32; 2],
        sight: &mut Sight,
        mut meet: impl FnMut(f32, [f32; 2], f32, &mut Sight),
    ) {
        let pace = self.axes.cells(towards);
        let step_m = STEP / pace[0].abs().max(pace[1].abs());
        let metres_per_cell = pace.map(|cells| 1.0 / cells.abs().max(1e-9));
        let metres_to = |axis: usize, low: f32, width: f32| {
            (if pace[axis] > 0.0 { low + width - from[axis] } else { from[axis] - low })
                * metres_per_cell[axis]
        };
        let leaves_m = metres_to(0, 0.0, CELLS as f32).min(metres_to(1, 0.0, CELLS as f32));
        let end_m = end_m.min(leaves_m - step_m);
        let mut away_m = start_m + step_m;
        while away_m < end_m {
            let sight_m = sight.at(away_m);
            if sight_m >= self.highest_m {
                return;
            }
            let point = [from[0] + away_m * pace[0], from[1] + away_m * pace[1]];
            let [column, row] = point.map(|at| (at as i32 as usize).min(CELLS - 1));
            if self.skip_top_m[row / SKIP_SIDE * SKIPS + column / SKIP_SIDE] <= sight_m {
                let corner = [column, row].map(|at| (at / SKIP_SIDE * SKIP_SIDE) as f32);
                let exit_m =
                    metres_to(0, corner[0], SKIP_SIDE as f32).min(metres_to(1, corner[1], SKIP_SIDE as f32));
                away_m = exit_m.max(away_m) + step_m / 4.0;
                continue;
            }
            let (block, at) = self.locate(column, row);
            if block.top_m[at] > sight_m {
                meet(away_m, point, block.top_m[at], sight);
            }
            away_m += step_m;
        }
    }
}
