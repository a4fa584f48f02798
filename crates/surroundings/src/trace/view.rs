//! A place's eyes among the blocks of every level, and the spokes that they see.

use std::sync::{Arc, OnceLock};

use super::height_error::HeightScales;
use super::neighbourhood::{Neighbourhood, Sight};
use super::placement::{EYES, Eye, Placement, is_deck, is_free, place};
use super::spoke::Spoke;
use crate::block::Material;
use crate::horizon::Horizon;
use crate::street_map::StreetKind;

pub const SPOKES: usize = 48;
/// The Earth's diameter, as refraction makes it seem.
const EARTH_M: f32 = 1.46e7;
/// What is not known within this distance could be a house that matters.
const GAP_REACH_M: usize = 40;
/// A wall's direction is read from the cells so far from where a spoke meets it.
const WALL_PROBE_M: f32 = 2.0;

/// The unit vector east and north.
pub fn spoke_direction(number: usize) -> [f32; 2] {
    static DIRECTIONS: std::sync::LazyLock<[[f32; 2]; SPOKES]> = std::sync::LazyLock::new(|| {
        std::array::from_fn(|number| {
            ((number as f32 + 0.5) * 360.0 / SPOKES as f32).to_radians().sin_cos().into()
        })
    });
    DIRECTIONS[number]
}

/// One level's blocks, the place's point in them, and the stretch of each ray that is traced there.
pub struct Level {
    pub blocks: Arc<Neighbourhood>,
    pub point: [f32; 2],
    pub stretch_m: [f32; 2],
}

pub struct Viewpoint<'a> {
    pub near: Level,
    pub far: Vec<Level>,
    pub horizon: Option<&'a Horizon>,
    /// Above the floor.
    pub height_m: f32,
    pub guessed_height_factor: f32,
}

#[derive(Clone, Copy)]
pub(super) struct Wall {
    /// Just before it, among the first level's cells.
    pub point: [f32; 2],
    pub away_m: f32,
    pub eye_m: f32,
    pub top_slope: f32,
    /// East and north.
    pub normal: [f32; 2],
}

/// What does not change with the sun. Each spoke starts from another eye, which averages over the position's error.
pub struct SkyView {
    pub placement: Placement,
    pub(super) eyes: Vec<Eye>,
    pub(crate) spokes: [Spoke; SPOKES],
    pub(super) walls: [Option<Wall>; SPOKES],
    pub(super) far_slopes: [f32; SPOKES],
    /// The share of the directions in which the map has a gap or ends nearby, once that is asked.
    pub gap_share: OnceLock<f32>,
    /// The share of the hidden sky that houses with a guessed height hide.
    pub guessed_share: f32,
}

impl SkyView {
    /// `None` in a tunnel or indoors.
    pub fn first_eye(&self) -> Option<Eye> {
        self.eyes.first().copied()
    }
}

