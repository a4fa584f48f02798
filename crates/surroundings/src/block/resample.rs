//! Brings rasters of any grid onto a block's cells.

use std::sync::OnceLock;

use anyhow::{Result, anyhow, bail};
use vipv_log::units::position::Position;

use super::patch::{Patch, interpolated};
use super::{BlockId, LEVEL_RATIO, Painter, SIDE};
use crate::frame::Frame;
use crate::raster::{Mosaic, Pooling, Window};

/// A raster with more cells is read only for levels that pool up to so many of them a side, so for 2,048 cells around.
const SMALL_RASTER_CELLS: usize = 64_000_000;
const MOST_POOLED: f64 = 17.0;
/// A coarser terrain misses a street's level by metres, so beneath a scan the ground is estimated.
const COARSEST_GROUND_M: f64 = 10.5;
/// A surface that lies mostly so far below the ground, or wholly so far above it, counts from something else.
const BELOW_GROUND_M: f32 = 3.0;
const ABOVE_GROUND_M: f32 = 25.0;
/// A surface that is beneath a fine ground in this share of the cells, and ten times less often above it, is the ground.
const SWAPPED_SHARE: f32 = 0.05;
const CHECKED_BORDER: usize = 64;

/// Whether the surface's heights count from the ground. The first block that has both shows it.
#[derive(Default)]
pub struct HeightCheck(OnceLock<Result<bool, String>>);

impl HeightCheck {
    pub fn stated(are_above_ground: bool) -> Self {
        Self(if are_above_ground { OnceLock::from(Ok(true)) } else { OnceLock::new() })
    }

    pub fn are_above_ground(&self) -> bool {
        self.0.get() == Some(&Ok(true))
    }
}

/// A square of a frame's cells at some level.
#[derive(Clone, Copy)]
pub struct Canvas<'a> {
    pub frame: Frame<'a>,
    painter: &'a Painter<'a>,
    /// In the frame's cells.
    pub first: [i64; 2],
    pub step: usize,
    pub side: usize,
}

pub struct Terrain {
    pub fine: Patch<f32>,
    pub coarse: Patch<f32>,
}

impl<'a> Canvas<'a> {
    pub fn new(frame: Frame<'a>, id: BlockId, border: usize, painter: &'a Painter<'a>) -> Self {
        let step = LEVEL_RATIO.pow(id.level.into());
        let first = id.at.map(|at| i64::from(at) * (SIDE * step) as i64);
        Self { frame, painter, first, step, side: SIDE }.widened(border)
    }

    pub fn widened(self, border: usize) -> Self {
        Self {
            first: self.first.map(|at| at - (border * self.step) as i64),
            side: self.side + 2 * border,
            ..self
        }
    }

    pub fn cell_m(&self) -> f64 {
        self.frame.cell_m * self.step as f64
    }

    /// Of a point that is counted in its own cells.
    pub fn position(&self, cell: [f64; 2]) -> Option<Position> {
        self.frame.position([0, 1].map(|axis| self.first[axis] as f64 + cell[axis] * self.step as f64))
    }

    pub fn corners(&self) -> Option<[Position; 4]> {
        let side = self.side as f64;
        Some([
            self.position([0.0, 0.0])?,
            self.position([side, 0.0])?,
            self.position([0.0, side])?,
            self.position([side, side])?,
        ])
    }

    /// Of the scans, as their files have it.
    pub fn scan_m(&self, pooling: Pooling) -> Result<Patch<f32>> {
        let scans = self.painter.layers.surfaces.iter().filter(|surface| surface.is_scan());
        self.first_of(scans, pooling, false)
    }

    /// Of the scans, above the sea.
    pub fn surface_m(&self) -> Result<Patch<f32>> {
        let mut surface_m = self.scan_m(Pooling::Highest)?;
        if surface_m.cells.iter().any(|top_m| !top_m.is_nan()) && self.counts_from_ground()? {
            let Terrain { fine, coarse } = self.terrain_m()?;
            for (at, top_m) in surface_m.cells.iter_mut().enumerate() {
                *top_m += if fine.cells[at].is_nan() { coarse.cells[at] } else { fine.cells[at] };
            }
        }
        Ok(surface_m)
    }

