//! A tile's heights in square chunks, each decoded and checked once, however many levels are pooled from it.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};

use super::geotiff::CACHE_BYTES;
use super::{Cells, Format, Tile};
use crate::cache::Cache;
use crate::sources::Sources;

/// That of most GeoTIFFs' own tiles.
pub const CHUNK_SIDE: usize = 256;
const CHUNK_BYTES: usize = 48 << 20;
const OPEN_TILE_BYTES: usize = 32 << 20;
/// So that small tiles do not use up the file handles.
const LEAST_TILE_BYTES: usize = 512 << 10;
/// Between two neighbouring cells. The tallest building has 828 m.
const GREATEST_STEP_M: f32 = 900.0;

pub struct Chunks {
    tiles: Cache<PathBuf, Result<Cells>>,
    chunks: Cache<(PathBuf, [usize; 2]), Result<Vec<f32>>>,
}

impl Chunks {
    pub fn new(sources: &Sources) -> Self {
        Self {
            tiles: Cache::new(sources.budget(OPEN_TILE_BYTES)),
            chunks: Cache::new(sources.budget(CHUNK_BYTES)),
        }
    }

    /// Calls `take` with each row of the chunk that begins at this cell.
    pub fn each_row(
        &self,
        tile: &Tile,
        first: [usize; 2],
        cell_m: f64,
        mut take: impl FnMut(usize, &[f32]),
    ) -> Result<()> {
        let size = [0, 1].map(|axis| CHUNK_SIDE.min(tile.size[axis] - first[axis]));
        let decode = || {
            let heights = tile.heights_m(shared(&self.cells(tile))?, first, size)?;
            heights.chunks_exact(size[0]).try_for_each(|row| check_steps(row, cell_m))?;
            Ok(heights)
        };
        let chunk = self.chunks.get((tile.path.clone(), first), 4 * size[0] * size[1], decode);
        (first[1]..).zip(shared(&chunk)?.chunks_exact(size[0])).for_each(|(row, heights)| take(row, heights));
        Ok(())
    }

    fn cells(&self, tile: &Tile) -> Arc<Result<Cells>> {
        let whole_bytes = 4 * tile.size[0] * tile.size[1];
        let bytes = if tile.format == Format::GeoTiff { whole_bytes.min(CACHE_BYTES) } else { whole_bytes };
        self.tiles.get(tile.path.clone(), bytes.max(LEAST_TILE_BYTES), || tile.cells())
    }
}

/// A cached error is told again.
fn shared<T>(result: &Result<T>) -> Result<&T> {
    result.as_ref().map_err(|cause| anyhow!("{cause:#}"))
}

/// Centimetres near the sea pass for metres, but not their walls.
fn check_steps(heights: &[f32], cell_m: f64) -> Result<()> {
    let limit_m = GREATEST_STEP_M + 3.0 * cell_m as f32;
    let is_too_steep =
        heights.windows(2).fold(false, |found, pair| found | ((pair[0] - pair[1]).abs() > limit_m));
    ensure!(
        !is_too_steep,
        "two neighbouring cells differ by over {limit_m:.0}, so its heights cannot be metres; give --height-unit"
    );
    Ok(())
}
