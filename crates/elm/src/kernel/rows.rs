//! Rows of single-precision numbers, laid out for the kernels.

use crate::samples::Scaling;

/// Rows are padded to a multiple of the widest vector.
pub const PAD: usize = 16;
/// The hidden layer takes this many rows at once.
pub const GROUP: usize = 4;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct CacheLine(pub [f32; PAD]);

/// A row-major matrix whose rows start on cache lines.
pub struct Matrix {
    pub lines: Vec<CacheLine>,
    pub stride: usize,
}

impl Matrix {
    pub fn new(rows: usize, columns: usize) -> Self {
        // With an odd number of lines to a row, a column spreads over the whole cache.
        let lines = columns.div_ceil(PAD) | 1;
        Self { lines: vec![CacheLine([0.0; PAD]); rows * lines], stride: lines * PAD }
    }

    pub fn values(&self) -> &[f32] {
        bytemuck::cast_slice(&self.lines)
    }

    pub fn values_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.lines)
    }
}

/// Scaled rows in the form that every draw can use as it is.
pub struct Rows {
    /// For each input, the centre to subtract and the factor to apply then.
    maps: Vec<(f64, f64)>,
    /// How many of the inputs are wired through: all or none.
    wired: usize,
    pub(super) len: usize,
    /// For each group of rows: their first inputs, their second inputs and so on, then the roots of their weights.
    pub(super) groups: Vec<[f32; GROUP]>,
    /// What follows the neurons in each row: the wired inputs, a 1 and the targets, all times the root of its weight.
    pub(super) tails: Vec<[f32; PAD]>,
    pub(super) tail_lines: usize,
}

impl Rows {
    /// Room for `capacity` rows.
    pub fn new(capacity: usize, scaling: &Scaling, direct_inputs: bool, targets: usize) -> Self {
        let maps: Vec<_> = scaling.maps().collect();
        let wired = if direct_inputs { maps.len() } else { 0 };
        let tail_lines = (wired + 1 + targets).div_ceil(PAD);
        let groups = vec![[0.0; GROUP]; capacity.div_ceil(GROUP) * (maps.len() + 1)];
        Self { maps, wired, len: 0, groups, tails: vec![[0.0; PAD]; capacity * tail_lines], tail_lines }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Takes the inputs unscaled.
    #[inline]
    pub fn push(&mut self, inputs: &[f64], targets: &[f64], root_weight: f64) {
        let (count, member, scale) = (self.maps.len(), self.len % GROUP, root_weight as f32);
        let group = &mut self.groups[self.len / GROUP * (count + 1)..][..count + 1];
        let tail = self.tails[self.len * self.tail_lines..][..self.tail_lines].as_flattened_mut();
        for (index, (input, (centre, factor))) in inputs[..count].iter().zip(&self.maps).enumerate() {
            let scaled = ((input - centre) * factor) as f32;
            group[index][member] = scaled;
            if index < self.wired {
                tail[index] = scaled * scale;
            }
        }
        (group[count][member], tail[self.wired]) = (scale, scale);
        tail[self.wired + 1..]
            .iter_mut()
            .zip(targets)
            .for_each(|(out, &target)| *out = target as f32 * scale);
        self.len += 1;
    }
}
