//! The sky and the walls as seen from one spot, traced once, and the light that they give the four sensors.

use std::f64::consts::FRAC_PI_2;

use nalgebra::Vector2;
use vipv_log::record::Side;
use vipv_log::sky::Sun;
use vipv_log::units::angle::Bearing;

use super::obstacle::{Obstacle, Point, WallPoint, direction, level, trace};
use crate::sim::mounting::Facing;
use crate::sim::surface::{WALL_ALBEDO, from_ground_wm2, side_wm2};
use crate::sim::weather::Weather;

const SECTORS: usize = 24;
const BANDS: usize = 18;
/// Further off than this many times its height, an obstacle stays below 4 degrees and is left out.
const REACH: f64 = 14.0;
const ROOF_HEIGHT_M: f64 = 1.5;
const SIDE_HEIGHT_M: f64 = 1.0;
/// From the car's middle to the left, right and back sensors.
const SIDE_OFFSETS_M: [f64; 3] = [0.9, 0.9, 2.2];

/// The share of a surface's view that something fills: of the roof's, and of a side that faces it squarely.
type Filled = Vector2<f64>;

struct Sector {
    towards: Vector2<f64>,
    /// Through bare trees, and through trees in leaf.
    sky: [Filled; 2],
    /// A point halfway up stands for all the sector's walls.
    wall: Option<(WallPoint, Filled)>,
}

pub struct View {
    near: Vec<Obstacle>,
    sectors: Vec<Sector>,
}

impl View {
    pub fn from(spot: Vector2<f64>, obstacles: &[Obstacle]) -> Self {
        let near: Vec<_> =
            obstacles.iter().filter(|one| one.metres_from(spot) < REACH * one.height_m()).copied().collect();
        let sector = |index| {
            let azimuth = Bearing::from_degrees(360.0 * (index as f64 + 0.5) / SECTORS as f64);
            Sector::traced(&near, spot.push(ROOF_HEIGHT_M), azimuth)
        };
        Self { sectors: (0..SECTORS).map(sector).collect(), near }
    }

    /// Roof, left, right and back of a car at `spot`, which may lie a few metres from where the view was taken.
    pub fn light_wm2(
        &self,
        spot: Vector2<f64>,
        heading: Bearing,
        facings: &[Facing; 4],
        sun: &Sun,
        weather: &Weather,
        leaves: f64,
    ) -> [f64; 4] {
        let to_sun = direction(sun.azimuth, sun.elevation_deg);
        let beam_wm2 = |at: Point, incidence: f64| {
            let could_shine = incidence > 0.0 && weather.beam_wm2 > 0.0;
            if could_shine { weather.beam_wm2 * trace(&self.near, at, to_sun).share(leaves) } else { 0.0 }
        };
        // The level plane comes last, since the ground's light goes by it.
        let [roof, left, right, back] = *facings;
        let planes = [roof, left, right, back, Facing { up: 1.0, outward: 0.0, ..roof }];
        let leanings = planes.map(|plane| plane.outward * level(plane.towards));
        let (mut sky, mut reflected_wm2) = ([0.0; 5], [0.0; 5]);
        for sector in &self.sectors {
            let squarely = leanings.map(|leaning| leaning.dot(&sector.towards));
            let add = |sums: &mut [f64; 5], filled: Filled, factor: f64| {
                for (at, sum) in sums.iter_mut().enumerate() {
                    *sum += factor * (filled.x * planes[at].up + filled.y * squarely[at]).max(0.0);
                }
            };
            add(&mut sky, sector.sky[0], 1.0 - leaves);
            add(&mut sky, sector.sky[1], leaves);
            if let Some((wall, filled)) = sector.wall {
                let incidence = wall.normal.dot(&to_sun);
                let on_wall_wm2 =
                    incidence * beam_wm2(wall.at + 0.01 * wall.normal, incidence) + 0.5 * weather.diffuse_wm2;
                add(&mut reflected_wm2, filled, WALL_ALBEDO * on_wall_wm2);
            }
        }
        let roof_beam_wm2 = beam_wm2(spot.push(ROOF_HEIGHT_M), sun.cos_zenith);
        let on_roof_wm2 = |at: usize| {
            roof_beam_wm2 * planes[at].incidence(sun) + sky[at] * weather.diffuse_wm2 + reflected_wm2[at]
        };
        let horizontal_wm2 = on_roof_wm2(4);
        let roof = on_roof_wm2(0) + from_ground_wm2(&roof, horizontal_wm2);
        let [left, right, back] = Side::ALL.map(|side| {
            let at = side.surface() as usize;
            let incidence = planes[at].incidence(sun);
            let offset = SIDE_OFFSETS_M[side as usize] * level(heading.turned(side.turn_deg()));
            let beam = beam_wm2((spot + offset).push(SIDE_HEIGHT_M), incidence);
            let reflected_wm2 = reflected_wm2[at] + from_ground_wm2(&planes[at], horizontal_wm2);
            side_wm2(incidence, beam, sky[at] * weather.diffuse_wm2, reflected_wm2)
        });
        [roof, left, right, back]
    }
}

impl Sector {
    fn traced(near: &[Obstacle], eye: Point, azimuth: Bearing) -> Self {
        let (mut sky, mut walls, mut walled) = ([Filled::zeros(); 2], Vec::new(), Filled::zeros());
        // The integrals over elevation of the cosine of incidence, on the roof and on a side.
        let up_to =
            |angle: f64| Filled::new(angle.sin().powi(2), angle + (2.0 * angle).sin() / 2.0) / SECTORS as f64;
        for band in 0..BANDS {
            let [low, middle, high] = [0.0, 0.5, 1.0].map(|at| FRAC_PI_2 * (band as f64 + at) / BANDS as f64);
            let (filled, passage) =
                (up_to(high) - up_to(low), trace(near, eye, direction(azimuth, middle.to_degrees())));
            sky = [sky[0] + filled * passage.share(0.0), sky[1] + filled * passage.share(1.0)];
            if let Some(wall) = passage.wall {
                walls.push(wall);
                walled += filled;
            }
        }
        Self { towards: level(azimuth), sky, wall: walls.get(walls.len() / 2).map(|&wall| (wall, walled)) }
    }
}
