//! A map's houses and trees, drawn beneath a route.

use std::collections::BTreeSet;
use std::fmt::Write;

use vipv_log::units::position::Position;
use vipv_surroundings::{Map, Obstacle};

use super::plan_view::{PlanView, SIZE};

/// At a coarser scale, a house is less than two pixels wide.
const COARSEST_PIXEL_M: f64 = 8.0;
/// A scan is drawn in squares of this side, and only near the route, where it has been read anyway.
const SQUARE_PX: usize = 3;
const NEAR_M: f64 = 120.0;
/// This bounds the page's size.
const MOST_OUTLINE_BYTES: usize = 1 << 20;

/// Empty without a map, or for a route that is too long.
pub fn shapes(map: Option<&Map>, view: &PlanView, route: &[Position]) -> String {
    let Some(map) = map.filter(|_| view.pixel_m <= COARSEST_PIXEL_M) else { return String::new() };
    let [houses, trees] = squares(map, view, route);
    let outlines = outlines(map, view);
    format!(
        r#"<path class="trees" d="{trees}"/><path class="houses" d="{houses}"/><g class="houses">{outlines}</g>"#
    )
}

fn outlines(map: &Map, view: &PlanView) -> String {
    let mut shapes = String::new();
    for rings in map.outlines([view.position([0.0; 2]), view.position(SIZE)]) {
        let ring_path = |ring: &Vec<Position>| {
            let mut corners: Vec<[i32; 2]> =
                ring.iter().map(|corner| view.pixels(*corner).map(|at| at.round() as i32)).collect();
            corners.dedup();
            let corners: Vec<String> = corners.iter().map(|[x, y]| format!("{x} {y}")).collect();
            (corners.len() > 3).then(|| format!("M{}", corners.join(" ")))
        };
        let path: String = rings.iter().filter_map(ring_path).collect();
        if !path.is_empty() {
            let _ = write!(shapes, r#"<path d="{path}"/>"#);
        }
        if shapes.len() > MOST_OUTLINE_BYTES {
            return String::new();
        }
    }
    shapes
}

/// A path for the houses, and one for the trees.
fn squares(map: &Map, view: &PlanView, route: &[Position]) -> [String; 2] {
    let area_of = |pixels: [f64; 2]| pixels.map(|at| (at * view.pixel_m / NEAR_M).floor() as i32);
    let with_neighbours =
        |[x, y]: [i32; 2]| (0..9).map(move |number| [x + number % 3 - 1, y + number / 3 - 1]);
    let near: BTreeSet<_> =
        route.iter().map(|place| area_of(view.pixels(*place))).flat_map(with_neighbours).collect();
    let mut paths = [String::new(), String::new()];
    for top in (0..SIZE[1] as usize).step_by(SQUARE_PX) {
        let obstacle = |left: usize| {
            let middle = [left, top].map(|at| at as f64 + SQUARE_PX as f64 / 2.0);
            near.contains(&area_of(middle)).then(|| map.obstacle_at(view.position(middle)))?
        };
        let row: Vec<Option<Obstacle>> = (0..SIZE[0] as usize).step_by(SQUARE_PX).map(obstacle).collect();
        let mut left = 0;
        for run in row.chunk_by(|a, b| a == b) {
            let width = run.len() * SQUARE_PX;
            if let Some(obstacle) = run[0] {
                let _ = write!(
                    paths[usize::from(obstacle == Obstacle::Tree)],
                    "M{left} {top}h{width}v{SQUARE_PX}h-{width}z"
                );
            }
            left += width;
        }
    }
    paths
}
