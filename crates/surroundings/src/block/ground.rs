//! The ground beneath a scan that comes without one, by a morphological opening: it takes away whatever is
//! narrower than its window, and leaves slopes as they are.

use anyhow::Result;

use super::patch::{Patch, interpolated};
use super::resample::Canvas;
use crate::raster::Pooling;

/// A building that is wider than this in every direction passes for ground. By judgement.
const WINDOW_M: f64 = 64.0;
const COARSE_CELL_M: f64 = 4.0;
/// What is no higher above the opened surface is ground itself, which the opening has cut a little.
const GROUND_WITHIN_M: f32 = 1.8;

pub fn estimate(canvas: &Canvas, top_m: &Patch<f32>) -> Result<Patch<f32>> {
    let pooled = (COARSE_CELL_M / canvas.cell_m()).round().max(1.0) as usize;
    let radius = (WINDOW_M / 2.0 / (canvas.cell_m() * pooled as f64)).ceil() as usize;
    let border = 2 * radius + 1;
    // Aligned to the frame, so that neighbouring blocks agree.
    let mut coarse = *canvas;
    coarse.first = canvas.first.map(|at| at.div_euclid(pooled as i64) * pooled as i64);
    coarse.step = pooled;
    coarse.side = canvas.side / pooled + 2;
    let coarse = coarse.widened(border);
    let lowest_m = coarse.scan_m(Pooling::Lowest)?;
    let opened_m = filtered(&filtered(&lowest_m, radius, f32::min), radius, f32::max);

    let mut ground_m = top_m.clone();
    for (at, ground_m) in ground_m.cells.iter_mut().enumerate() {
        let cell = [at % canvas.side, at / canvas.side];
        let point = [0, 1].map(|axis| {
            ((canvas.first[axis] - coarse.first[axis]) as f32 + cell[axis] as f32 + 0.5) / pooled as f32
        });
        let opened_m = interpolated(&opened_m.cells, opened_m.side, point);
        if ground_m.is_nan() || *ground_m - opened_m > GROUND_WITHIN_M {
            *ground_m = opened_m;
        }
    }
    Ok(ground_m)
}

/// The least or greatest within a square: along the rows, and then along the columns.
fn filtered(patch: &Patch<f32>, radius: usize, pick: fn(f32, f32) -> f32) -> Patch<f32> {
    let side = patch.side;
    let transposed_pass = |cells: &[f32]| -> Vec<f32> {
        let picked = |at: usize| {
            let (row, column) = (at % side, at / side);
            cells[row * side..][column.saturating_sub(radius)..(column + radius + 1).min(side)]
                .iter()
                .copied()
                .fold(f32::NAN, pick)
        };
        (0..side * side).map(picked).collect()
    };
    Patch { side, cells: transposed_pass(&transposed_pass(&patch.cells)) }
}