    pub fn terrain_m(&self) -> Result<Terrain> {
        let layers = self.painter.layers;
        let is_fine = |ground: &&Mosaic| ground.cell_m <= COARSEST_GROUND_M;
        let fine = self.first_of(layers.grounds.iter().filter(is_fine), Pooling::Highest, true)?;
        let coarse_surfaces = layers.surfaces.iter().filter(|surface| !surface.is_scan());
        let others = layers.grounds.iter().filter(|ground| !is_fine(ground)).chain(coarse_surfaces);
        let has_gaps = fine.cells.iter().any(|ground_m| ground_m.is_nan());
        let mut coarse = self.first_of(others.filter(|_| has_gaps), Pooling::Highest, true)?;
        // With no terrain at all, the world is flat.
        if layers.grounds.is_empty()
            && layers.surfaces.iter().all(|surface| surface.is_scan())
            && self.frame.scan.is_none()
        {
            coarse.cells.fill(0.0);
        }
        Ok(Terrain { fine, coarse })
    }

    pub fn canopy_m(&self) -> Result<Patch<f32>> {
        self.first_of(self.painter.layers.canopies.iter(), Pooling::Highest, false)
    }

    /// Whether the surface's heights were put on the terrain, which is then its ground however coarse it is.
    pub fn is_on_terrain(&self) -> bool {
        self.painter.height_check.are_above_ground() && !self.painter.layers.grounds.is_empty()
    }

    fn counts_from_ground(&self) -> Result<bool> {
        let Painter { layers, height_check, .. } = self.painter;
        if layers.grounds.is_empty() {
            return Ok(false);
        }
        if let Some(verdict) = height_check.0.get() {
            return verdict.clone().map_err(|cause| anyhow!(cause));
        }
        let wide = self.widened(CHECKED_BORDER);
        let surface_m = wide.scan_m(Pooling::Highest)?;
        let ground_m = wide.first_of(layers.grounds.iter(), Pooling::Highest, false)?;
        let pairs = surface_m
            .cells
            .iter()
            .zip(&ground_m.cells)
            .filter(|(top_m, ground_m)| !(*top_m - *ground_m).is_nan());
        let (mut tops_m, mut heights_m): (Vec<f32>, Vec<f32>) =
            pairs.map(|(top_m, ground_m)| (*top_m, top_m - ground_m)).unzip();
        if tops_m.is_empty() {
            return Ok(false);
        }
        let quantile = |values: &mut Vec<f32>, share: f32| {
            let at = (share * values.len() as f32) as usize;
            *values.select_nth_unstable_by(at, f32::total_cmp).1
        };
        let lowest_top_m = quantile(&mut tops_m, 0.02);
        let [lowest_m, usual_m] = [0.02, 0.5].map(|share| quantile(&mut heights_m, share));
        let starts_at_zero = lowest_top_m.abs() < 1.0;
        // A coarse terrain may hold the roofs, as those from satellites do.
        let is_fine = layers.grounds[0].cell_m <= COARSEST_GROUND_M;
        let below_m = if is_fine { BELOW_GROUND_M } else { ABOVE_GROUND_M };
        let [beneath, above] = [-1.0, 1.0].map(|sign: f32| {
            heights_m.iter().filter(|height_m| sign * **height_m > BELOW_GROUND_M).count() as f32
                / heights_m.len() as f32
        });
        let meets_ground = quantile(&mut heights_m, 0.98).abs() < 1.0;
        let [surface, ground] =
            [&layers.surfaces[0], &layers.grounds[0]].map(|mosaic| mosaic.tiles[0].path.display());
        let verdict = if is_fine && meets_ground && beneath > SWAPPED_SHARE.max(10.0 * above) {
            Err(format!(
                "map {surface}: it lies beneath the houses and trees of {ground}; give the surface model with --surroundings, \
                 and the bare terrain with --ground"
            ))
        } else if starts_at_zero && lowest_m < -BELOW_GROUND_M && usual_m < lowest_top_m.max(0.0) - 1.0 {
            Ok(true)
        } else if usual_m < -below_m || lowest_m > ABOVE_GROUND_M {
            Err(format!(
                "map {surface}: its surface lies {usual_m:+.0} m from the ground of {ground}, so the two differ in their unit or zero; \
                 give --heights-above-ground if it counts from the ground, or leave --ground out"
            ))
        } else {
            Ok(false)
        };
        match height_check.0.get_or_init(|| verdict) {
            Ok(verdict) => Ok(*verdict),
            Err(cause) => bail!("{cause}"),
        }
    }

