//! The stored units of some grids: for each visited cell, a few weights of one byte.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::site::Site;

/// Of one grid. Beyond it, the cells that brought the least light are left to coarser grids.
pub const UNIT_LIMIT: usize = 16_000;
/// Above any model's, so that a damaged file cannot make a prediction slow.
const GRID_LIMIT: usize = 100;
/// The same for the value of one step of a weight.
const STEP_LIMIT: f32 = 100.0;
/// So many keys are compared at once. Hardly any bucket holds more.
const WINDOW: usize = 8;
/// Their keys are worked out first, so that the waits for memory can overlap.
const LAYERS_AT_ONCE: usize = 32;
const KEY_BYTES: usize = size_of::<u32>();

/// Keys in order, and where each bucket of them starts. Keys are hashes, so buckets hold one or two.
#[derive(Clone, Debug, Default)]
pub struct Index {
    keys: Vec<u32>,
    starts: Vec<u16>,
}

impl Index {
    /// Of at most [`UNIT_LIMIT`] keys in rising order.
    pub fn new(keys: Vec<u32>) -> Self {
        let mut index = Self { starts: vec![0; keys.len() / 2 + 2], keys };
        for at in 0..index.keys.len() {
            let bucket = index.bucket(index.keys[at]);
            index.starts[bucket + 1] += 1;
        }
        (1..index.starts.len()).for_each(|bucket| index.starts[bucket] += index.starts[bucket - 1]);
        index
    }

    #[inline]
    fn bucket(&self, key: u32) -> usize {
        ((u64::from(key) * (self.starts.len() as u64 - 1)) >> 32) as usize
    }

    /// Where the key is, or would be. Counting takes no branch, and a branch here is a coin's toss.
    #[inline]
    fn place_of(&self, key: u32) -> usize {
        let start = usize::from(self.starts[self.bucket(key)]);
        let rest = &self.keys[start..];
        let below =
            |window: &[u32; WINDOW]| window.iter().map(|&other| u32::from(other < key)).sum::<u32>() as usize;
        let counted = rest.first_chunk().map(below).filter(|&count| count < WINDOW);
        start + counted.unwrap_or_else(|| rest.partition_point(|&other| other < key))
    }

    #[inline]
    pub fn find(&self, key: u32) -> Option<usize> {
        Some(self.place_of(key)).filter(|&at| self.keys.get(at) == Some(&key))
    }

    pub fn keys(&self) -> &[u32] {
        &self.keys
    }
}

/// One grid, with `N` weights for each visited cell.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Layer<const N: usize> {
    grid: Grid,
    /// What one step of a weight is worth.
    step: f32,
    index: Index,
    weights: Vec<[i8; N]>,
}

/// Each unit is its key, little-endian, and its weights.
#[derive(Serialize, Deserialize)]
struct Stored {
    grid: Grid,
    step: f32,
    units: String,
}

impl<const N: usize> Layer<N> {
    /// Weights are kept no finer than `least_step`, and a unit that rounds to nothing is dropped.
    pub fn new(grid: Grid, keys: &[u32], weights: &[[f32; N]], least_step: f32) -> Self {
        let step = weights
            .as_flattened()
            .iter()
            .fold(least_step, |step, weight| step.max(weight.abs() / f32::from(i8::MAX)));
        let rounded = weights.iter().map(|unit| unit.map(|weight| (weight / step).round() as i8));
        let (keys, weights) = keys.iter().copied().zip(rounded).filter(|(_, unit)| *unit != [0; N]).unzip();
        Self { grid, step, index: Index::new(keys), weights }
    }
}

impl<const N: usize> From<Layer<N>> for Stored {
    fn from(Layer { grid, step, index, weights }: Layer<N>) -> Self {
        let units = index.keys.iter().zip(weights);
        let bytes =
            units.flat_map(|(key, unit)| key.to_le_bytes().into_iter().chain(unit.map(i8::cast_unsigned)));
        Self { grid, step, units: BASE64.encode(bytes.collect::<Vec<_>>()) }
    }
}

impl<const N: usize> TryFrom<Stored> for Layer<N> {
    type Error = &'static str;

    fn try_from(Stored { grid, step, units }: Stored) -> Result<Self, Self::Error> {
        let bytes = BASE64.decode(units).map_err(|_| "the skyline's units are not Base64")?;
        let unit_bytes = KEY_BYTES + N;
        let is_whole = bytes.len().is_multiple_of(unit_bytes);
        if !is_whole || bytes.len() / unit_bytes > UNIT_LIMIT || !(0.0..=STEP_LIMIT).contains(&step) {
            return Err("the skyline's units are cut short, too many or out of range");
        }
        let unit = |bytes: &[u8]| {
            let key = u32::from_le_bytes(std::array::from_fn(|at| bytes[at]));
            (key, std::array::from_fn(|term| bytes[KEY_BYTES + term].cast_signed()))
        };
        let (keys, weights): (Vec<_>, _) = bytes.chunks_exact(unit_bytes).map(unit).unzip();
        if !keys.is_sorted() {
            return Err("the skyline's units are out of order");
        }
        Ok(Self { grid, step, index: Index::new(keys), weights })
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Field<const N: usize>(pub Vec<Layer<N>>);

impl<const N: usize> Field<N> {
    /// The sum of the site's units. A cell never visited adds nothing, which leaves the coarser grids to speak.
    pub fn at(&self, site: &Site) -> [f32; N] {
        let mut sums = [0.0; N];
        for layers in self.0.chunks(LAYERS_AT_ONCE) {
            let mut keys = [None; LAYERS_AT_ONCE];
            keys.iter_mut().zip(layers).for_each(|(key, layer)| *key = layer.grid.key(site));
            for (key, layer) in keys.into_iter().zip(layers) {
                let Some(key) = key else { continue };
                let at = layer.index.place_of(key);
                let Some((found, unit)) = layer.index.keys.get(at).zip(layer.weights.get(at)) else {
                    continue;
                };
                // Zero for another cell, without a branch.
                let step = f32::from_bits(layer.step.to_bits() * u32::from(*found == key));
                sums.iter_mut().zip(unit).for_each(|(sum, &steps)| *sum += step * f32::from(steps));
            }
        }
        sums
    }

    pub fn units(&self) -> usize {
        self.0.iter().map(|layer| layer.weights.len()).sum()
    }

    pub fn is_sound(&self) -> bool {
        self.0.len() <= GRID_LIMIT
    }
}
