//! A hidden layer's outputs for a block of rows.

use pulp::Simd;

use super::fast_layer::FastLayer;
use super::rows::{GROUP, Matrix, PAD, Rows};
use crate::layer::Activation;

/// One layer at work on one set of rows.
pub struct Neurons<'a, S: Simd> {
    simd: S,
    layer: &'a FastLayer,
    rows: &'a Rows,
    /// For each two vectors of neurons: their weights for each input, then their biases.
    weights: Vec<[S::f32s; 2]>,
    /// Each row's regressors and targets, times its root weight.
    pub block: Matrix,
    block_rows: usize,
}

impl<'a, S: Simd> Neurons<'a, S> {
    /// `block_rows` is a multiple of [`GROUP`].
    #[inline(always)]
    pub fn new(simd: S, layer: &'a FastLayer, rows: &'a Rows, block_rows: usize) -> Self {
        let (lanes, terms) = (2 * S::F32_LANES, layer.inputs + 1);
        let mut weights = vec![[simd.splat_f32s(0.0); 2]; layer.neurons.div_ceil(lanes) * terms];
        let values: &mut [f32] = bytemuck::cast_slice_mut(&mut weights);
        for (neuron, own) in layer.weights.chunks_exact(terms).enumerate() {
            for (term, &weight) in own.iter().enumerate() {
                values[(neuron / lanes * terms + term) * lanes + neuron % lanes] = weight;
            }
        }
        // Whole vectors and tiles are written and read, also where they reach past the last column.
        let columns = (layer.neurons + rows.tail_lines * PAD).max(layer.width.next_multiple_of(lanes));
        let block = Matrix::new(block_rows, columns.max(layer.width + super::products::OVERHANG));
        Self { simd, layer, rows, weights, block, block_rows }
    }

    /// Fills the block from this row on, and returns the number of rows in it.
    #[inline(always)]
    pub fn fill(&mut self, first: usize) -> usize {
        let count = self.block_rows.min(self.rows.len - first);
        // As a constant, the usual activation gets a loop of its own with no branch.
        match self.layer.activation {
            Activation::Tanh => self.fill_neurons(first, count, Activation::Tanh),
            other => self.fill_neurons(first, count, other),
        }
        let (lines, stride) = (self.rows.tail_lines, self.block.stride);
        for line in 0..lines {
            let tails = self.rows.tails[first * lines..][..count * lines].chunks_exact(lines);
            for (tail, out) in tails.zip(self.block.values_mut().chunks_exact_mut(stride)) {
                out[self.layer.neurons + line * PAD..][..PAD].copy_from_slice(&tail[line]);
            }
        }
        count
    }

    #[inline(always)]
    fn fill_neurons(&mut self, first: usize, count: usize, activation: Activation) {
        let (simd, inputs, stride) = (self.simd, self.layer.inputs, self.block.stride / S::F32_LANES);
        let (outputs, _) = S::as_mut_simd_f32s(self.block.values_mut());
        let groups = self.rows.groups[first / GROUP * (inputs + 1)..].chunks_exact(inputs + 1);
        let pairs = self.weights.len() / (inputs + 1);
        for (group, outputs) in
            groups.zip(outputs.chunks_exact_mut(GROUP * stride)).take(count.div_ceil(GROUP))
        {
            for pair in 0..pairs {
                let weights = &self.weights[pair * (inputs + 1)..][..inputs + 1];
                let mut sums = [weights[inputs]; GROUP];
                for (members, weights) in group[..inputs].iter().zip(&weights[..inputs]) {
                    for member in 0..GROUP {
                        let input = simd.splat_f32s(members[member]);
                        for half in 0..2 {
                            sums[member][half] =
                                simd.mul_add_e_f32s(input, weights[half], sums[member][half]);
                        }
                    }
                }
                for member in 0..GROUP {
                    let (out, scale) =
                        (&mut outputs[member * stride + 2 * pair..][..2], group[inputs][member]);
                    out[0] = activate(simd, activation, sums[member][0], scale);
                    out[1] = activate(simd, activation, sums[member][1], scale);
                }
            }
        }
    }
}

/// The activation of `sum`, times `scale`.
#[inline(always)]
fn activate<S: Simd>(simd: S, activation: Activation, sum: S::f32s, scale: f32) -> S::f32s {
    let zero = simd.splat_f32s(0.0);
    let unscaled = match activation {
        Activation::Tanh => return tanh(simd, sum, scale),
        Activation::Sigmoid => {
            let centred = tanh(simd, simd.mul_f32s(sum, simd.splat_f32s(0.5)), scale / 2.0);
            return simd.add_f32s(centred, simd.splat_f32s(scale / 2.0));
        }
        Activation::Relu => simd.max_f32s(sum, zero),
        Activation::LeakyRelu(slope) => simd.mul_add_e_f32s(
            simd.min_f32s(sum, zero),
            simd.splat_f32s(slope as f32),
            simd.max_f32s(sum, zero),
        ),
    };
    simd.mul_f32s(unscaled, simd.splat_f32s(scale))
}

/// `scale` times tanh, within 2e-6: x times the ratio of two cubics in x², fitted for the least greatest error up to 7.
/// Both lead with 1, which spares two multiplications.
#[inline(always)]
pub fn tanh<S: Simd>(simd: S, x: S::f32s, scale: f32) -> S::f32s {
    let x = simd.min_f32s(simd.max_f32s(x, simd.splat_f32s(-7.0)), simd.splat_f32s(7.0));
    let square = simd.mul_f32s(x, x);
    let mut above = simd.add_f32s(square, simd.splat_f32s(579.389_2));
    let mut below = simd.add_f32s(square, simd.splat_f32s(148.030_73));
    for (a, b) in [(31_303.527, 3_205.768_6), (254_454.22, 7_024.953)] {
        above = simd.mul_add_e_f32s(above, square, simd.splat_f32s(a));
        below = simd.mul_add_e_f32s(below, square, simd.splat_f32s(b));
    }
    let factor = simd.mul_f32s(x, simd.splat_f32s(0.027_607_806 * scale));
    simd.div_f32s(simd.mul_f32s(factor, above), below)
}
