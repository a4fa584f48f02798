//! One triangle of a block's Gram matrix, in tiles whose sums stay in registers.

use pulp::Simd;

use super::rows::Matrix;

/// A tile reaches at most this many columns i past the last.
pub const OVERHANG: usize = 3;

/// A block of rows, and the square matrix that their products are added to.
pub struct Products<'a> {
    pub values: &'a [f32],
    pub stride: usize,
    /// Like the block, it has room for whole tiles.
    pub sums: &'a mut Matrix,
    pub width: usize,
    /// The columns j beyond these may be left out.
    pub wanted: usize,
}

impl Products<'_> {
    /// Completes row i of the sums in the columns `j <= i` with `j < wanted`. Two vectors of columns j at a time
    /// stay in the nearest cache while the columns i pass by.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S) {
        let (lanes, tallest) = (S::F32_LANES, if S::REGISTER_COUNT >= 32 { 12 } else { 6 });
        for j in (0..self.wanted).step_by(2 * lanes) {
            let mut i = j;
            // On the diagonal, the first columns have no use for the second vector.
            while lanes >= 8 && i < j + lanes && i + 8 <= self.width {
                i += self.tile::<S, 8, 1>(simd, i, j);
            }
            while i < self.width {
                // Tiles of like height, since a last low one would wait for its own sums.
                let left = self.width - i;
                i += match left.div_ceil(left.div_ceil(tallest)).min(tallest) {
                    ..=4 => self.tile::<S, 4, 2>(simd, i, j),
                    5 => self.tile::<S, 5, 2>(simd, i, j),
                    6 => self.tile::<S, 6, 2>(simd, i, j),
                    7..=9 => self.tile::<S, 9, 2>(simd, i, j),
                    _ => self.tile::<S, 12, 2>(simd, i, j),
                };
            }
        }
    }

    /// Adds the products of R columns from i on with V vectors of columns from j on. Returns R.
    #[inline(always)]
    fn tile<S: Simd, const R: usize, const V: usize>(&mut self, simd: S, i: usize, j: usize) -> usize {
        let mut sums = [[simd.splat_f32s(0.0); V]; R];
        for row in self.values.chunks_exact(self.stride) {
            let (factors, vectors) = (&row[i..][..R], &row[j..][..V * S::F32_LANES]);
            let vectors: [S::f32s; V] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(vectors));
            for r in 0..R {
                let factor = simd.splat_f32s(factors[r]);
                for v in 0..V {
                    sums[r][v] = simd.mul_add_e_f32s(factor, vectors[v], sums[r][v]);
                }
            }
        }
        let stride = self.sums.stride / S::F32_LANES;
        let (totals, _) = S::as_mut_simd_f32s(self.sums.values_mut());
        for (r, sums) in sums.iter().enumerate() {
            let totals = &mut totals[(i + r) * stride + j / S::F32_LANES..][..V];
            for v in 0..V {
                totals[v] = simd.add_f32s(totals[v], sums[v]);
            }
        }
        R
    }
}