impl Viewpoint<'_> {
    pub fn place(&self, error_m: f32, street: StreetKind) -> (Placement, Vec<Eye>) {
        let heights = HeightScales { guessed: self.guessed_height_factor, ..HeightScales::EXACT };
        place(&self.near.blocks, self.near.point, error_m, street, heights)
    }

    /// Whether a car can stand at exactly this point.
    pub fn has_room(&self) -> bool {
        let Level { blocks, point, .. } = &self.near;
        is_free(blocks.cell(*point)) || is_deck(blocks, *point)
    }

    pub(super) fn near_spoke(&self, eye: Eye, towards: [f32; 2], least_slope: f32) -> Spoke {
        Spoke::near(
            &self.near.blocks,
            eye,
            eye.floor_m + self.height_m,
            towards,
            self.near.stretch_m[1],
            least_slope,
        )
    }

    /// Of all beyond the first level, or `least_slope`.
    pub(super) fn far_slope(&self, eye: Eye, towards: [f32; 2], least_slope: f32) -> f32 {
        let of_file = |horizon: &Horizon| {
            horizon
                .elevation_deg(towards[0].atan2(towards[1]).to_degrees().into())
                .min(89.9)
                .to_radians()
                .tan() as f32
        };
        let mut sight = Sight {
            level_m: eye.floor_m + self.height_m,
            slope: self.horizon.map_or(0.0, of_file).max(least_slope),
        };
        for Level { blocks, point, stretch_m } in &self.far {
            blocks.march(*point, towards, *stretch_m, &mut sight, |away_m, _, top_m, sight| {
                sight.slope = sight.slope.max((top_m - sight.level_m) / away_m - away_m / EARTH_M);
            });
        }
        sight.slope
    }

    /// The highest thing in this direction, in degrees.
    pub fn elevation_deg(&self, eye: Option<Eye>, towards: [f32; 2]) -> f32 {
        let Some(eye) = eye else { return 90.0 };
        let Level { blocks, stretch_m, .. } = &self.near;
        let overhead = blocks.cell(eye.point);
        let mut sight = Sight { level_m: eye.floor_m + self.height_m, slope: 0.0 };
        if overhead.cover.material != Material::Solid && overhead.top_m > sight.level_m {
            return 90.0;
        }
        let lowering = 1.0 / eye.heights.greatest();
        let mut slope = 0.0f32;
        blocks.march(eye.point, towards, *stretch_m, &mut sight, |away_m, point, top_m, sight| {
            let scale = eye.heights.of(blocks.cell(point).cover.is_guessed);
            slope = slope.max(scale * (top_m - sight.level_m) / away_m);
            sight.slope = lowering * slope;
        });
        self.far_slope(eye, towards, slope).atan().to_degrees()
    }

    pub fn gap_share(&self) -> f32 {
        let Level { blocks, point, .. } = &self.near;
        if !blocks.has_gaps_near(*point, GAP_REACH_M as f32) {
            return 0.0;
        }
        let has_gap = |number: &usize| {
            let pace = blocks.axes.cells(spoke_direction(*number));
            let along = |metres: usize| [0, 1].map(|axis| point[axis] + pace[axis] * metres as f32);
            // Most gaps are the map's edge, which the far end finds at once.
            (0..GAP_REACH_M).rev().any(|metres| !blocks.is_surveyed(along(metres)))
        };
        (0..SPOKES).filter(has_gap).count() as f32 / SPOKES as f32
    }

    /// With `heights`, there is an eye for each of them.
    pub fn view(&self, error_m: f32, street: StreetKind, heights: Option<[HeightScales; EYES]>) -> SkyView {
        let (placement, mut eyes) = self.place(error_m, street);
        if let Some(heights) = heights {
            let with_heights = |(eye, drawn): (&Eye, HeightScales)| Eye {
                heights: HeightScales { guessed: drawn.guessed * eye.heights.guessed, ..drawn },
                ..*eye
            };
            eyes = eyes.iter().cycle().zip(heights).map(with_heights).collect();
        }
        let mut view = SkyView {
            placement,
            eyes,
            spokes: [Spoke::DARK; SPOKES],
            walls: [None; SPOKES],
            far_slopes: [0.0; SPOKES],
            gap_share: OnceLock::new(),
            guessed_share: 0.0,
        };
        let mut hidden = f32::MIN_POSITIVE;
        for (number, &eye) in (0..SPOKES).zip(view.eyes.iter().cycle()) {
            let towards = spoke_direction(number);
            let spoke = self.near_spoke(eye, towards, 0.0);
            view.far_slopes[number] = self.far_slope(eye, towards, spoke.slope);
            view.walls[number] = spoke.wall_m.map(|away_m| self.wall(eye, towards, away_m, spoke.slope));
            view.spokes[number] = spoke.before(view.far_slopes[number]);
            let share = 1.0 - 1.0 / (1.0 + spoke.slope.powi(2));
            hidden += share;
            view.guessed_share += if spoke.is_guessed { share } else { 0.0 };
        }
        view.guessed_share /= hidden;
        view
    }

    fn wall(&self, eye: Eye, towards: [f32; 2], away_m: f32, top_slope: f32) -> Wall {
        let blocks = &self.near.blocks;
        let eye_m = eye.floor_m + self.height_m;
        let met = blocks.moved(eye.point, towards.map(|share| share * away_m));
        let cell_m = 1.0 / blocks.axes.east[0].hypot(blocks.axes.east[1]);
        let halfway_m = (eye_m + blocks.cell(met).top_m) / 2.0;
        // It faces away from the solid cells around.
        let mut normal = towards.map(|share| -0.1 * share);
        for probe in (0..SPOKES).step_by(3).map(spoke_direction) {
            let cell =
                blocks.cell(blocks.moved(met, probe.map(|share| share * WALL_PROBE_M.max(1.5 * cell_m))));
            if cell.top_m > halfway_m && cell.cover.material == Material::Solid {
                normal = [normal[0] - probe[0], normal[1] - probe[1]];
            }
        }
        let length = normal[0].hypot(normal[1]);
        let faces_eye = normal[0] * towards[0] + normal[1] * towards[1] < 0.0;
        let normal = if faces_eye { normal.map(|part| part / length) } else { towards.map(|share| -share) };
        Wall {
            point: blocks.moved(met, normal.map(|share| share * cell_m)),
            away_m,
            eye_m,
            top_slope,
            normal,
        }
    }
}
