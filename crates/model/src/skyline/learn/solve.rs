//! Fits the weights of local units with a ridge penalty, by preconditioned conjugate gradients.
//!
//! Coarse grids are fitted first, and finer ones to what they leave. Fitted all at once, a few steps would
//! share out the mean among all grids, and a place that was never visited would lack most of it.

use std::ops::{Range, RangeInclusive};

use super::design::{Factor, Scale};

/// Rows are taken this many at a time, so that their sums stay in the cache.
const BLOCK_ROWS: usize = 2048;
/// The search starts afresh where the last direction would take this share of the descent away.
const RESTART_SHARE: f64 = 0.5;

/// A loss on `M` outputs per row. These are linear in the sums of the row's units, which have `N` weights each.
/// The factors come in groups, each with sums of its own.
pub trait Problem<const N: usize, const M: usize> {
    fn rows(&self) -> usize;
    fn outputs(&self, row: usize, group: usize, sums: &[f32; N]) -> [f32; M];
    /// The transpose of `outputs`; with `squared`, of its coefficients' squares.
    fn transposed(&self, row: usize, group: usize, outputs: &[f32; M], squared: bool) -> [f32; N];
    fn derivatives(&self, row: usize, outputs: &[f32; M]) -> Derivatives<M>;

    /// How far each of a unit's weights is expected to stray, as a share of its factor's standard deviation.
    fn relative_std_devs(&self, _group: usize, _scale: Scale) -> [f32; N] {
        [1.0; N]
    }
}

/// Of one row's loss, in each output.
pub struct Derivatives<const M: usize> {
    pub slopes: [f32; M],
    /// Or a positive stand-in for them.
    pub curvatures: [f32; M],
}

/// So many steps, on the factors of these scales.
pub struct Pass {
    pub scales: RangeInclusive<Scale>,
    pub steps: usize,
}

/// From coarse to fine. The steps are tuned.
pub const fn coarse_to_fine(steps_everywhere: usize) -> [Pass; 4] {
    [
        Pass { scales: Scale::Everywhere..=Scale::Everywhere, steps: steps_everywhere },
        Pass { scales: Scale::Neighbourhood..=Scale::Neighbourhood, steps: 3 },
        Pass { scales: Scale::Neighbourhood..=Scale::Street, steps: 5 },
        Pass { scales: Scale::Street..=Scale::Spot, steps: 8 },
    ]
}

/// Returns the units of each factor of all groups.
pub fn solve<const N: usize, const M: usize>(
    problem: &impl Problem<N, M>,
    groups: &[&[Factor]],
    passes: &[Pass],
) -> Vec<Vec<[f32; N]>> {
    let factors = || {
        groups
            .iter()
            .enumerate()
            .flat_map(|(group, factors)| factors.iter().map(move |factor| (group, factor)))
    };
    let mut weights: Vec<_> =
        factors().map(|(_, factor)| vec![[0.0f32; N]; factor.unit_count() + 1]).collect();
    let mut outputs = vec![[0.0f32; M]; problem.rows()];
    for Pass { scales, steps } in passes {
        let chosen = factors().zip(&mut weights).filter(|((_, factor), _)| scales.contains(&factor.scale));
        let mut active: Vec<_> = chosen
            .map(|((group, factor), weights)| ActiveFactor::new(problem, group, factor, weights))
            .collect();
        descend(problem, &mut active, &mut outputs, *steps);
    }
    weights
}

/// A factor that is being fitted. Each list has a spare last unit, which stays 0.
struct ActiveFactor<'a, const N: usize> {
    factor: &'a Factor,
    group: usize,
    ridges: [f32; N],
    weights: &'a mut [[f32; N]],
    direction: Vec<[f32; N]>,
    gradient: Vec<[f32; N]>,
    /// Of the loss's Hessian. With the ridge, it is the preconditioner.
    diagonal: Vec<[f32; N]>,
}

impl<'a, const N: usize> ActiveFactor<'a, N> {
    fn new<const M: usize>(
        problem: &impl Problem<N, M>,
        group: usize,
        factor: &'a Factor,
        weights: &'a mut [[f32; N]],
    ) -> Self {
        let [direction, gradient, diagonal] = [(); 3].map(|()| vec![[0.0; N]; weights.len()]);
        let ridges =
            problem.relative_std_devs(group, factor.scale).map(|share| factor.ridge / (share * share));
        Self { factor, group, ridges, weights, direction, gradient, diagonal }
    }

    /// Adds the ridge's part to the gradient. Returns its preconditioned square, and its product with the direction.
    fn add_ridge(&mut self) -> (f64, f64) {
        let mut square = [0.0; N];
        let mut along = [0.0; N];
        let units =
            self.gradient.iter_mut().zip(&*self.weights).zip(self.direction.iter().zip(&self.diagonal));
        for ((slopes, weights), (direction, diagonal)) in units {
            for term in 0..N {
                slopes[term] += self.ridges[term] * weights[term];
                square[term] += slopes[term] * slopes[term] / (diagonal[term] + self.ridges[term]);
                along[term] += slopes[term] * direction[term];
            }
        }
        (total(square), total(along))
    }

