//! Paints a street map's houses and trees. Where a scan has heights, the map only says what is a house.

use rstar::Envelope;

use super::patch::Patch;
use super::resample::Canvas;
use super::{Cover, HEADROOM_M, LEAST_TRUNK_M, Material, Painting};
use crate::crs::Affine;
use crate::street_map::{
    Bounds, Building, Point, Polygon, Role, StreetMap, Tree, distance_to_segment, point_of, position_of,
};

/// A road through a wood has open sky so far from its middle. By judgement.
const CLEARING_M: f64 = 4.0;

/// From longitude and latitude to a canvas's cells.
struct Pen {
    to_cells: Affine,
    to_degrees: Affine,
    side: usize,
    cell_m: f64,
}

pub fn paint(map: &StreetMap, canvas: &Canvas, painting: &mut Painting) {
    let Some(corners) = canvas.corners().map(|corners| corners.map(point_of)) else { return };
    let [origin, right, down, _] = corners;
    let per_cell = |to: Point, axis: usize| (to[axis] - origin[axis]) / canvas.side as f64;
    let to_degrees = Affine([
        origin[0],
        per_cell(right, 0),
        per_cell(down, 0),
        origin[1],
        per_cell(right, 1),
        per_cell(down, 1),
    ]);
    let Some(to_cells) = to_degrees.inverse() else { return };
    let pen = Pen { to_cells, to_degrees, side: canvas.side, cell_m: canvas.cell_m() };
    let bounds = Bounds::from_points(&corners);

    let is_within = map.extents.iter().any(|extent| extent.contains_envelope(&bounds));
    for (at, is_surveyed) in painting.is_surveyed.cells.iter_mut().enumerate() {
        let is_mapped = is_within || map.holds(position_of(pen.to_degrees.apply(pen.centre(at))));
        *is_surveyed |= is_mapped && !painting.ground_m.cells[at].is_nan();
    }
    let mut is_built = Patch::filled(pen.side, false);
    for role in [Role::Part, Role::Outline] {
        // An outline that its parts do not replace fills what they leave.
        let has_part = is_built.clone();
        for building in map.buildings.within(bounds).filter(|building| building.role == role) {
            pen.fill(&building.polygon, |at| {
                if !has_part.cells[at] {
                    add_building(painting, at, building, is_built.cells[at]);
                    is_built.cells[at] |= building.base_m < HEADROOM_M;
                }
            });
        }
    }
    paint_woods(map, bounds, &pen, painting);
    map.trees.within(bounds).for_each(|tree| paint_tree(tree, &pen, painting));
}

fn add_building(painting: &mut Painting, at: usize, building: &Building, is_built: bool) {
    let hangs = building.base_m >= HEADROOM_M && !is_built;
    let before = painting.cover.cells[at];
    let clearance_m = if before.material == Material::Roof {
        before.clearance_m().min(building.base_m)
    } else {
        building.base_m
    };
    let cover = if hangs { Cover::new(Material::Roof, clearance_m) } else { Cover::default() };
    if painting.is_scanned.cells[at] {
        if painting.height_m(at) > clearance_m.max(LEAST_TRUNK_M) {
            painting.cover.cells[at] = cover;
        }
    } else {
        painting.top_m.cells[at] =
            painting.top_m.cells[at].max(painting.ground_m.cells[at] + building.height_m);
        painting.cover.cells[at] = Cover { is_guessed: building.is_guessed, ..cover };
    }
}

/// A cell holds one thing, and a house wins.
fn add_crown(painting: &mut Painting, at: usize, [underside_m, top_m]: [f32; 2], is_evergreen: bool) {
    let before = painting.cover.cells[at];
    let has_crown = matches!(before.material, Material::Deciduous | Material::Evergreen);
    if !painting.is_scanned.cells[at] && (has_crown || painting.height_m(at) == 0.0) && top_m > underside_m {
        let material = if is_evergreen { Material::Evergreen } else { Material::Deciduous };
        painting.cover.cells[at] =
            Cover::new(material, if has_crown { before.clearance_m().min(underside_m) } else { underside_m });
        painting.top_m.cells[at] = painting.top_m.cells[at].max(painting.ground_m.cells[at] + top_m);
    }
}

