//! Fits the weights of local units with a ridge penalty, by preconditioned conjugate gradients.
//!
//! Coarse grids are fitted first, and finer ones to what they leave. Fitted all at once, a few steps would
//! share out the mean among all grids, and a place that was never visited would lack most of it.

use std::ops::Range;

use super::design::Column;

/// Rows are taken this many at a time, so that their sums stay in the cache.
const BLOCK: usize = 2048;

/// A loss on `M` outputs per row. These are linear in the sums of the row's units, which have `N` lanes.
/// The columns come in groups, each with sums of its own.
pub trait Problem<const N: usize, const M: usize> {
    fn rows(&self) -> usize;
    fn project(&self, row: usize, group: usize, sums: &[f32; N]) -> [f32; M];
    /// The transpose of `project`; with `squared`, of its coefficients' squares.
    fn spread(&self, row: usize, group: usize, outputs: &[f32; M], squared: bool) -> [f32; N];
    /// The loss's slope and curvature in each output.
    fn slope(&self, row: usize, outputs: &[f32; M]) -> ([f32; M], [f32; M]);

    /// How far each lane is expected to stray, as a share of its column's spread.
    fn lane_spreads(&self, _group: usize, _stage: u8) -> [f32; N] {
        [1.0; N]
    }
}

/// One column's state. Each list has a spare last unit, which stays 0.
struct Active<'a, const N: usize> {
    column: &'a Column,
    group: usize,
    ridges: [f32; N],
    weights: &'a mut [[f32; N]],
    direction: Vec<[f32; N]>,
    gradient: Vec<[f32; N]>,
    diagonal: Vec<[f32; N]>,
}

fn blocks(rows: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows).step_by(BLOCK).map(move |first| first..rows.min(first + BLOCK))
}

#[inline(always)]
fn add<const N: usize>(sum: &mut [f32; N], term: &[f32; N]) {
    *sum = std::array::from_fn(|lane| sum[lane] + term[lane]);
}

/// How the outputs change along the present direction.
fn gather<const N: usize, const M: usize>(
    problem: &impl Problem<N, M>,
    active: &[Active<N>],
    outputs: &mut [[f32; M]],
) {
    let mut sums = vec![[0.0; N]; BLOCK];
    outputs.fill([0.0; M]);
    for rows in blocks(outputs.len()) {
        for group in active.chunk_by(|a, b| a.group == b.group) {
            sums.fill([0.0; N]);
            for Active { column, direction, .. } in group {
                let units = &column.units[rows.clone()];
                sums.iter_mut().zip(units).for_each(|(sum, &unit)| add(sum, &direction[usize::from(unit)]));
            }
            for (row, sums) in rows.clone().zip(&sums) {
                add(&mut outputs[row], &problem.project(row, group[0].group, sums));
            }
        }
    }
}

/// Sums the rows' values into each unit's gradient.
fn scatter<const N: usize, const M: usize>(
    problem: &impl Problem<N, M>,
    active: &mut [Active<N>],
    values: &[[f32; M]],
    squared: bool,
) {
    let mut terms = Vec::with_capacity(BLOCK);
    active.iter_mut().for_each(|one| one.gradient.fill([0.0; N]));
    for rows in blocks(values.len()) {
        for group in active.chunk_by_mut(|a, b| a.group == b.group) {
            terms.clear();
            terms.extend(rows.clone().map(|row| problem.spread(row, group[0].group, &values[row], squared)));
            for Active { column, gradient, .. } in group {
                // Neighbouring rows mostly share their unit, and a sum in a register does not wait for memory.
                let (mut last, mut sum) = (0, [0.0; N]);
                for (term, &unit) in terms.iter().zip(&column.units[rows.clone()]) {
                    if unit != last {
                        add(&mut gradient[usize::from(last)], &sum);
                        (last, sum) = (unit, [0.0; N]);
                    }
                    add(&mut sum, term);
                }
                add(&mut gradient[usize::from(last)], &sum);
            }
        }
    }
    active.iter_mut().filter_map(|one| one.gradient.last_mut()).for_each(|spare| *spare = [0.0; N]);
}

