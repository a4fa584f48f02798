//! The hot loops of training in single precision: a hidden layer and the Gram matrix of its outputs,
//! both blocked for the registers. AVX-512, AVX2 or NEON is chosen at run time.
//!
//! Lanes never mix and each sum runs in row order, so vector width does not change the result.

mod fast_layer;
mod instructions;
mod neurons;
mod products;
mod rows;

#[cfg(test)]
mod tests;

use pulp::{Simd, WithSimd};

pub use self::fast_layer::FastLayer;
pub use self::instructions::instruction_set;
use self::neurons::Neurons;
use self::products::Products;
pub use self::rows::Rows;
use self::rows::{CacheLine, Matrix, PAD};

/// Each block is summed by itself, which keeps the rounding small. It also fits the cache.
const BLOCK_ROWS: usize = 256;
const PREDICTED_ROWS: usize = 32;

impl FastLayer {
    /// Adds the rows' products to `gram`, a square matrix of regressors and targets. Only the
    /// entries `gram[i * width + j]` with `j <= i` are complete, and of those not the ones
    /// that [`Self::without_neurons`] gives.
    pub fn add_to_gram(&self, rows: &Rows, gram: &mut [f64]) {
        instructions::CHOSEN.dispatch(AddToGram { layer: self, rows, gram });
    }

    /// Each row's output by its `chosen` set of output weights.
    pub fn predict(&self, rows: &Rows, output_weights: &[Vec<f64>], chosen: &[usize]) -> Vec<f64> {
        instructions::CHOSEN.dispatch(Predict { layer: self, rows, output_weights, chosen })
    }
}

struct AddToGram<'a> {
    layer: &'a FastLayer,
    rows: &'a Rows,
    gram: &'a mut [f64],
}

impl WithSimd for AddToGram<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let width = self.layer.width;
        let wanted = if self.layer.neurons == 0 { width } else { self.layer.neurons };
        let mut neurons = Neurons::new(simd, self.layer, self.rows, BLOCK_ROWS);
        let stride = neurons.block.stride;
        let mut sums = Matrix::new(width + products::OVERHANG, stride);
        for first in (0..self.rows.len).step_by(BLOCK_ROWS) {
            let count = neurons.fill(first);
            let values = &neurons.block.values()[..count * stride];
            Products { values, stride, sums: &mut sums, width, wanted }.add(simd);
        }
        let rows = self.gram.chunks_exact_mut(width).zip(sums.values().chunks_exact(sums.stride));
        for (i, (totals, sums)) in rows.enumerate() {
            totals[..=i].iter_mut().zip(sums).for_each(|(total, &sum)| *total += f64::from(sum));
        }
    }
}

struct Predict<'a> {
    layer: &'a FastLayer,
    rows: &'a Rows,
    output_weights: &'a [Vec<f64>],
    chosen: &'a [usize],
}

impl WithSimd for Predict<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let mut weights = Matrix::new(self.output_weights.len(), self.layer.width);
        let stride = weights.stride;
        for (row, exact) in weights.values_mut().chunks_exact_mut(stride).zip(self.output_weights) {
            row.iter_mut().zip(exact).for_each(|(weight, &exact)| *weight = exact as f32);
        }
        let mut neurons = Neurons::new(simd, self.layer, self.rows, PREDICTED_ROWS);
        let (mut outputs, used) = (vec![0.0; self.chosen.len()], self.layer.width.div_ceil(PAD));
        for (index, outputs) in outputs.chunks_mut(PREDICTED_ROWS).enumerate() {
            neurons.fill(index * PREDICTED_ROWS);
            let rows = neurons.block.lines.chunks_exact(neurons.block.stride / PAD);
            for ((output, regressors), chosen) in
                outputs.iter_mut().zip(rows).zip(&self.chosen[index * PREDICTED_ROWS..])
            {
                *output = dot(simd, &regressors[..used], &weights.lines[chosen * (stride / PAD)..]).into();
            }
        }
        outputs
    }
}

/// Sixteen running sums whatever the vector width, folded in a fixed order.
#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[CacheLine], b: &[CacheLine]) -> f32 {
    let mut sums = [0.0; PAD];
    for (a, b) in a.iter().zip(b) {
        let factors = S::as_simd_f32s(&a.0).0.iter().zip(S::as_simd_f32s(&b.0).0);
        for (sum, (&a, &b)) in S::as_mut_simd_f32s(&mut sums).0.iter_mut().zip(factors) {
            *sum = simd.mul_add_e_f32s(a, b, *sum);
        }
    }
    let quarter: [f32; 4] = std::array::from_fn(|i| (sums[i] + sums[i + 8]) + (sums[i + 4] + sums[i + 12]));
    (quarter[0] + quarter[2]) + (quarter[1] + quarter[3])
}