/// As an ellipsoid on a trunk.
fn paint_tree(tree: &Tree, pen: &Pen, painting: &mut Painting) {
    let centre = pen.to_cells.apply(tree.centre);
    let radius = f64::from(tree.radius_m) / pen.cell_m;
    let trunk_m = Cover::crown(tree.height_m).clearance_m();
    let half_m = (tree.height_m - trunk_m) / 2.0;
    for at in pen.cells_between(centre, centre, radius) {
        let [x, y] = pen.centre(at);
        let share = (1.0 - ((x - centre[0]).hypot(y - centre[1]) / radius).powi(2)).sqrt() as f32;
        add_crown(
            painting,
            at,
            [trunk_m + half_m * (1.0 - share), trunk_m + half_m * (1.0 + share)],
            tree.is_evergreen,
        );
    }
}

fn paint_woods(map: &StreetMap, bounds: Bounds, pen: &Pen, painting: &mut Painting) {
    if map.woods.within(bounds).next().is_none() {
        return;
    }
    let mut is_cleared = Patch::filled(pen.side, false);
    let clearing = CLEARING_M / pen.cell_m;
    for pair in map.streets.within(bounds).flat_map(|street| street.points.windows(2)) {
        let [from, to] = [pair[0], pair[1]].map(|point| pen.to_cells.apply(point));
        for at in pen.cells_between(from, to, clearing) {
            is_cleared.cells[at] |= distance_to_segment(pen.centre(at), from, to) < clearing;
        }
    }
    for wood in map.woods.within(bounds) {
        pen.fill(&wood.polygon, |at| {
            if !is_cleared.cells[at] {
                add_crown(
                    painting,
                    at,
                    [Cover::crown(wood.height_m).clearance_m(), wood.height_m],
                    wood.is_evergreen,
                );
            }
        });
    }
}

impl Pen {
    fn centre(&self, at: usize) -> [f64; 2] {
        [(at % self.side) as f64 + 0.5, (at / self.side) as f64 + 0.5]
    }

    /// Those whose centres lie from one coordinate up to another.
    fn span(&self, from: f64, to: f64) -> std::ops::Range<usize> {
        let [from, to] = [from, to].map(|at| ((at - 0.5).ceil().max(0.0) as usize).min(self.side));
        from..to
    }

    fn cells_between(&self, from: [f64; 2], to: [f64; 2], margin: f64) -> impl Iterator<Item = usize> {
        let [columns, rows] = [0, 1]
            .map(|axis| self.span(from[axis].min(to[axis]) - margin, from[axis].max(to[axis]) + margin));
        rows.flat_map(move |row| columns.clone().map(move |column| row * self.side + column))
    }

    /// Visits each cell whose centre is inside.
    fn fill(&self, polygon: &Polygon, mut visit: impl FnMut(usize)) {
        let mut crossings: Vec<(usize, f64)> = Vec::new();
        for pair in polygon.rings.iter().flat_map(|ring| ring.windows(2)) {
            let [from, to] = [pair[0], pair[1]].map(|point| self.to_cells.apply(point));
            let crossing = |row: usize| {
                (row, from[0] + (row as f64 + 0.5 - from[1]) / (to[1] - from[1]) * (to[0] - from[0]))
            };
            crossings.extend(self.span(from[1].min(to[1]), from[1].max(to[1])).map(crossing));
        }
        crossings.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        for [(row, from), (_, to)] in crossings.as_chunks().0 {
            self.span(*from, *to).for_each(|column| visit(row * self.side + column));
        }
    }
}
