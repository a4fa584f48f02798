//! Place memory: local hidden units on top of the global net. Each is a tile of street and a quarter of
//! the compass, and holds a small linear correction per surface. Three shifted grids are averaged.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use bytemuck::{Pod, Zeroable};
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use vipv_log::record::Side;
use vipv_log::units::angle::Bearing;
use vipv_log::units::position::{METRES_PER_DEGREE, Position};

use super::conditions::Conditions;
use crate::skyline::KNOWN_FAMILIARITY;

pub const GRIDS: usize = 3;
pub const TERMS: usize = 7;
/// 1,000 km of street, driven both ways, takes about 300,000 tiles of 36 bytes.
pub const TILE_LIMIT: usize = 400_000;
/// A place counts as known once it has been seen on this many days.
pub const KNOWN_VISITS: f64 = 2.0;
pub const ROOF_TERMS: usize = 6;
const TILE_M: f64 = 25.0;
const REGION_DEG: f64 = 0.01;
/// A weight is stored in one byte, in steps of one over this.
const STEPS: f64 = 100.0;
/// So that reading never holds the text and the tiles at once.
const TILES_PER_STRING: usize = 1000;
/// The least share of the open sky's light that a roof is taken to get. By judgement.
pub const LEAST_ROOF_SHARE: f64 = 0.02;

// Stored tiles were fitted with the next five, which were tuned on a simulated commute.
/// Each term's factor, which sets how far the common ridge lets it stray.
const SIDE_TERM_SCALES: [f64; TERMS] = [1.5, 5.0, 0.5, 2.0, 0.5, 1.5, 0.5];
const ROOF_BEAM_SCALE: f64 = 2.0;
const ROOF_HEIGHT_SCALE: f64 = 3.0;
/// The sun's height is taken from this usual one.
const USUAL_COS_ZENITH: f64 = 0.45;
/// At this gain of the beam, half of a side's light is taken for beam.
const HALF_BEAM_GAIN: f64 = 0.4;
/// This keeps the odds of shade finite.
const LEAST_LIT_SHARE: f64 = 0.08;

/// A position within its region: about a square kilometre, in one of the bands that ring the
/// Earth. Tiles never cross a region's edge, so the date line and the poles are like anywhere else.
#[derive(Clone, Copy)]
pub struct Spot {
    pub region: u32,
    east_m: f64,
    north_m: f64,
}

impl Spot {
    pub fn of(position: Position) -> Self {
        let band = (position.lat_deg + 90.0) / REGION_DEG;
        let parallel = ((band.floor() + 0.5) * REGION_DEG - 90.0).to_radians().cos();
        let columns = (360.0 / REGION_DEG * parallel).floor().max(1.0);
        let column = (position.lon_deg + 180.0) / 360.0 * columns % columns;
        let side_m = REGION_DEG * METRES_PER_DEGREE;
        Self {
            region: (band as u32) << 16 | column as u32,
            east_m: column.fract() * side_m,
            north_m: band.fract() * side_m,
        }
    }

    pub fn key(&self, heading_deg: f32, grid: usize) -> u64 {
        let shift = |step: usize| (grid * step % GRIDS) as f64 / GRIDS as f64;
        let x = (self.east_m / TILE_M + shift(1)) as u64;
        let y = (self.north_m / TILE_M + shift(2)) as u64;
        // The half step keeps the edges off north, east, south and west, along which many streets run.
        let quarter = (f64::from(heading_deg) / 90.0 + shift(1) + 0.5 / GRIDS as f64) as u64 % 4;
        u64::from(self.region) << 32 | (grid as u64) << 24 | x << 16 | y << 8 | quarter
    }
}

/// What a tile's weights multiply, in units of the roof value. The first four follow the diffuse
/// light, of which a wall hides a fixed part; the last three follow the beam, which it hides by the sun's place.
pub fn side_terms(conditions: &Conditions, side: Side, global_wm2: f64) -> [f64; TERMS] {
    let aspect = conditions.aspect(side);
    let ratio = global_wm2 / conditions.roof().max(1.0);
    let shade = 1.0 - f64::from(conditions.of_recent_max);
    let beam = ratio * aspect.beam_gain / (HALF_BEAM_GAIN + aspect.beam_gain);
    let terms = [
        f64::from(conditions.recent_min_of),
        shade,
        shade / (1.0 - shade).max(LEAST_LIT_SHARE),
        ratio * shade,
        beam,
        beam * (f64::from(conditions.cos_zenith) - USUAL_COS_ZENITH),
        beam * aspect.sin_bearing,
    ];
    std::array::from_fn(|at| SIDE_TERM_SCALES[at] * terms[at])
}

