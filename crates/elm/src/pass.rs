//! One pass over the rows, which gives each of several nets its Gram matrix for each fold.

use std::io;
use std::iter::repeat_n;
use std::sync::{Arc, Mutex, mpsc};

use nalgebra::DMatrix;

use super::gram::Gram;
use super::hidden::Hidden;
use super::kernel::{FastLayer, Rows};
use super::{Error, Precision, Sample, Samples, Scaling};

const BATCH_ROWS: usize = 4096;

/// The number of folds, and the fold of each group.
type Split<'a> = (usize, &'a dyn Fn(i64) -> usize);

/// Rows of one fold, ready for every net.
trait Batch: Send + Sync {
    type Net: Sync;

    /// Returns the number of rows by then.
    fn push(&mut self, sample: Sample) -> usize;
    fn clear(&mut self);
    /// Completes at least the upper triangle.
    fn add_to(&self, net: &Self::Net, sums: &mut DMatrix<f64>);
}

/// The nets, at least one, come from one distribution.
pub fn accumulate(
    samples: &dyn Samples,
    scaling: &Scaling,
    nets: &[Hidden],
    split: Split,
    precision: Precision,
) -> Result<Vec<Vec<Gram>>, Error> {
    let (inputs, targets) = samples.shape();
    let zeros = |size| vec![DMatrix::zeros(size, size); split.0];
    let mut sums: Vec<_> = nets.iter().map(|net| zeros(net.width(inputs) + targets)).collect();
    let fast = |net| FastLayer::new(net, inputs, targets).filter(|_| precision == Precision::Single);
    if let Some(mut layers) = nets.iter().map(fast).collect::<Option<Vec<_>>>() {
        // The products of the inputs, the 1 and the targets with each other are summed once for all nets.
        let shared = nets[0].width(inputs) + targets - nets[0].neurons();
        layers.push(layers[0].without_neurons());
        sums.push(zeros(shared));
        let empty = || Rows::new(BATCH_ROWS, scaling, nets[0].direct_inputs, targets);
        add_all(samples, split, empty, &layers, &mut sums)?;
        let corners = sums.pop().unwrap_or_default();
        for (sums, corner) in sums.iter_mut().flat_map(|folds| folds.iter_mut().zip(&corners)) {
            let start = sums.nrows() - shared;
            sums.view_mut((start, start), (shared, shared)).copy_from(corner);
        }
    } else {
        let empty = || ExactRows { maps: scaling.maps().collect(), targets, values: Vec::new(), len: 0 };
        add_all(samples, split, empty, nets, &mut sums)?;
    }
    let grams =
        |folds: Vec<_>| folds.into_iter().map(|sums| Gram::of_upper_triangle(sums, targets)).collect();
    Ok(sums.into_iter().map(grams).collect())
}

/// Threads share out the nets and never the rows, so their number cannot change a sum.
fn add_all<B: Batch>(
    samples: &dyn Samples,
    (folds, fold_of): Split,
    empty: impl Fn() -> B,
    nets: &[B::Net],
    sums: &mut [Vec<DMatrix<f64>>],
) -> io::Result<()> {
    // The next rows are prepared while these are summed. Batches go round, since fresh memory is slow.
    let (send_full, full) = mpsc::sync_channel::<(usize, B)>(1);
    let (send_used, used) = mpsc::channel();
    let nets: Vec<_> = nets.iter().zip(sums.iter_mut().map(Mutex::new)).collect();
    // No thread waits for a batch to be finished. A net's sums are locked as its task leaves the queue,
    // so it takes its batches in order.
    let tasks = full.into_iter().flat_map(|full| repeat_n(Arc::new(full), nets.len()).zip(&nets));
    let tasks = Arc::new(Mutex::new(tasks.map(|(full, (net, sums))| (full, *net, sums.lock()))));
    std::thread::scope(|scope| {
        for (tasks, send_used) in repeat_n((tasks, send_used), rayon::current_num_threads().min(nets.len())) {
            scope.spawn(move || {
                let next = || tasks.lock().ok()?.next();
                while let Some((full, net, Ok(mut sums))) = next() {
                    let (fold, batch) = &*full;
                    batch.add_to(net, &mut sums[*fold]);
                    if let Some((_, mut batch)) = Arc::into_inner(full) {
                        batch.clear();
                        let _ = send_used.send(batch);
                    }
                }
            });
        }
        let hand_over = move |fold, batch: Option<B>| batch.map(|batch| send_full.send((fold, batch)));
        let (mut batches, mut last): (Vec<Option<B>>, _) = ((0..folds).map(|_| None).collect(), None);
        samples.visit(&mut |sample| {
            if sample.weight > 0.0 {
                let known = last.filter(|(group, _)| *group == sample.group);
                let (_, fold) = *last.insert(known.unwrap_or_else(|| (sample.group, fold_of(sample.group))));
                let batch = batches[fold].get_or_insert_with(|| used.try_recv().unwrap_or_else(|_| empty()));
                if batch.push(sample) == BATCH_ROWS {
                    hand_over(fold, batches[fold].take());
                }
            }
        })?;
        for (fold, batch) in batches.into_iter().enumerate() {
            hand_over(fold, batch);
        }
        Ok(())
    })
}

impl Batch for Rows {
    type Net = FastLayer;

    fn push(&mut self, sample: Sample) -> usize {
        self.push(sample.inputs, sample.targets, sample.weight.sqrt());
        self.len()
    }

    fn clear(&mut self) {
        self.clear();
    }

    fn add_to(&self, net: &FastLayer, sums: &mut DMatrix<f64>) {
        // nalgebra stores by column, so the kernel's lower triangle is the upper one here.
        net.add_to_gram(self, sums.as_mut_slice());
    }
}

/// For double precision, and for the nets that the kernels do not cover.
struct ExactRows {
    maps: Vec<(f64, f64)>,
    targets: usize,
    /// For each row: its scaled inputs, its targets and the root of its weight.
    values: Vec<f64>,
    len: usize,
}

impl Batch for ExactRows {
    type Net = Hidden;

    fn push(&mut self, sample: Sample) -> usize {
        let scaled =
            sample.inputs.iter().zip(&self.maps).map(|(value, (centre, factor))| (value - centre) * factor);
        self.values.extend(scaled.chain(sample.targets.iter().copied()).chain([sample.weight.sqrt()]));
        self.len += 1;
        self.len
    }

    fn clear(&mut self) {
        self.values.clear();
        self.len = 0;
    }

    fn add_to(&self, net: &Hidden, sums: &mut DMatrix<f64>) {
        let mut values = Vec::with_capacity(self.len * sums.nrows());
        for row in self.values.chunks_exact(self.maps.len() + self.targets + 1) {
            let ((inputs, rest), start) = (row.split_at(self.maps.len()), values.len());
            net.append_regressors(inputs, &mut values);
            values.extend(&rest[..self.targets]);
            values[start..].iter_mut().for_each(|value| *value *= rest[self.targets]);
        }
        let columns = DMatrix::from_vec(sums.nrows(), self.len, values);
        sums.gemm(1.0, &columns, &columns.transpose(), 1.0);
    }
}
