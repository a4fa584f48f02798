//! Where a car can stand, given a position that is uncertain: neither in a house nor on a tree.

use super::height_error::HeightScales;
use super::neighbourhood::{Cell, Neighbourhood};
use crate::block::{HEADROOM_M, KERB_M, Material};
use crate::street_map::StreetKind;

pub const EYES: usize = 12;
/// With fewer of them in the open, the error is taken to be so much larger.
const LEAST_EYES: usize = 3;
const WIDENING: f32 = 1.6;
/// A position that is deeper in a house is in a garage. By judgement.
const FARTHEST_MOVE_M: f32 = 12.0;
/// Half a car's width, which keeps its middle from a wall.
const HALF_WIDTH_M: f32 = 0.9;
const GOLDEN_ANGLE: f32 = 2.399_963;
/// A deck is followed so far, and must not rise or fall by more than this grade and a scan's noise.
const DECK_M: usize = 100;
const DECK_GRADE: f32 = 0.12;
const DECK_NOISE_M: f32 = 0.6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Placement {
    InTheOpen,
    /// The position is in a house, and the car was put so far from it.
    Moved {
        metres: f32,
    },
    OnDeck,
    InTunnel,
    Indoors,
}

#[derive(Clone, Copy)]
pub struct Eye {
    pub point: [f32; 2],
    /// Of what the car stands on.
    pub floor_m: f32,
    pub heights: HeightScales,
}

pub fn is_free(cell: Cell) -> bool {
    let has_room = cell.cover.material != Material::Solid && cell.cover.clearance_m() >= HEADROOM_M;
    !cell.ground_m.is_nan() && (cell.top_m - cell.ground_m < KERB_M || has_room)
}

/// Those that a normal error of one metre makes equally likely, east and north.
fn pattern() -> [[f32; 2]; EYES] {
    std::array::from_fn(|number| {
        let radius = (-2.0 * (1.0 - (number as f32 + 0.5) / EYES as f32).ln()).sqrt();
        let (east, north) = (number as f32 * GOLDEN_ANGLE).sin_cos();
        [radius * east, radius * north]
    })
}

/// There are no eyes in a tunnel or indoors.
pub fn place(
    near: &Neighbourhood,
    point: [f32; 2],
    error_m: f32,
    street: StreetKind,
    heights: HeightScales,
) -> (Placement, Vec<Eye>) {
    let here = near.cell(point);
    let on_deck = |floor_m| (Placement::OnDeck, vec![Eye { point, floor_m, heights }]);
    match street {
        StreetKind::Tunnel => return (Placement::InTunnel, Vec::new()),
        StreetKind::Bridge { .. } if here.top_m - here.ground_m >= KERB_M => return on_deck(here.top_m),
        StreetKind::Bridge { deck_m } => return on_deck(here.ground_m + deck_m),
        StreetKind::Open if !is_free(here) && is_deck(near, point) => return on_deck(here.top_m),
        StreetKind::Open => {}
    }
    let eye = |point| Eye { point, floor_m: near.cell(point).ground_m, heights };
    if error_m == 0.0 && is_free(here) {
        return (Placement::InTheOpen, vec![eye(point)]);
    }
    let has_room = |point: &[f32; 2]| {
        let corners = [[0.0, 0.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]];
        corners
            .iter()
            .all(|corner| is_free(near.cell(near.moved(*point, corner.map(|side| side * HALF_WIDTH_M)))))
    };
    let mut spread_m = error_m;
    while error_m > 0.0 && 2.0 * spread_m < FARTHEST_MOVE_M {
        let points = pattern().map(|offset| near.moved(point, offset.map(|metres| metres * spread_m)));
        let eyes: Vec<Eye> = points.into_iter().filter(has_room).map(eye).collect();
        if eyes.len() >= LEAST_EYES {
            let is_within_error = spread_m == error_m || is_free(here);
            return (
                if is_within_error { Placement::InTheOpen } else { Placement::Moved { metres: spread_m } },
                eyes,
            );
        }
        spread_m *= WIDENING;
    }
    let ring = |metres: f32| {
        (0..32u8)
            .map(move |number| (f32::from(number) * 11.25).to_radians().sin_cos())
            .map(move |(east, north)| (metres, near.moved(point, [metres * east, metres * north])))
    };
    let mut outwards = (0..=2 * FARTHEST_MOVE_M as u8).flat_map(|halves| ring(f32::from(halves) / 2.0));
    let nearest = outwards
        .clone()
        .find(|(_, point)| has_room(point))
        .or_else(|| outwards.find(|(_, point)| is_free(near.cell(*point))));
    match nearest {
        Some((metres, point)) => (Placement::Moved { metres }, vec![eye(point)]),
        None => (Placement::Indoors, Vec::new()),
    }
}

/// A deck leads smoothly down to the ground one way, and does not end the other way. A roof ends at its edges.
pub fn is_deck(near: &Neighbourhood, point: [f32; 2]) -> bool {
    // `None` at an edge, or else whether it came down.
    let follow = |[east, north]: [f32; 2]| {
        let start_m = near.cell(point).top_m;
        let mut last_m = start_m;
        for away_m in (1..=DECK_M).map(|metres| metres as f32) {
            let cell = near.cell(near.moved(point, [away_m * east, away_m * north]));
            let is_smooth = (cell.top_m - last_m).abs() < DECK_NOISE_M
                && (cell.top_m - start_m).abs() < DECK_NOISE_M + DECK_GRADE * away_m;
            if !is_smooth || cell.top_m - cell.ground_m < KERB_M {
                return is_smooth.then_some(true);
            }
            last_m = cell.top_m;
        }
        Some(false)
    };
    (0..60u8).map(|number| (3.0 * f32::from(number)).to_radians().sin_cos()).any(|(east, north)| {
        follow([east, north]).is_some_and(|one| follow([-east, -north]).is_some_and(|other| one || other))
    })
}