/// The same for the share of the open sky's light that the roof loses.
pub fn roof_terms(conditions: &Conditions) -> [f64; TERMS] {
    let beam = ROOF_BEAM_SCALE * f64::from(conditions.open_beam_share);
    let [sin, cos] = conditions.sun_from_nose.map(f64::from);
    let (east, north) = Bearing::of(sin, cos).turned(conditions.heading_deg.into()).east_north();
    let height = ROOF_HEIGHT_SCALE * (f64::from(conditions.cos_zenith) - USUAL_COS_ZENITH);
    [1.0, beam, beam * east, beam * north, beam * height, beam * height * east, 0.0]
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Tile {
    /// Big-endian, so that the bytes sort as the number does.
    key: [u8; 8],
    /// Left, right and back, then the roof.
    weights: [i8; 3 * TERMS + ROOF_TERMS],
    visits: u8,
}

impl Tile {
    pub fn new(key: u64, weights: &[[f64; TERMS]; 4], visits: usize) -> Self {
        let weights = std::array::from_fn(|index| (weights.as_flattened()[index] * STEPS).round() as i8);
        Self { key: key.to_be_bytes(), weights, visits: visits.min(255) as u8 }
    }
}

/// The tiles at one spot, averaged. A missing tile counts as no correction, so the memory fades out.
#[derive(Default)]
pub struct TileCorrection {
    weights: [[f64; TERMS]; 4],
    pub visits: f64,
}

pub fn dot(weights: &[f64; TERMS], terms: &[f64; TERMS]) -> f64 {
    weights.iter().zip(terms).map(|(weight, term)| weight * term).sum()
}

impl TileCorrection {
    /// By the tiles or by the skyline.
    pub fn is_known_place(&self, conditions: &Conditions) -> bool {
        self.visits >= KNOWN_VISITS || conditions.by_skyline.familiarity >= KNOWN_FAMILIARITY
    }

    pub fn side_wm2(&self, conditions: &Conditions, side: Side, global_wm2: f64) -> f64 {
        let correction = dot(&self.weights[side as usize], &side_terms(conditions, side, global_wm2));
        (global_wm2 + conditions.roof() * correction).max(0.0)
    }

    /// The share of the open sky's light that reaches the roof.
    pub fn roof_share(&self, under_open_sky: &Conditions) -> f64 {
        (1.0 + dot(&self.weights[3], &roof_terms(under_open_sky))).clamp(LEAST_ROOF_SHARE, 1.0)
    }
}

/// Tiles in the order of their keys.
#[derive(Debug, Default)]
pub struct Places(Vec<Tile>);

impl Places {
    pub fn new(mut tiles: Vec<Tile>) -> Self {
        tiles.sort_unstable_by_key(|tile| tile.key);
        tiles.shrink_to_fit();
        Self(tiles)
    }

    pub fn tile_count(&self) -> usize {
        self.0.len()
    }

    pub fn at(&self, position: Position, heading_deg: f32) -> TileCorrection {
        let spot = Spot::of(position);
        let mut correction = TileCorrection::default();
        for grid in 0..GRIDS {
            let key = spot.key(heading_deg, grid).to_be_bytes();
            if let Ok(index) = self.0.binary_search_by_key(&key, |tile| tile.key) {
                let tile = &self.0[index];
                for (sum, &steps) in correction.weights.as_flattened_mut().iter_mut().zip(&tile.weights) {
                    *sum += f64::from(steps) / STEPS / GRIDS as f64;
                }
                correction.visits += f64::from(tile.visits) / GRIDS as f64;
            }
        }
        correction
    }
}

/// As a list of short Base64 strings.
impl Serialize for Places {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(
            self.0.chunks(TILES_PER_STRING).map(|tiles| BASE64.encode(bytemuck::cast_slice::<_, u8>(tiles))),
        )
    }
}

impl<'de> Deserialize<'de> for Places {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de> Visitor<'de> for Places {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a list of Base64 strings")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut strings: A) -> Result<Self, A::Error> {
        while let Some(text) = strings.next_element::<String>()? {
            let bytes = BASE64.decode(text).map_err(A::Error::custom)?;
            self.0.extend_from_slice(
                bytemuck::try_cast_slice(&bytes).map_err(|_| A::Error::custom("a tile is cut short"))?,
            );
            if self.0.len() > TILE_LIMIT {
                return Err(A::Error::custom("more place tiles than the limit"));
            }
        }
        Ok(Self::new(self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_found_again_and_no_other_anywhere_on_earth() {
        for (lat_deg, lon_deg) in
            [(47.87, 11.73), (-16.8, 179.99999), (-16.8, -180.0), (89.999, 20.0), (-90.0, 0.0)]
        {
            let here = Position { lat_deg, lon_deg };
            let tiles =
                (0..GRIDS).map(|grid| Tile::new(Spot::of(here).key(10.0, grid), &[[0.1; TERMS]; 4], 6));
            let places = Places::new(tiles.collect());
            assert_eq!(places.at(here, 10.0).visits, 6.0);
            assert_eq!(places.at(here, 190.0).visits, 0.0);
            assert_eq!(places.at(here.moved(0.0, -60.0 * lat_deg.signum()), 10.0).visits, 0.0);
        }
    }
}
