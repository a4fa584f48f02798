//! Buildings and trees, and what a ray meets among them. Points are metres east, north and up from home.

use nalgebra::{Vector2, Vector3};
use vipv_log::units::angle::Bearing;

pub type Point = Vector3<f64>;

/// What a metre of crown takes from a ray: a 6 m crown passes 70 % in winter and 9 % in summer.
const BARE_PER_M: f64 = 0.06;
const LEAFY_PER_M: f64 = 0.4;

#[derive(Clone, Copy, Debug)]
pub enum Obstacle {
    /// A box on the ground. `axis` is the unit vector along its length.
    Building {
        centre: Vector2<f64>,
        axis: Vector2<f64>,
        half_length_m: f64,
        half_depth_m: f64,
        height_m: f64,
    },
    /// A round crown; the trunk casts no shade worth having.
    Tree { centre: Point, radius_m: f64 },
}

#[derive(Clone, Copy, Debug)]
pub struct WallPoint {
    pub at: Point,
    pub normal: Point,
}

/// What lies along a ray.
#[derive(Default)]
pub struct Passage {
    /// The nearest.
    pub wall: Option<WallPoint>,
    crown_m: f64,
}

impl Passage {
    /// The share of the light that comes through, given the share of the leaves that are on the trees.
    pub fn share(&self, leaves: f64) -> f64 {
        let through = |per_m: f64| (-per_m * self.crown_m).exp();
        if self.wall.is_some() {
            0.0
        } else {
            (1.0 - leaves) * through(BARE_PER_M) + leaves * through(LEAFY_PER_M)
        }
    }
}

pub fn level(bearing: Bearing) -> Vector2<f64> {
    let (east, north) = bearing.east_north();
    Vector2::new(east, north)
}

/// The unit vector.
pub fn direction(azimuth: Bearing, elevation_deg: f64) -> Point {
    let (up, across) = elevation_deg.to_radians().sin_cos();
    (across * level(azimuth)).push(up)
}

impl Obstacle {
    pub fn height_m(&self) -> f64 {
        match *self {
            Self::Building { height_m, .. } => height_m,
            Self::Tree { centre, radius_m } => centre.z + radius_m,
        }
    }

    /// On the ground, to the nearest wall or to the trunk.
    pub fn metres_from(&self, point: Vector2<f64>) -> f64 {
        match *self {
            Self::Building { centre, axis, half_length_m, half_depth_m, .. } => {
                let offset = point - centre;
                let beyond = |metres: f64, half_m: f64| (metres.abs() - half_m).max(0.0);
                beyond(axis.dot(&offset), half_length_m).hypot(beyond(axis.perp(&offset), half_depth_m))
            }
            Self::Tree { centre, .. } => (point - centre.xy()).norm(),
        }
    }
}

/// Follows a ray that rises. `towards` is a unit vector.
pub fn trace(obstacles: &[Obstacle], from: Point, towards: Point) -> Passage {
    // Plain numbers, since the tests trace millions of rays in a build that is hardly optimised.
    let ([x, y, z], [east, north, up]): ([f64; 3], [f64; 3]) = (from.into(), towards.into());
    let (mut crown_m, mut nearest) = (0.0, None::<(f64, [f64; 2])>);
    for obstacle in obstacles {
        match obstacle {
            Obstacle::Building { centre, axis, half_length_m, half_depth_m, height_m } => {
                // The stretch of the ray between two opposite walls, and the normal of the first.
                let between = |[a, b]: [f64; 2], half_m: f64| {
                    let (start, pace) = ((x - centre.x) * a + (y - centre.y) * b, east * a + north * b);
                    let sign = pace.signum();
                    ((-sign * half_m - start) / pace, (sign * half_m - start) / pace, [-sign * a, -sign * b])
                };
                let (one, other) =
                    (between([axis.x, axis.y], *half_length_m), between([-axis.y, axis.x], *half_depth_m));
                let (enters_m, _, normal) = if one.0 > other.0 { one } else { other };
                let hits = enters_m > 0.0 && enters_m < one.1.min(other.1) && z + enters_m * up < *height_m;
                if hits && nearest.is_none_or(|(metres, _)| enters_m < metres) {
                    nearest = Some((enters_m, normal));
                }
            }
            Obstacle::Tree { centre, radius_m } => {
                let (a, b, c) = (centre.x - x, centre.y - y, centre.z - z);
                let closest_m = a * east + b * north + c * up;
                let half_squared = radius_m * radius_m - (a * a + b * b + c * c - closest_m * closest_m);
                if half_squared > 0.0 {
                    let half_m = half_squared.sqrt();
                    crown_m += (closest_m + half_m).max(0.0) - (closest_m - half_m).max(0.0);
                }
            }
        }
    }
    let wall = nearest
        .map(|(metres, [a, b])| WallPoint { at: from + metres * towards, normal: Point::new(a, b, 0.0) });
    Passage { wall, crown_m }
}
