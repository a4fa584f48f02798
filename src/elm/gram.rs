//! Gram matrices of regressors and targets, one per fold. They add up, and every fold, ridge value
//! and subset of neurons is solved and scored from them without another look at the rows.

use std::io;
use std::sync::mpsc;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::kernel::{FastLayer, Rows};
use super::network::Hidden;
use super::{Error, Precision, Samples, Scaling};

const BATCH_ROWS: usize = 4096;

/// The weighted sums of products of the regressors, of which the last is the constant 1, and the targets.
#[derive(Clone)]
pub struct Gram {
    sums: DMatrix<f64>,
    targets: usize,
}

impl Gram {
    fn constant(&self) -> usize {
        self.sums.nrows() - self.targets - 1
    }

    pub fn weight(&self) -> f64 {
        self.sums[(self.constant(), self.constant())]
    }

    pub fn sum<'a>(mut grams: impl Iterator<Item = &'a Self>) -> Option<Self> {
        let first = grams.next()?.clone();
        Some(grams.fold(first, |total, gram| Self { sums: total.sums + &gram.sums, ..total }))
    }

    /// Without the regressors in this range.
    pub fn without(&self, dropped: std::ops::Range<usize>) -> Self {
        let sums = self
            .sums
            .clone()
            .remove_rows(dropped.start, dropped.len())
            .remove_columns(dropped.start, dropped.len());
        Self { sums, targets: self.targets }
    }

    /// The ridge weights, a column per target, with the unpenalised intercept in the last row.
    pub fn solve(&self, ridge: f64) -> Option<DMatrix<f64>> {
        let (n, weight) = (self.constant(), self.weight());
        let totals = self.sums.view((0, n), (n, 1));
        let target_means = self.sums.view((n, n + 1), (1, self.targets)) / weight;
        let mut normal = self.sums.view((0, 0), (n, n)) - totals * totals.transpose() / weight;
        (0..n).for_each(|i| normal[(i, i)] += ridge);
        let factors = normal.cholesky()?;
        // Rounding can leave a tiny positive pivot where the true one is zero.
        if (0..n).any(|i| factors.l_dirty()[(i, i)].powi(2) <= 1e-14 * self.sums[(i, i)]) {
            return None;
        }
        let slopes = factors.solve(&(self.sums.view((0, n + 1), (n, self.targets)) - totals * &target_means));
        let intercepts = target_means - totals.transpose() * &slopes / weight;
        let mut weights = slopes.insert_row(n, 0.0);
        weights.set_row(n, &intercepts.row(0));
        weights.iter().all(|weight| weight.is_finite()).then_some(weights)
    }

    /// The weighted sum of squared errors of these output weights, over all targets.
    pub fn squared_error(&self, weights: &DMatrix<f64>) -> f64 {
        let n = self.constant() + 1;
        let fitted = weights.dot(&(self.sums.view((0, 0), (n, n)) * weights));
        let crossed = weights.dot(&self.sums.view((0, n), (n, self.targets)));
        (self.sums.view((n, n), (self.targets, self.targets)).trace() - 2.0 * crossed + fitted).max(0.0)
    }
}

#[derive(Clone, Default)]
struct Batch {
    inputs: Vec<f64>,
    targets: Vec<f64>,
    root_weights: Vec<f64>,
}

struct Accumulator<'a> {
    hidden: &'a Hidden,
    fast: Option<FastLayer>,
    grams: Vec<Gram>,
}

/// One pass over the rows gives each net its Gram matrix for each fold. Threads share out
/// the nets and never the rows, so their number cannot change a sum.
pub fn accumulate(
    samples: &dyn Samples,
    scaling: &Scaling,
    nets: &[Hidden],
    (folds, fold_of): (usize, &dyn Fn(i64) -> usize),
    precision: Precision,
) -> Result<Vec<Vec<Gram>>, Error> {
    let (inputs, targets) = samples.shape();
    let mut accumulators: Vec<_> = nets
        .iter()
        .map(|hidden| {
            let size = hidden.width(inputs) + targets;
            let fast = FastLayer::new(hidden, inputs, targets).filter(|_| precision == Precision::Single);
            Accumulator {
                hidden,
                fast,
                grams: vec![Gram { sums: DMatrix::zeros(size, size), targets }; folds],
            }
        })
        .collect();
    let (send, batches) = mpsc::sync_channel::<(usize, Batch)>(2);
    std::thread::scope(|scope| {
        // The next rows are prepared while these are summed.
        scope.spawn(|| {
            for (fold, batch) in batches {
                let rows = Rows::new(&batch.inputs, &batch.targets, &batch.root_weights);
                accumulators
                    .par_iter_mut()
                    .with_max_len(1)
                    .for_each(|accumulator| accumulator.add(fold, &batch, &rows));
            }
        });
        in_batches(samples, scaling, (folds, fold_of), move |fold, batch| drop(send.send((fold, batch))))
    })?;

    // The fast kernel fills only one triangle: the lower, as nalgebra stores by column.
    let mut grams: Vec<_> = accumulators.into_iter().map(|accumulator| accumulator.grams).collect();
    grams.iter_mut().flatten().for_each(|gram| gram.sums.fill_upper_triangle_with_lower_triangle());
    Ok(grams)
}

/// Hands over the scaled rows of each fold, a batch at a time.
fn in_batches(
    samples: &dyn Samples,
    scaling: &Scaling,
    (folds, fold_of): (usize, &dyn Fn(i64) -> usize),
    take: impl Fn(usize, Batch),
) -> io::Result<()> {
    let maps: Vec<_> = scaling.maps().collect();
    let (mut batches, mut last) = (vec![Batch::default(); folds], None);
    samples.visit(&mut |sample| {
        if sample.weight > 0.0 {
            let known = last.filter(|(group, _)| *group == sample.group);
            let (_, fold) = *last.insert(known.unwrap_or_else(|| (sample.group, fold_of(sample.group))));
            let batch = &mut batches[fold];
            batch.inputs.extend(
                sample.inputs.iter().zip(&maps).map(|(value, (centre, factor))| (value - centre) * factor),
            );
            batch.targets.extend(sample.targets);
            batch.root_weights.push(sample.weight.sqrt());
            if batch.root_weights.len() == BATCH_ROWS {
                let next = Batch { inputs: Vec::with_capacity(batch.inputs.len()), ..Batch::default() };
                take(fold, std::mem::replace(batch, next));
            }
        }
    })?;
    batches
        .into_iter()
        .enumerate()
        .filter(|(_, batch)| !batch.root_weights.is_empty())
        .for_each(|(fold, batch)| take(fold, batch));
    Ok(())
}

impl Accumulator<'_> {
    fn add(&mut self, fold: usize, batch: &Batch, rows: &Rows) {
        let Gram { sums, targets: target_count } = &mut self.grams[fold];
        if let Some(layer) = &self.fast {
            return layer.add_to_gram(rows, sums.as_mut_slice());
        }
        let count = batch.root_weights.len();
        let rows = batch
            .inputs
            .chunks_exact(batch.inputs.len() / count)
            .zip(batch.targets.chunks_exact(*target_count));
        let mut values = Vec::with_capacity(count * sums.nrows());
        for ((inputs, targets), scale) in rows.zip(&batch.root_weights) {
            values.extend(self.hidden.regressors(inputs).iter().chain(targets).map(|value| value * scale));
        }
        let columns = DMatrix::from_vec(sums.nrows(), count, values);
        sums.gemm(1.0, &columns, &columns.transpose(), 1.0);
    }
}
