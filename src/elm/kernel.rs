//! The hot loops of training in single precision: a hidden layer and the Gram matrix of its outputs,
//! both blocked for the registers. AVX-512, AVX2 or NEON is chosen at run time.
//!
//! Lanes never mix and each sum runs in row order, so vector width does not change the result.

use pulp::{Arch, Simd, WithSimd};

use super::Activation;
use super::network::Hidden;

/// Rows are padded to a multiple of the widest vector.
const PAD: usize = 16;
/// Rows summed in single precision before the sum moves to double. A block also fits the cache.
const BLOCK_ROWS: usize = 256;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine([f32; PAD]);

/// A row-major matrix whose rows start on cache lines.
struct Matrix {
    lines: Vec<CacheLine>,
    stride: usize,
}

impl Matrix {
    fn new(rows: usize, columns: usize) -> Self {
        let stride = columns.next_multiple_of(PAD);
        Self { lines: vec![CacheLine([0.0; PAD]); rows * stride / PAD], stride }
    }

    fn values(&self) -> &[f32] {
        bytemuck::cast_slice(&self.lines)
    }

    fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f32> {
        bytemuck::cast_slice_mut(&mut self.lines).chunks_exact_mut(self.stride)
    }
}

/// The vector instructions that this machine trains with.
pub fn instruction_set() -> &'static str {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F32_LANES
        }
    }
    match Arch::new().dispatch(Lanes) {
        16 => "AVX-512",
        8 => "AVX2",
        4 => "NEON",
        _ => "scalar",
    }
}

/// One hidden layer without pooling, laid out for the kernels.
pub struct FastLayer {
    /// A row per input and a last one of biases; a column per neuron.
    weights: Matrix,
    activation: Activation,
    neurons: usize,
    inputs: usize,
    direct_inputs: bool,
    /// Regressors and targets.
    width: usize,
}

/// Scaled rows in the form that every draw can use as it is.
pub struct Rows {
    inputs: Vec<f32>,
    root_weights: Vec<f32>,
    /// For each row: its inputs, a 1 and its targets, all times the root of its weight.
    tails: Vec<f32>,
}

impl Rows {
    pub fn new(inputs: &[f64], targets: &[f64], root_weights: &[f64]) -> Self {
        let single = |values: &[f64]| values.iter().map(|&value| value as f32).collect::<Vec<_>>();
        let (inputs, targets, root_weights) = (single(inputs), single(targets), single(root_weights));
        let [input_count, target_count] =
            [&inputs, &targets].map(|values| values.len() / root_weights.len().max(1));
        let mut tails = Vec::with_capacity(inputs.len() + root_weights.len() + targets.len());
        for (row, &scale) in root_weights.iter().enumerate() {
            tails.extend(inputs[row * input_count..][..input_count].iter().map(|value| value * scale));
            tails.push(scale);
            tails.extend(targets[row * target_count..][..target_count].iter().map(|value| value * scale));
        }
        Self { inputs, root_weights, tails }
    }
}

impl FastLayer {
    /// `None` for the nets that only the double-precision path covers.
    pub fn new(hidden: &Hidden, inputs: usize, targets: usize) -> Option<Self> {
        let [layer] = &hidden.layers[..] else { return None };
        let neurons = layer.biases.len();
        let mut weights = Matrix::new(inputs + 1, neurons);
        for (input, row) in weights.rows_mut().enumerate() {
            for (neuron, weight) in row[..neurons].iter_mut().enumerate() {
                *weight = if input < inputs {
                    layer.weights[neuron * inputs + input]
                } else {
                    layer.biases[neuron]
                } as f32;
            }
        }
        let (activation, direct_inputs, width) =
            (layer.activation, hidden.direct_inputs, hidden.width(inputs) + targets);
        (layer.pool == 1).then_some(Self { weights, activation, neurons, inputs, direct_inputs, width })
    }

    /// Adds the rows' products to `gram`, a square matrix of regressors and targets. Only the
    /// entries `gram[i * width + j]` with `j >= i` are complete.
    pub fn add_to_gram(&self, rows: &Rows, gram: &mut [f64]) {
        Arch::new().dispatch(AddToGram { layer: self, rows, gram });
    }

    /// Each row's output by its `chosen` set of output weights.
    pub fn predict(&self, rows: &Rows, output_weights: &[Vec<f64>], chosen: &[usize]) -> Vec<f64> {
        Arch::new().dispatch(Predict { layer: self, rows, output_weights, chosen })
    }

