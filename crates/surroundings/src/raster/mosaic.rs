//! Tiles that share a grid, as one raster. A tile's cells are read when they are first needed.

use anyhow::{Context, Result, bail, ensure};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use vipv_log::units::position::Position;

use super::chunks::{CHUNK_SIDE, Chunks};
use super::{GridLayout, Tile};
use crate::crs::{ASK_FOR_CRS, Affine, Crs};

/// A coarser surface shows no streets, and counts as terrain.
const COARSEST_SCAN_M: f64 = 5.5;
const CELL_SIZES_M: std::ops::RangeInclusive<f64> = 0.01..=2000.0;

/// Some of a mosaic's cells, with `step` by `step` of them taken as one.
#[derive(Clone, Copy)]
pub struct Window {
    /// The first cell's column and row.
    pub first: [i64; 2],
    /// In pooled cells.
    pub size: [usize; 2],
    pub step: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Pooling {
    Highest,
    Lowest,
}

pub struct Mosaic {
    pub crs: Crs,
    to_grid: Affine,
    to_cells: Affine,
    pub cell_m: f64,
    pub tiles: Vec<Tile>,
    /// Each tile's cells, with its number.
    index: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
}

impl Mosaic {
    /// One for each grid among the tiles, the finest first.
    pub fn group(tiles: Vec<Tile>, crs: Option<&str>) -> Result<Vec<Self>> {
        let mut groups: Vec<Vec<Tile>> = Vec::new();
        for tile in tiles {
            match groups.iter_mut().find(|group| shares_grid(&group[0], &tile)) {
                Some(group) => group.push(tile),
                None => groups.push(vec![tile]),
            }
        }
        let join = |tiles: Vec<Tile>| {
            let name = format!("map {}", tiles[0].path.display());
            Self::new(tiles, crs).context(name)
        };
        let mut mosaics = groups.into_iter().map(join).collect::<Result<Vec<_>>>()?;
        mosaics.sort_by(|a, b| a.cell_m.total_cmp(&b.cell_m));
        Ok(mosaics)
    }

    fn new(mut tiles: Vec<Tile>, given_crs: Option<&str>) -> Result<Self> {
        let to_grid = tiles[0].to_grid;
        let middle = tiles[0].size.map(|side| side as f64 / 2.0);
        let within = to_grid.apply(middle);
        let crs = match (tiles[0].crs.as_deref().map(|text| Crs::new(text, within)), given_crs) {
            (Some(Ok(crs)), _) => crs,
            (_, Some(text)) => Crs::new(text, within)?,
            (Some(Err(cause)), None) => return Err(cause),
            (None, None) => bail!("it does not name a known grid; {ASK_FOR_CRS}"),
        };
        // A grid in feet has its heights in feet.
        tiles.iter_mut().for_each(|tile| tile.unit_m = tile.unit_m.or(crs.unit_m()));
        let position =
            |offset: [f64; 2]| crs.position(to_grid.apply([middle[0] + offset[0], middle[1] + offset[1]]));
        let side_m = |offset| Some(position([0.0; 2])?.metres_to(position(offset)?));
        let sides_m = side_m([1.0, 0.0]).zip(side_m([0.0, 1.0])).unwrap_or_default();
        ensure!(
            CELL_SIZES_M.contains(&sides_m.0) && CELL_SIZES_M.contains(&sides_m.1),
            "in {} its cells would be {:.3} m wide, so that cannot be its grid",
            crs.name(),
            sides_m.0
        );
        let to_cells = to_grid.inverse().context("its cells have no size")?;
        let extent = |(number, tile): (usize, &Tile)| {
            let first = to_cells.apply(tile.to_grid.apply([0.0; 2])).map(f64::round);
            let end = [0, 1].map(|axis| first[axis] + tile.size[axis] as f64);
            GeomWithData::new(Rectangle::from_corners(first, end), number)
        };
        let index = RTree::bulk_load(tiles.iter().enumerate().map(extent).collect());
        Ok(Self { crs, to_grid, to_cells, cell_m: (sides_m.0 * sides_m.1).sqrt(), tiles, index })
    }

    pub fn is_scan(&self) -> bool {
        self.cell_m <= COARSEST_SCAN_M
    }

    pub fn cell_at(&self, position: Position) -> Option<[f64; 2]> {
        Some(self.to_cells.apply(self.crs.coordinates(position)?))
    }

    pub fn position(&self, cell: [f64; 2]) -> Option<Position> {
        self.crs.position(self.to_grid.apply(cell))
    }

    /// Where another's first cell lies among its own, if their cells coincide.
    pub fn origin_of(&self, other: &Self) -> Option<[i64; 2]> {
        let origin = self.to_cells.apply(other.to_grid.apply([0.0; 2]));
        let is_whole = origin.iter().all(|at| (at - at.round()).abs() < 0.01);
        (is_whole && shares_grid(&self.tiles[0], &other.tiles[0])).then(|| origin.map(|at| at.round() as i64))
    }

