//! A grid cuts places, sun directions and seasons into cells. Each cell that has been visited is one local
//! hidden unit. Many grids, each shifted and turned at random, add up to a smooth map.
//!
//! Stored models hold the cells' keys, so the arithmetic of a key must never change.

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};

use super::site::Site;

/// Added to each cell's number, so that it is positive, where a cast rounds down.
const ORIGIN_CELLS: f64 = 1e8;
const FULL_TURN_DEG: f32 = 360.0;
/// Which of a family's random numbers gives its turn. Those before give its shifts.
const TURN_DRAW: usize = 9;

/// The size of a cell in each dimension; 0 where the grid does not divide that one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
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

impl Cells {
    /// One cell for everything.
    pub const UNDIVIDED: Self = Self {
        place_m: 0.0,
        height_m: 0.0,
        azimuth_deg: 0.0,
        elevation_deg: 0.0,
        heading_deg: 0.0,
        profile_deg: 0.0,
        season: 0.0,
        parked_only: false,
    };

    pub const fn of_place(place_m: f32) -> Self {
        Self { place_m, ..Self::UNDIVIDED }
    }

    pub const fn by_azimuth(self, azimuth_deg: f32) -> Self {
        Self { azimuth_deg, ..self }
    }

    pub const fn by_elevation(self, elevation_deg: f32) -> Self {
        Self { elevation_deg, ..self }
    }

    pub const fn by_heading(self, heading_deg: f32) -> Self {
        Self { heading_deg, ..self }
    }

    pub const fn by_profile(self, profile_deg: f32) -> Self {
        Self { profile_deg, ..self }
    }

    pub const fn by_season(self, season: f32) -> Self {
        Self { season, ..self }
    }

    pub const fn at_height(self, height_m: f32) -> Self {
        Self { height_m, ..self }
    }

    pub const fn parked(self) -> Self {
        Self { parked_only: true, ..self }
    }

    pub fn needs_heading(&self) -> bool {
        self.heading_deg > 0.0 || self.profile_deg > 0.0
    }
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

/// Scrambles bits, with the multipliers of SplitMix64.
pub fn hash(bits: u64) -> u64 {
    let bits = (bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (bits ^ bits >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}

pub fn key_of(bits: u64) -> u32 {
    (hash(bits) >> 32) as u32
}

impl Grid {
    /// `count` grids with the same cells, whose shifts are spread evenly in each dimension.
    pub fn shifted_copies(cells: Cells, count: usize, seed: u64) -> impl Iterator<Item = Self> {
        // From 0 to 1, in the 24 bits that an f32 holds.
        let uniform = move |draw: usize| {
            (hash(hash(seed.wrapping_add(1)) ^ draw as u64) >> 40) as f32 / (1 << 24) as f32
        };
        (0..count).map(move |copy| {
            let angle = FRAC_PI_2 * (f64::from(uniform(TURN_DRAW)) + copy as f64 / count as f64);
            let shift = std::array::from_fn(|axis| {
                // Neighbouring axes step differently, or all shifts would lie on the diagonal.
                let step = if axis % 2 == 0 { copy } else { (count - copy) * (1 + count % 2) };
                (uniform(axis) + step as f32 / count as f32).fract()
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
        let cells = &self.cells;
        if cells.parked_only && !site.parked {
            return None;
        }
        let mut bits = if self.is_local() { self.place_bits(site) } else { 0 };
        let axes = [
            (site.azimuth_deg, cells.azimuth_deg, FULL_TURN_DEG),
            (site.elevation_deg.max(0.0), cells.elevation_deg, FULL_TURN_DEG),
            (site.heading_deg, cells.heading_deg, FULL_TURN_DEG),
            (site.profile_deg, cells.profile_deg, FULL_TURN_DEG),
            (site.season, cells.season, 1.0),
        ];
        for ((value, size, period), shift) in axes.into_iter().zip(&self.shift[2..]) {
            if size > 0.0 {
                let shifted = value + shift * size;
                let wrapped = if shifted >= period { shifted - period } else { shifted };
                bits = bits.rotate_left(8) ^ u64::from((wrapped / size) as u32);
            }
        }
        Some(key_of(bits))
    }

    #[inline]
    fn place_bits(&self, site: &Site) -> u64 {
        let Self { cells, turn: [cos, sin], shift } = self;
        let east_m = site.map_m[0] + f64::from(cells.height_m * site.run.east);
        let north_m = site.map_m[1] + f64::from(cells.height_m * site.run.north);
        let per_m = f64::from(cells.place_m.recip());
        let cell = |metres: f64, shift: f32| (metres * per_m + f64::from(shift) + ORIGIN_CELLS) as i64 as u64;
        let column = cell(cos * east_m + sin * north_m, shift[0]);
        let row = cell(cos * north_m - sin * east_m, shift[1]);
        hash(column << 32 ^ row)
    }
}
