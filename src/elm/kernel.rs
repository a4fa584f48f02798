//! The hot loops of training in single precision: a hidden layer and the Gram matrix of its outputs,
//! both built on one register-blocked product. AVX-512, AVX2 or NEON is chosen at run time.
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

/// Scaled rows, with the square root of each row's weight.
pub struct Rows<'a> {
    pub inputs: &'a [f32],
    pub targets: &'a [f32],
    pub root_weights: &'a [f32],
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
    pub fn add_to_gram(&self, rows: Rows, gram: &mut [f64]) {
        Arch::new().dispatch(AddToGram { layer: self, rows, gram });
    }

    /// Each row's output by its `chosen` set of output weights.
    pub fn predict(&self, inputs: &[f32], output_weights: &[Vec<f64>], chosen: &[usize]) -> Vec<f64> {
        Arch::new().dispatch(Predict { layer: self, inputs, output_weights, chosen })
    }

    /// Writes each row's regressors and targets, times its root weight, into `block`.
    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, rows: &Rows, first: usize, block: &mut Matrix) -> usize {
        const GROUP: usize = 8;
        let count = BLOCK_ROWS.min(rows.root_weights.len() - first);
        let targets = rows.targets.len() / rows.root_weights.len();
        let (weights, _) = S::as_simd_f32s(self.weights.values());
        let (weight_stride, block_stride) = (self.weights.stride / S::F32_LANES, block.stride / S::F32_LANES);
        let (sums, _) = S::as_mut_simd_f32s(bytemuck::cast_slice_mut(&mut block.lines));
        // The inputs of a group of rows, transposed so that `product` can take them; the 1s meet the biases.
        let mut group = vec![1.0; (self.inputs + 1) * GROUP];
        for start in (0..count).step_by(GROUP) {
            let mut scales = [0.0; GROUP];
            for (row, inputs) in
                rows.inputs[(first + start) * self.inputs..].chunks_exact(self.inputs).take(GROUP).enumerate()
            {
                scales[row] = rows.root_weights[first + start + row];
                group
                    .as_chunks_mut::<GROUP>()
                    .0
                    .iter_mut()
                    .zip(inputs)
                    .for_each(|(column, &value)| column[row] = value);
            }
            for vector in 0..self.neurons.div_ceil(S::F32_LANES) {
                let tile = product::<S, GROUP, 1>(simd, (&group, GROUP, 0), (weights, weight_stride, vector));
                for (row, [sum]) in tile.into_iter().enumerate() {
                    let output =
                        simd.mul_f32s(activate(simd, self.activation, sum), simd.splat_f32s(scales[row]));
                    sums[(start + row) * block_stride + vector] = output;
                }
            }
        }
        let direct = if self.direct_inputs { self.inputs } else { 0 };
        for (row, out) in (first..first + count).zip(block.rows_mut()) {
            let scale = rows.root_weights[row];
            let (inputs, rest) = out[self.neurons..].split_at_mut(direct);
            inputs
                .iter_mut()
                .zip(&rows.inputs[row * self.inputs..])
                .for_each(|(out, value)| *out = value * scale);
            rest[0] = scale;
            rest[1..]
                .iter_mut()
                .zip(&rows.targets[row * targets..][..targets])
                .for_each(|(out, value)| *out = value * scale);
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
    rows: Rows<'a>,
    gram: &'a mut [f64],
}

impl WithSimd for AddToGram<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut block = Matrix::new(BLOCK_ROWS, self.layer.width);
        for first in (0..self.rows.root_weights.len()).step_by(BLOCK_ROWS) {
            let count = self.layer.fill(simd, &self.rows, first, &mut block);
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
    inputs: &'a [f32],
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
        let root_weights = vec![1.0; self.inputs.len() / self.layer.inputs];
        let rows = Rows { inputs: self.inputs, targets: &[], root_weights: &root_weights };
        let mut block = Matrix::new(BLOCK_ROWS, self.layer.width);
        let lines = block.stride / PAD;
        let mut outputs = Vec::with_capacity(root_weights.len());
        for first in (0..root_weights.len()).step_by(BLOCK_ROWS) {
            let count = self.layer.fill(simd, &rows, first, &mut block);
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
        let inputs: Vec<f32> = (0..300 * 3).map(|step| (step as f32 * 0.7).sin()).collect();
        let targets: Vec<f32> = (0..300).map(|step| (step as f32).cos()).collect();
        let root_weights: Vec<f32> = (0..300).map(|step| 0.5 + (step % 3) as f32).collect();
        for activation in
            [Activation::Tanh, Activation::Sigmoid, Activation::Relu, Activation::LeakyRelu(0.1)]
        {
            let layers =
                Distribution::new([LayerShape::dense(61, activation)]).weight_range(3.0).draw(3, 1, 0);
            let hidden = Hidden { layers: layers.unwrap(), direct_inputs: true };
            let layer = FastLayer::new(&hidden, 3, 1).unwrap();
            let mut grams = vec![vec![0.0; 66 * 66]; 3];
            let rows = || Rows { inputs: &inputs, targets: &targets, root_weights: &root_weights };
            layer.add_to_gram(rows(), &mut grams[0]);
            pulp::Scalar::new().vectorize(AddToGram { layer: &layer, rows: rows(), gram: &mut grams[1] });
            #[cfg(target_arch = "x86_64")]
            if let Some(avx2) = pulp::x86::V3::try_new() {
                Simd::vectorize(avx2, AddToGram { layer: &layer, rows: rows(), gram: &mut grams[2] });
            }
            grams.retain(|gram| gram[0] != 0.0);
            assert!(grams.len() >= 2);

            let exact: Vec<Vec<f64>> = (0..300)
                .map(|row| {
                    let scaled: Vec<f64> = inputs[row * 3..][..3].iter().map(|&value| value.into()).collect();
                    let values = hidden.regressors(&scaled).into_iter().chain([targets[row].into()]);
                    values.map(|value| value * f64::from(root_weights[row])).collect()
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