    pub fn holds(&self, cell: [f64; 2]) -> bool {
        self.index.locate_in_envelope_intersecting(AABB::from_point(cell)).next().is_some()
    }

    pub fn cell_count(&self) -> usize {
        self.tiles.iter().map(|tile| tile.size[0] * tile.size[1]).sum()
    }

    /// The first cell, and the one after the last, of the rectangle around all tiles.
    fn extent(&self) -> [[f64; 2]; 2] {
        let envelope = self.index.root().envelope();
        [envelope.lower(), envelope.upper()]
    }

    pub fn layout(&self) -> GridLayout {
        let [first, end] = self.extent();
        let size = [0, 1].map(|axis| (end[axis] - first[axis]) as usize);
        GridLayout { size, to_grid: self.to_grid.shifted(first).0, crs: self.crs.definition().clone() }
    }

    pub fn middle(&self) -> Option<Position> {
        let [first, end] = self.extent();
        self.position([0, 1].map(|axis| (first[axis] + end[axis]) / 2.0))
    }

    pub fn in_words(&self) -> String {
        let name = match &self.tiles[..] {
            [tile] => file_name(&tile.path),
            tiles => format!("{} tiles from {} on", tiles.len(), file_name(&tiles[0].path)),
        };
        let unit = self.tiles[0].unit_in_words().map(|unit| format!(", {unit}")).unwrap_or_default();
        format!("{name} (cells of {:.1} m, {}{unit})", self.cell_m, self.crs.name())
    }

    /// Heights in metres, row by row, and NaN where there are none.
    pub fn read(&self, window: Window, pooling: Pooling, chunks: &Chunks) -> Result<Vec<f32>> {
        let mut pooled = vec![f32::NAN; window.size[0] * window.size[1]];
        let end = [0, 1].map(|axis| window.first[axis] + (window.size[axis] * window.step) as i64);
        let wanted =
            AABB::from_corners(window.first.map(|at| at as f64 + 0.5), end.map(|at| at as f64 - 0.5));
        for entry in self.index.locate_in_envelope_intersecting(wanted) {
            let tile = &self.tiles[entry.data];
            let origin = entry.geom().lower().map(|at| at as i64);
            pool_tile(tile, origin, window, pooling, chunks, self.cell_m, &mut pooled)
                .with_context(|| format!("map {}", tile.path.display()))?;
        }
        Ok(pooled)
    }
}

pub fn file_name(path: &std::path::Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

fn shares_grid(one: &Tile, other: &Tile) -> bool {
    let scale = one.to_grid.0[1].abs() + one.to_grid.0[2].abs();
    one.crs == other.crs
        && [1, 2, 4, 5].iter().all(|&term| (one.to_grid.0[term] - other.to_grid.0[term]).abs() < 1e-6 * scale)
}

/// `origin` is the tile's first cell in the mosaic.
fn pool_tile(
    tile: &Tile,
    origin: [i64; 2],
    window: Window,
    pooling: Pooling,
    chunks: &Chunks,
    cell_m: f64,
    pooled: &mut [f32],
) -> Result<()> {
    let Window { first, size, step } = window;
    let from = [0, 1].map(|axis| (first[axis] - origin[axis]).max(0) as usize);
    let to = [0, 1].map(|axis| {
        ((first[axis] + (size[axis] * step) as i64 - origin[axis]).max(0) as usize).min(tile.size[axis])
    });
    let in_window = |axis: usize, cell: usize| (origin[axis] + cell as i64 - first[axis]) as usize;
    let starts = |axis: usize| (from[axis] / CHUNK_SIDE * CHUNK_SIDE..to[axis]).step_by(CHUNK_SIDE);
    for (left, top) in starts(1).flat_map(|top| starts(0).map(move |left| (left, top))) {
        let columns = from[0].max(left)..to[0].min(left + CHUNK_SIDE);
        let first_column = in_window(0, columns.start);
        chunks.each_row(tile, [left, top], cell_m, |row, heights| {
            if !(from[1]..to[1]).contains(&row) || columns.is_empty() {
                return;
            }
            let heights = &heights[columns.start - left..columns.end - left];
            let targets = &mut pooled[in_window(1, row) / step * size[0] + first_column / step..];
            match pooling {
                Pooling::Highest => pool_row(heights, first_column % step, step, targets, f32::max),
                Pooling::Lowest => pool_row(heights, first_column % step, step, targets, f32::min),
            }
        })?;
    }
    Ok(())
}

/// The first target lacks its first `missing` cells.
fn pool_row(
    heights: &[f32],
    missing: usize,
    step: usize,
    targets: &mut [f32],
    pick: impl Fn(f32, f32) -> f32,
) {
    if step == 1 {
        targets.iter_mut().zip(heights).for_each(|(target, height)| *target = pick(*target, *height));
        return;
    }
    let (head, rest) = heights.split_at((step - missing).min(heights.len()));
    for (target, run) in targets.iter_mut().zip([head].into_iter().chain(rest.chunks(step))) {
        *target = run.iter().copied().fold(*target, &pick);
    }
}