    /// Returns the ridge's curvature along the new direction.
    fn update_direction(&mut self, beta: f32) -> f64 {
        let mut curvature = [0.0; N];
        for (direction, (slopes, diagonal)) in
            self.direction.iter_mut().zip(self.gradient.iter().zip(&self.diagonal))
        {
            for term in 0..N {
                direction[term] =
                    beta * direction[term] - slopes[term] / (diagonal[term] + self.ridges[term]);
                curvature[term] += self.ridges[term] * direction[term] * direction[term];
            }
        }
        total(curvature)
    }
}

fn descend<const N: usize, const M: usize>(
    problem: &impl Problem<N, M>,
    active: &mut [ActiveFactor<N>],
    outputs: &mut [[f32; M]],
    steps: usize,
) {
    // It holds the rows' slopes, and then their changes along the direction.
    let mut scratch = vec![[0.0f32; M]; outputs.len()];
    let mut curvatures = scratch.clone();
    let mut last_square = f64::INFINITY;
    for step in 0..steps {
        for (row, outputs) in outputs.iter().enumerate() {
            Derivatives { slopes: scratch[row], curvatures: curvatures[row] } =
                problem.derivatives(row, outputs);
        }
        if step == 0 {
            multiply_transposed(problem, active, &curvatures, true);
            active.iter_mut().for_each(|one| std::mem::swap(&mut one.gradient, &mut one.diagonal));
        }
        multiply_transposed(problem, active, &scratch, false);
        let (square, along) =
            active.iter_mut().map(ActiveFactor::add_ridge).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        // Fletcher and Reeves (1964).
        let beta =
            Some(square / last_square).filter(|beta| beta * along < RESTART_SHARE * square).unwrap_or(0.0);
        let ridge_curvature: f64 = active.iter_mut().map(|one| one.update_direction(beta as f32)).sum();
        multiply(problem, active, &mut scratch);
        let changes = scratch.as_flattened().iter().zip(curvatures.as_flattened());
        let loss_curvature: f64 =
            changes.map(|(change, curvature)| f64::from(change * change * curvature)).sum();
        // Newton's step along the direction.
        let length = ((square - beta * along) / (ridge_curvature + loss_curvature)) as f32;
        if !length.is_finite() {
            return;
        }
        for one in active.iter_mut() {
            advance(one.weights.as_flattened_mut(), one.direction.as_flattened(), length);
        }
        advance(outputs.as_flattened_mut(), scratch.as_flattened(), length);
        last_square = square;
    }
}

/// The design matrix times the direction.
fn multiply<const N: usize, const M: usize>(
    problem: &impl Problem<N, M>,
    active: &[ActiveFactor<N>],
    outputs: &mut [[f32; M]],
) {
    let mut sums = vec![[0.0; N]; BLOCK_ROWS];
    outputs.fill([0.0; M]);
    for rows in blocks(outputs.len()) {
        for group in active.chunk_by(|a, b| a.group == b.group) {
            sums.fill([0.0; N]);
            for ActiveFactor { factor, direction, .. } in group {
                let units = &factor.units[rows.clone()];
                sums.iter_mut().zip(units).for_each(|(sum, &unit)| add(sum, &direction[usize::from(unit)]));
            }
            for (row, sums) in rows.clone().zip(&sums) {
                add(&mut outputs[row], &problem.outputs(row, group[0].group, sums));
            }
        }
    }
}

/// Its transpose times the rows' values, into each factor's gradient.
fn multiply_transposed<const N: usize, const M: usize>(
    problem: &impl Problem<N, M>,
    active: &mut [ActiveFactor<N>],
    values: &[[f32; M]],
    squared: bool,
) {
    let mut terms = Vec::with_capacity(BLOCK_ROWS);
    active.iter_mut().for_each(|one| one.gradient.fill([0.0; N]));
    for rows in blocks(values.len()) {
        for group in active.chunk_by_mut(|a, b| a.group == b.group) {
            terms.clear();
            terms.extend(
                rows.clone().map(|row| problem.transposed(row, group[0].group, &values[row], squared)),
            );
            for ActiveFactor { factor, gradient, .. } in group {
                add_by_unit(gradient, &terms, &factor.units[rows.clone()]);
            }
        }
    }
    active.iter_mut().filter_map(|one| one.gradient.last_mut()).for_each(|spare| *spare = [0.0; N]);
}

/// Neighbouring rows mostly share their unit, and a sum in a register does not wait for memory.
#[inline(always)]
fn add_by_unit<const N: usize>(totals: &mut [[f32; N]], terms: &[[f32; N]], units: &[u16]) {
    let mut last_unit = 0;
    let mut sum = [0.0; N];
    for (term, &unit) in terms.iter().zip(units) {
        if unit != last_unit {
            add(&mut totals[usize::from(last_unit)], &sum);
            last_unit = unit;
            sum = [0.0; N];
        }
        add(&mut sum, term);
    }
    add(&mut totals[usize::from(last_unit)], &sum);
}

fn blocks(rows: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows).step_by(BLOCK_ROWS).map(move |first| first..rows.min(first + BLOCK_ROWS))
}

#[inline(always)]
fn add<const N: usize>(sum: &mut [f32; N], term: &[f32; N]) {
    *sum = std::array::from_fn(|at| sum[at] + term[at]);
}

fn total<const N: usize>(values: [f32; N]) -> f64 {
    values.into_iter().map(f64::from).sum()
}

fn advance(values: &mut [f32], changes: &[f32], length: f32) {
    values.iter_mut().zip(changes).for_each(|(value, change)| *value += length * change);
}
