//! Gram matrices of regressors and targets, one per fold. They add up, and every fold, ridge value
//! and subset of neurons is solved and scored from them without another look at the rows.

use nalgebra::DMatrix;

/// The weighted sums of products of the regressors, of which the last is the constant 1, and the targets.
#[derive(Clone)]
pub struct Gram {
    sums: DMatrix<f64>,
    targets: usize,
}

impl Gram {
    pub fn of_upper_triangle(mut sums: DMatrix<f64>, targets: usize) -> Self {
        sums.fill_lower_triangle_with_upper_triangle();
        Self { sums, targets }
    }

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
        let normal = self.sums.view((0, 0), (n, n)) - totals * totals.transpose() / weight;
        let crossed = self.sums.view((0, n + 1), (n, self.targets)) - totals * &target_means;
        let slopes = self.slopes(normal, ridge, &crossed)?;
        let intercepts = target_means - totals.transpose() * &slopes / weight;
        let mut weights = slopes.insert_row(n, 0.0);
        weights.set_row(n, &intercepts.row(0));
        weights.iter().all(|weight| weight.is_finite()).then_some(weights)
    }

    /// The same with the intercept held at 0.
    pub fn solve_without_intercept(&self, ridge: f64) -> Option<DMatrix<f64>> {
        let n = self.constant();
        let normal = self.sums.view((0, 0), (n, n)).into();
        let slopes = self.slopes(normal, ridge, &self.sums.view((0, n + 1), (n, self.targets)).into())?;
        Some(slopes.insert_row(n, 0.0))
    }

    fn slopes(&self, mut normal: DMatrix<f64>, ridge: f64, crossed: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let n = self.constant();
        (0..n).for_each(|i| normal[(i, i)] += ridge);
        let factors = normal.cholesky()?;
        // Rounding can leave a tiny positive pivot where the true one is zero.
        let is_singular = (0..n).any(|i| factors.l_dirty()[(i, i)].powi(2) <= 1e-14 * self.sums[(i, i)]);
        (!is_singular).then(|| factors.solve(crossed))
    }

    /// The weighted sum of squared errors of these output weights, over all targets.
    pub fn squared_error(&self, weights: &DMatrix<f64>) -> f64 {
        let n = self.constant() + 1;
        let fitted = weights.dot(&(self.sums.view((0, 0), (n, n)) * weights));
        let crossed = weights.dot(&self.sums.view((0, n), (n, self.targets)));
        (self.sums.view((n, n), (self.targets, self.targets)).trace() - 2.0 * crossed + fitted).max(0.0)
    }
}