    /// Each cell takes the first raster that has a value there.
    fn first_of<'m>(
        &self,
        mosaics: impl Iterator<Item = &'m Mosaic>,
        pooling: Pooling,
        is_smooth: bool,
    ) -> Result<Patch<f32>> {
        let mut patch = Patch::filled(self.side, f32::NAN);
        let is_in_reach = |mosaic: &&Mosaic| {
            self.painter.has_reach
                || self.cell_m() <= MOST_POOLED * mosaic.cell_m.max(self.frame.cell_m)
                || mosaic.cell_count() <= SMALL_RASTER_CELLS
        };
        for mosaic in mosaics.filter(is_in_reach) {
            let values = self.sample(mosaic, pooling, is_smooth)?;
            patch
                .cells
                .iter_mut()
                .zip(values)
                .for_each(|(cell, value)| *cell = if cell.is_nan() { value } else { *cell });
            if !patch.cells.iter().any(|cell| cell.is_nan()) {
                break;
            }
        }
        Ok(patch)
    }

    /// Empty where the raster's grid does not reach.
    fn sample(&self, mosaic: &Mosaic, pooling: Pooling, is_smooth: bool) -> Result<Vec<f32>> {
        let chunks = &self.painter.layers.chunks;
        if let Some((origin, step)) =
            self.frame.scan.and_then(|(scan, step)| Some((mosaic.origin_of(scan)?, step)))
        {
            let first = [0, 1].map(|axis| origin[axis] + self.first[axis] * step as i64);
            return mosaic.read(
                Window { first, size: [self.side; 2], step: step * self.step },
                pooling,
                chunks,
            );
        }
        let corners = self.corners().and_then(|corners| {
            corners.into_iter().map(|corner| mosaic.cell_at(corner)).collect::<Option<Vec<_>>>()
        });
        let Some(corners) = corners else { return Ok(Vec::new()) };
        let step = (self.cell_m() / mosaic.cell_m + 0.01).max(1.0) as usize;
        let extreme = |axis: usize, pick: fn(f64, f64) -> f64| {
            corners.iter().map(|corner| corner[axis]).fold(f64::NAN, pick) / step as f64
        };
        let first = [0, 1].map(|axis| extreme(axis, f64::min).floor() - 1.0);
        let size = [0, 1].map(|axis| (extreme(axis, f64::max) - first[axis]) as usize + 2);
        // Far outside its zone, a grid is torn.
        if size.iter().any(|&cells| cells > 8 * self.side) {
            return Ok(Vec::new());
        }
        let pooled = mosaic.read(
            Window { first: first.map(|at| at as i64 * step as i64), size, step },
            pooling,
            chunks,
        )?;
        let corners: Vec<[f32; 2]> = corners
            .iter()
            .map(|corner| [0, 1].map(|axis| (corner[axis] / step as f64 - first[axis]) as f32))
            .collect();
        let between = |from: [f32; 2], to: [f32; 2], cell: usize| {
            let share = (cell as f32 + 0.5) / self.side as f32;
            [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])]
        };
        let mut values = Vec::with_capacity(self.side * self.side);
        for row in 0..self.side {
            let [left, right] = [between(corners[0], corners[2], row), between(corners[1], corners[3], row)];
            values.extend((0..self.side).map(|column| match between(left, right, column) {
                point if is_smooth => interpolated(&pooled, size[0], point),
                [x, y] => pooled[(y as usize).min(size[1] - 1) * size[0] + (x as usize).min(size[0] - 1)],
            }));
        }
        Ok(values)
    }
}
