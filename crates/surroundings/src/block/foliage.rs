//! Tells a scan's trees from its houses, and takes out its masts, wires and birds.

use super::patch::Patch;
use super::{BORDER, Cover, LEAST_TRUNK_M, Material, Painting};

/// What is one cell wide and stands so far out is a spike, in cells that are too fine for a tree.
const SPIKE_M: f32 = 2.0;
const COARSEST_SPIKE_CELL_M: f64 = 1.5;
/// Nine cells of a roof stray from their plane by less than this, as a root mean square. It was chosen on the
/// two scans whose trees are known, in London and Gothenburg.
const ROOF_ROUGHNESS_M: f32 = 0.2;
/// In coarser cells, no house is a plane.
const COARSEST_CROWN_CELL_M: f64 = 3.0;
/// Around a crown's cell, at most this share of the high cells is roof. It was chosen likewise.
const MOST_ROOF_SHARE: f32 = 0.2;
/// A canopy so far below the surface belongs to a tree beside a higher house.
const CANOPY_TOLERANCE_M: f32 = 3.0;

/// A cell keeps its height only if it belongs to a square of four that are about as high.
pub fn remove_spikes(painting: &mut Painting, cell_m: f64) {
    if cell_m > COARSEST_SPIKE_CELL_M {
        return;
    }
    let Patch { side, cells: tops_m } = painting.top_m.clone();
    let lowest_of_four: Vec<f32> = (0..tops_m.len() - side - 1)
        .map(|at| tops_m[at].min(tops_m[at + 1]).min(tops_m[at + side]).min(tops_m[at + side + 1]))
        .collect();
    for at in painting.top_m.inner(1) {
        let supported_m = lowest_of_four[at]
            .max(lowest_of_four[at - 1])
            .max(lowest_of_four[at - side])
            .max(lowest_of_four[at - side - 1]);
        if tops_m[at] - supported_m > SPIKE_M {
            painting.top_m.cells[at] = supported_m.max(painting.ground_m.cells[at]);
        }
    }
}

/// The mean square of nine cells' distances from the plane that fits them best.
fn roughness_m2(tops_m: &Patch<f32>, at: usize) -> f32 {
    let mut sum = 0.0;
    let mut squares = 0.0;
    let mut across = 0.0;
    let mut along = 0.0;
    for (number, cell) in tops_m.around(at, 1).enumerate() {
        let rise_m = tops_m.cells[cell] - tops_m.cells[at];
        sum += rise_m;
        squares += rise_m * rise_m;
        across += rise_m * ((number % 3) as f32 - 1.0);
        along += rise_m * ((number / 3) as f32 - 1.0);
    }
    (squares - sum * sum / 9.0 - (across * across + along * along) / 6.0) / 9.0
}

/// A roof is made of planes, and a crown is not.
pub fn find_crowns(painting: &mut Painting, cell_m: f64) {
    if cell_m > COARSEST_CROWN_CELL_M {
        return;
    }
    let tops_m = &painting.top_m;
    let is_high: Vec<bool> =
        (0..tops_m.cells.len()).map(|at| painting.height_m(at) > LEAST_TRUNK_M).collect();
    let mut is_roof = vec![false; is_high.len()];
    for at in tops_m.inner(1).filter(|&at| is_high[at] && roughness_m2(tops_m, at) < ROOF_ROUGHNESS_M.powi(2))
    {
        tops_m.around(at, 1).for_each(|cell| is_roof[cell] = true);
    }
    for at in tops_m.inner(BORDER).filter(|&at| is_high[at]) {
        let count = |marks: &[bool]| tops_m.around(at, BORDER - 2).filter(|&cell| marks[cell]).count() as f32;
        if count(&is_roof) <= MOST_ROOF_SHARE * count(&is_high) {
            painting.cover.cells[at] = Cover::crown(painting.height_m(at));
        }
    }
}

pub fn add_canopy(painting: &mut Painting, canopy_m: &Patch<f32>) {
    for (at, &tree_m) in canopy_m.cells.iter().enumerate().filter(|(_, tree_m)| **tree_m > LEAST_TRUNK_M) {
        let height_m = painting.height_m(at);
        let is_in_surface = painting.is_scanned.cells[at] && (height_m - tree_m).abs() < CANOPY_TOLERANCE_M;
        let is_on_house = height_m > LEAST_TRUNK_M
            && painting.cover.cells[at].material == Material::Solid
            && !is_in_surface;
        if !is_on_house && !height_m.is_nan() {
            painting.top_m.cells[at] = painting.ground_m.cells[at] + tree_m.max(height_m);
            painting.cover.cells[at] = Cover::crown(tree_m);
        }
    }
}