    /// Writes each row's regressors and targets, times its root weight, into `block`.
    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, rows: &Rows, first: usize, block: &mut Matrix) -> usize {
        const GROUP: usize = 8;
        let count = BLOCK_ROWS.min(rows.root_weights.len() - first);
        let (weights, _) = S::as_simd_f32s(self.weights.values());
        let (weight_stride, block_stride) = (self.weights.stride / S::F32_LANES, block.stride / S::F32_LANES);
        let (weights, biases) = weights.split_at(self.inputs * weight_stride);
        let (outputs, _) = S::as_mut_simd_f32s(bytemuck::cast_slice_mut(&mut block.lines));
        for start in (0..count).step_by(GROUP) {
            // A last, short group repeats its last row, into a part of the block that is not read.
            let members: [usize; GROUP] =
                std::array::from_fn(|member| first + (start + member).min(count - 1));
            let inputs = members.map(|row| &rows.inputs[row * self.inputs..][..self.inputs]);
            for vector in 0..self.neurons.div_ceil(S::F32_LANES) {
                let mut sums = [biases[vector]; GROUP];
                for input in 0..self.inputs {
                    let weight = weights[input * weight_stride + vector];
                    for member in 0..GROUP {
                        sums[member] =
                            simd.mul_add_e_f32s(simd.splat_f32s(inputs[member][input]), weight, sums[member]);
                    }
                }
                for member in 0..GROUP {
                    let scale = simd.splat_f32s(rows.root_weights[members[member]]);
                    outputs[(start + member) * block_stride + vector] =
                        simd.mul_f32s(activate(simd, self.activation, sums[member]), scale);
                }
            }
        }
        let tail_len = rows.tails.len() / rows.root_weights.len();
        let skipped = if self.direct_inputs { 0 } else { self.inputs };
        for (tail, out) in rows.tails[first * tail_len..].chunks_exact(tail_len).zip(block.rows_mut()) {
            out[self.neurons..][..tail_len - skipped].copy_from_slice(&tail[skipped..]);
        }
        count
    }
}

/// The sum over rows k of `a[k][i..i + R]` (a column) times `b[k][j..j + V]` (a row of vectors).
/// Each operand comes as its values, its row stride, and that first index.
#[inline(always)]
fn product<S: Simd, const R: usize, const V: usize>(
    simd: S,
    (a, a_stride, i): (&[f32], usize, usize),
    (b, b_stride, j): (&[S::f32s], usize, usize),
) -> [[S::f32s; V]; R] {
    let mut sums = [[simd.splat_f32s(0.0); V]; R];
    for (a, b) in a.chunks_exact(a_stride).zip(b.chunks_exact(b_stride)) {
        let (a, b) = (&a[i..i + R], &b[j..j + V]);
        for r in 0..R {
            let factor = simd.splat_f32s(a[r]);
            for v in 0..V {
                sums[r][v] = simd.mul_add_e_f32s(factor, b[v], sums[r][v]);
            }
        }
    }
    sums
}

#[inline(always)]
fn activate<S: Simd>(simd: S, activation: Activation, sum: S::f32s) -> S::f32s {
    let (zero, half) = (simd.splat_f32s(0.0), simd.splat_f32s(0.5));
    match activation {
        Activation::Tanh => tanh(simd, sum),
        Activation::Sigmoid => simd.mul_add_e_f32s(tanh(simd, simd.mul_f32s(sum, half)), half, half),
        Activation::Relu => simd.max_f32s(sum, zero),
        Activation::LeakyRelu(slope) => simd.mul_add_e_f32s(
            simd.min_f32s(sum, zero),
            simd.splat_f32s(slope as f32),
            simd.max_f32s(sum, zero),
        ),
    }
}

/// Lambert's continued fraction cut after nine terms. It reaches 1 at 6.3, and is within 1e-5 throughout.
#[inline(always)]
fn tanh<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    let x = simd.min_f32s(simd.max_f32s(x, simd.splat_f32s(-6.3)), simd.splat_f32s(6.3));
    let square = simd.mul_f32s(x, x);
    let (mut above, mut below) = (simd.splat_f32s(1.0), simd.splat_f32s(45.0));
    for (a, b) in
        [(990.0, 13_860.0), (135_135.0, 945_945.0), (4_729_725.0, 16_216_200.0), (34_459_425.0, 34_459_425.0)]
    {
        above = simd.mul_add_e_f32s(above, square, simd.splat_f32s(a));
        below = simd.mul_add_e_f32s(below, square, simd.splat_f32s(b));
    }
    simd.div_f32s(simd.mul_f32s(x, above), below)
}

struct AddToGram<'a> {
    layer: &'a FastLayer,
    rows: &'a Rows,
    gram: &'a mut [f64],
}

impl WithSimd for AddToGram<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut block = Matrix::new(BLOCK_ROWS, self.layer.width);
        for first in (0..self.rows.root_weights.len()).step_by(BLOCK_ROWS) {
            let count = self.layer.fill(simd, self.rows, first, &mut block);
            let values = &block.values()[..count * block.stride];
            // A tile's sums must all stay in registers.
            if S::REGISTER_COUNT >= 32 {
                self.upper_triangle::<S, 8>(simd, values, block.stride);
            } else {
                self.upper_triangle::<S, 4>(simd, values, block.stride);
            }
        }
    }
}

