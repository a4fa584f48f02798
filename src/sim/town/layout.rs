//! Where the town's buildings, trees and parking bays stand.

use nalgebra::Vector2;

use super::obstacle::{Obstacle, level};
use crate::sim::noise::uniform;
use crate::sim::street::Street;

/// The street's first and last metres are the aisles of the car parks.
const AISLE_M: f64 = 45.0;
/// Metres from the street's end, and to the right of the way out.
const BAYS: [(f64, f64); 5] = [(14.0, 5.0), (3.0, 5.0), (9.0, -5.0), (22.0, -5.0), (31.0, 5.0)];
/// From the middle of the road to any wall or trunk.
const CLEARANCE_M: f64 = 4.0;

/// A spot by the street: so far along the way out, and so far to the right of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spot {
    pub along_m: f64,
    pub right_m: f64,
}

impl Spot {
    pub fn on_the_ground(self, street: &Street) -> Vector2<f64> {
        let (east, north) = street.position(0.0).offset_to(street.position(self.along_m));
        Vector2::new(east, north) + self.right_m * level(street.bearing(self.along_m).turned(90.0))
    }
}

/// At home, and at the far end. The first of each is the driver's usual one.
pub fn bays(street: &Street) -> [[Spot; BAYS.len()]; 2] {
    let home = BAYS.map(|(along_m, right_m)| Spot { along_m, right_m });
    [home, home.map(|bay| Spot { along_m: street.length_m - bay.along_m, ..bay })]
}

pub fn obstacles(seed: u64, street: &Street) -> Vec<Obstacle> {
    let mut all = [car_parks(street), roadside(seed, street, -1.0), roadside(seed, street, 1.0)].concat();
    // At a corner, or where the street comes back on itself, a plot may lie on the road.
    let road = (0..street.length_m as usize).step_by(2).map(|at| Spot { along_m: at as f64, right_m: 0.0 });
    let used: Vec<_> =
        road.chain(bays(street).into_iter().flatten()).map(|spot| spot.on_the_ground(street)).collect();
    all.retain(|obstacle| used.iter().all(|&spot| obstacle.metres_from(spot) >= CLEARANCE_M));
    all
}

fn building(
    street: &Street,
    along_m: f64,
    right_m: f64,
    [length_m, depth_m, height_m]: [f64; 3],
) -> Obstacle {
    Obstacle::Building {
        centre: Spot { along_m, right_m }.on_the_ground(street),
        axis: level(street.bearing(along_m)),
        half_length_m: length_m / 2.0,
        half_depth_m: depth_m / 2.0,
        height_m,
    }
}

fn tree(street: &Street, along_m: f64, right_m: f64, height_m: f64) -> Obstacle {
    let radius_m = 0.35 * height_m;
    Obstacle::Tree {
        centre: Spot { along_m, right_m }.on_the_ground(street).push(height_m - radius_m),
        radius_m,
    }
}

/// Home is a yard with a tall block on its sunny side; the far end has a shed and a few trees.
fn car_parks(street: &Street) -> Vec<Obstacle> {
    let right_is_north = level(street.bearing(0.0).turned(90.0)).y > 0.0;
    let sunny = if right_is_north == (street.position(0.0).lat_deg < 0.0) { 1.0 } else { -1.0 };
    let end_m = street.length_m;
    vec![
        building(street, 10.0, 17.0 * sunny, [32.0, 14.0, 21.0]),
        building(street, 37.0, 16.0 * sunny, [12.0, 12.0, 10.0]),
        building(street, 4.0, -19.0 * sunny, [20.0, 10.0, 7.0]),
        building(street, -16.0, 0.0, [12.0, 16.0, 13.0]),
        tree(street, 20.0, -11.0 * sunny, 14.0),
        tree(street, 34.0, -12.0 * sunny, 9.0),
        building(street, end_m + 28.0, 4.0, [14.0, 30.0, 6.0]),
        tree(street, end_m - 2.0, 14.0, 11.0),
        tree(street, end_m - 28.0, -16.0, 8.0),
    ]
}

/// `side` is 1 for the right of the way out, and -1 for the left.
fn roadside(seed: u64, street: &Street, side: f64) -> Vec<Obstacle> {
    let (mut obstacles, mut from_m) = (Vec::new(), AISLE_M);
    for plot in 0.. {
        let draw = |which: u64| uniform(seed, if side > 0.0 { 100 } else { 110 } + which, plot);
        let width_m = 14.0 + 22.0 * draw(0);
        if from_m + width_m > street.length_m - AISLE_M {
            break;
        }
        let (middle_m, depth_m) = (from_m + width_m / 2.0, 9.0 + 6.0 * draw(1));
        match draw(2) {
            ..0.55 => {
                let storeys = (1.0 + 7.0 * draw(3) * draw(3)).round();
                let size = [width_m - 1.0 - 5.0 * draw(4), depth_m, 2.0 + 3.0 * storeys];
                obstacles.push(building(
                    street,
                    middle_m,
                    side * (7.0 + 7.0 * draw(5) + depth_m / 2.0),
                    size,
                ));
            }
            0.55..0.8 => obstacles.extend([(-0.25, 3), (0.25, 4)].map(|(offset, which)| {
                tree(
                    street,
                    middle_m + offset * width_m,
                    side * (5.0 + 3.0 * draw(5)),
                    6.0 + 12.0 * draw(which),
                )
            })),
            _ => {}
        }
        from_m += width_m;
    }
    obstacles
}