impl<const N: usize> Active<'_, N> {
    /// Adds the ridge's part to the gradient. Returns its preconditioned square, and its part along the direction.
    fn penalise(&mut self) -> [f64; 2] {
        let (mut size, mut along) = ([0.0; N], [0.0; N]);
        let units =
            self.gradient.iter_mut().zip(&*self.weights).zip(self.direction.iter().zip(&self.diagonal));
        for ((slopes, weights), (direction, diagonal)) in units {
            for lane in 0..N {
                slopes[lane] += self.ridges[lane] * weights[lane];
                size[lane] += slopes[lane] * slopes[lane] / (diagonal[lane] + self.ridges[lane]);
                along[lane] += slopes[lane] * direction[lane];
            }
        }
        [size, along].map(|lanes| lanes.into_iter().map(f64::from).sum())
    }

    /// Returns the ridge's curvature along the new direction.
    fn turn(&mut self, kept: f32) -> f64 {
        let mut bend = [0.0; N];
        for (direction, (slopes, diagonal)) in
            self.direction.iter_mut().zip(self.gradient.iter().zip(&self.diagonal))
        {
            for lane in 0..N {
                direction[lane] =
                    kept * direction[lane] - slopes[lane] / (diagonal[lane] + self.ridges[lane]);
                bend[lane] += self.ridges[lane] * direction[lane] * direction[lane];
            }
        }
        bend.into_iter().map(f64::from).sum()
    }
}

fn advance(values: &mut [f32], changes: &[f32], length: f32) {
    values.iter_mut().zip(changes).for_each(|(value, change)| *value += length * change);
}

fn descend<const N: usize, const M: usize>(
    problem: &impl Problem<N, M>,
    active: &mut [Active<N>],
    outputs: &mut [[f32; M]],
    steps: usize,
) {
    let [mut scratch, mut curvatures] = [(); 2].map(|()| vec![[0.0f32; M]; outputs.len()]);
    let mut last_size = f64::INFINITY;
    for step in 0..steps {
        for (row, outputs) in outputs.iter().enumerate() {
            (scratch[row], curvatures[row]) = problem.slope(row, outputs);
        }
        if step == 0 {
            scatter(problem, active, &curvatures, true);
            active.iter_mut().for_each(|one| std::mem::swap(&mut one.gradient, &mut one.diagonal));
        }
        scatter(problem, active, &scratch, false);
        let [size, along] =
            active.iter_mut().map(Active::penalise).fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
        // Fletcher and Reeves, started afresh where the last direction has turned uphill.
        let kept = Some(size / last_size).filter(|kept| kept * along < 0.5 * size).unwrap_or(0.0);
        let mut bend: f64 = active.iter_mut().map(|one| one.turn(kept as f32)).sum();
        gather(problem, active, &mut scratch);
        let changes = scratch.as_flattened().iter().zip(curvatures.as_flattened());
        bend += changes.map(|(change, curvature)| f64::from(change * change * curvature)).sum::<f64>();
        let length = ((size - kept * along) / bend) as f32;
        if !length.is_finite() {
            return;
        }
        active
            .iter_mut()
            .for_each(|one| advance(one.weights.as_flattened_mut(), one.direction.as_flattened(), length));
        advance(outputs.as_flattened_mut(), scratch.as_flattened(), length);
        last_size = size;
    }
}

/// Returns the units of each column of all groups. Each of `passes` fits the columns of some stages, for some steps.
pub fn solve<const N: usize, const M: usize>(
    problem: &impl Problem<N, M>,
    groups: &[&[Column]],
    passes: &[(Range<u8>, usize)],
) -> Vec<Vec<[f32; N]>> {
    let columns = || {
        groups
            .iter()
            .enumerate()
            .flat_map(|(group, columns)| columns.iter().map(move |column| (group, column)))
    };
    let mut weights: Vec<_> = columns().map(|(_, column)| vec![[0.0f32; N]; column.len() + 1]).collect();
    let mut outputs = vec![[0.0f32; M]; problem.rows()];
    for (stages, steps) in passes {
        let chosen = columns().zip(&mut weights).filter(|((_, column), _)| stages.contains(&column.stage));
        let mut active: Vec<_> = chosen
            .map(|((group, column), weights)| {
                let [direction, gradient, diagonal] = [(); 3].map(|()| vec![[0.0; N]; weights.len()]);
                let ridges =
                    problem.lane_spreads(group, column.stage).map(|share| column.ridge / (share * share));
                Active { column, group, ridges, weights, direction, gradient, diagonal }
            })
            .collect();
        descend(problem, &mut active, &mut outputs, *steps);
    }
    weights
}
