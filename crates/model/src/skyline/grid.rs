//! A grid cuts places, sun directions and seasons into cells. Each cell that has been visited is one local
//! hidden unit. Many grids, each shifted and turned at random, add up to a smooth map.

use serde::{Deserialize, Serialize};

use super::Site;

/// The size of a cell in each dimension; 0 where the grid does not divide that one.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Cells {
    pub place_m: f32,
    /// Cells are cut this far above the car, where the ray to the sun passes. An edge at that height
    /// then stays in one cell, wherever the car stands and whatever the season.
    pub height_m: f32,
    pub azimuth_deg: f32,
    pub elevation_deg: f32,
    pub heading_deg: f32,
    /// The sun's height as seen along the car. The walls of a straight street hide it below one such height.
    pub profile_deg: f32,
    /// As a share of the year.
    pub season: f32,
    /// A stop's position is an average, and bears finer cells than a passing car's.
    pub parked_only: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Grid {
    #[serde(flatten)]
    pub cells: Cells,
    /// The cosine and sine of its turn.
    turn: [f64; 2],
    /// In cells: twice for the place, then azimuth, elevation, heading, profile and season.
    shift: [f32; 7],
}

pub fn mix(bits: u64) -> u64 {
    let bits = (bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (bits ^ bits >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}

impl Grid {
    /// The shifts of the `count` grids of one family are spread evenly in each dimension.
    pub fn family(cells: Cells, count: usize, seed: u64) -> impl Iterator<Item = Self> {
        let draw = move |which: usize| {
            (mix(mix(seed.wrapping_add(1)) ^ which as u64) >> 40) as f32 / (1 << 24) as f32
        };
        (0..count).map(move |copy| {
            let angle = std::f64::consts::FRAC_PI_2 * (f64::from(draw(9)) + copy as f64 / count as f64);
            let shift = std::array::from_fn(|axis| {
                let step = if axis % 2 == 0 { copy } else { (count - copy) * (1 + count % 2) };
                (draw(axis) + step as f32 / count as f32).fract()
            });
            Self { cells, turn: [angle.cos(), angle.sin()], shift }
        })
    }

    pub fn is_local(&self) -> bool {
        self.cells.place_m > 0.0
    }

    /// A hash of the site's cell, or `None` if this grid is not for it.
    #[inline]
    pub fn key(&self, site: &Site) -> Option<u32> {
        let Self { cells, turn: [cos, sin], shift } = self;
        if cells.parked_only && !site.parked {
            return None;
        }
        let mut key = 0u64;
        if self.is_local() {
            // Moving the origin keeps the cell numbers positive, where a cast rounds down.
            const ORIGIN: f64 = 1e8;
            let [east, north] =
                [0, 1].map(|axis| site.map_m[axis] + f64::from(cells.height_m * site.run[axis]));
            let per_m = f64::from(cells.place_m.recip());
            let cell = |metres: f64, shift: f32| (metres * per_m + f64::from(shift) + ORIGIN) as i64 as u64;
            key = mix(
                cell(cos * east + sin * north, shift[0]) << 32 ^ cell(cos * north - sin * east, shift[1])
            );
        }
        let axes = [
            (site.azimuth_deg, cells.azimuth_deg, 360.0),
            (site.elevation_deg.max(0.0), cells.elevation_deg, 360.0),
            (site.heading_deg, cells.heading_deg, 360.0),
            (site.profile_deg, cells.profile_deg, 360.0),
            (site.season, cells.season, 1.0),
        ];
        for ((value, size, period), shift) in axes.into_iter().zip(&shift[2..]) {
            if size > 0.0 {
                let shifted = value + shift * size;
                let cell = (if shifted >= period { shifted - period } else { shifted } / size) as u32;
                key = key.rotate_left(8) ^ u64::from(cell);
            }
        }
        Some((mix(key) >> 32) as u32)
    }
}