impl AddToGram<'_> {
    #[inline(always)]
    fn upper_triangle<S: Simd, const R: usize>(&mut self, simd: S, values: &[f32], stride: usize) {
        let (vectors, _) = S::as_simd_f32s(values);
        let end = self.layer.width.div_ceil(S::F32_LANES);
        for i in (0..self.layer.width).step_by(R) {
            let mut j = i / S::F32_LANES;
            while j < end {
                let (a, b) = ((values, stride, i), (vectors, stride / S::F32_LANES, j));
                j += match end - j {
                    1 => self.add::<S, R, 1>(product(simd, a, b), i, j),
                    2 | 4 => self.add::<S, R, 2>(product(simd, a, b), i, j),
                    _ => self.add::<S, R, 3>(product(simd, a, b), i, j),
                };
            }
        }
    }

    #[inline(always)]
    fn add<S: Simd, const R: usize, const V: usize>(
        &mut self,
        tile: [[S::f32s; V]; R],
        i: usize,
        j: usize,
    ) -> usize {
        for (totals, sums) in self.gram.chunks_exact_mut(self.layer.width).skip(i).zip(&tile) {
            let sums: &[f32] = bytemuck::cast_slice(sums);
            totals[j * S::F32_LANES..]
                .iter_mut()
                .zip(sums)
                .for_each(|(total, &sum)| *total += f64::from(sum));
        }
        V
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
        for (row, exact) in weights.rows_mut().zip(self.output_weights) {
            row.iter_mut().zip(exact).for_each(|(weight, &exact)| *weight = exact as f32);
        }
        let mut block = Matrix::new(BLOCK_ROWS, self.layer.width);
        let lines = block.stride / PAD;
        let mut outputs = Vec::with_capacity(self.chosen.len());
        for first in (0..self.chosen.len()).step_by(BLOCK_ROWS) {
            let count = self.layer.fill(simd, self.rows, first, &mut block);
            for (regressors, chosen) in
                block.lines.chunks_exact(lines).zip(&self.chosen[first..first + count])
            {
                outputs.push(f64::from(dot(simd, regressors, &weights.lines[chosen * lines..])));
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::elm::{Distribution, LayerShape};

    #[test]
    fn every_vector_path_agrees_with_double_precision() {
        assert!(!cfg!(target_arch = "aarch64") || instruction_set() == "NEON");
        let inputs: Vec<f64> = (0..300 * 3).map(|step| (step as f64 * 0.7).sin()).collect();
        let targets: Vec<f64> = (0..300).map(|step| (step as f64).cos()).collect();
        let root_weights: Vec<f64> = (0..300).map(|step| 0.5 + (step % 3) as f64).collect();
        for activation in
            [Activation::Tanh, Activation::Sigmoid, Activation::Relu, Activation::LeakyRelu(0.1)]
        {
            let layers =
                Distribution::new([LayerShape::dense(61, activation)]).weight_range(3.0).draw(3, 1, 0);
            let hidden = Hidden { layers: layers.unwrap(), direct_inputs: true };
            let layer = FastLayer::new(&hidden, 3, 1).unwrap();
            let mut grams = vec![vec![0.0; 66 * 66]; 3];
            let rows = Rows::new(&inputs, &targets, &root_weights);
            layer.add_to_gram(&rows, &mut grams[0]);
            pulp::Scalar::new().vectorize(AddToGram { layer: &layer, rows: &rows, gram: &mut grams[1] });
            #[cfg(target_arch = "x86_64")]
            if let Some(avx2) = pulp::x86::V3::try_new() {
                Simd::vectorize(avx2, AddToGram { layer: &layer, rows: &rows, gram: &mut grams[2] });
            }
            grams.retain(|gram| gram[0] != 0.0);
            assert!(grams.len() >= 2);

            let exact: Vec<Vec<f64>> = (0..300)
                .map(|row| {
                    let values = hidden.regressors(&inputs[row * 3..][..3]).into_iter().chain([targets[row]]);
                    values.map(|value| value * root_weights[row]).collect()
                })
                .collect();
            for (i, j) in (0..66).flat_map(|i| (i..66).map(move |j| (i, j))) {
                let wanted: f64 = exact.iter().map(|row| row[i] * row[j]).sum();
                for gram in &grams {
                    assert!(
                        (gram[i * 66 + j] - wanted).abs() < 0.02 + 1e-5 * wanted.abs(),
                        "{activation:?} {i} {j}"
                    );
                }
            }
        }
    }
}
