//! How far predictions lie from measurements.

/// Weighted sums of measurements and errors.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    weight: f64,
    measured: f64,
    predicted: f64,
    squares: f64,
}

impl Score {
    pub fn add(&mut self, measured: f64, predicted: f64, weight: f64) {
        self.weight += weight;
        self.measured += weight * measured;
        self.predicted += weight * predicted;
        self.squares += weight * (measured - predicted).powi(2);
    }

    pub fn merge(&mut self, other: &Self) {
        self.weight += other.weight;
        self.measured += other.measured;
        self.predicted += other.predicted;
        self.squares += other.squares;
    }

    pub fn weight(&self) -> f64 {
        self.weight
    }

    pub fn mean_square(&self) -> f64 {
        self.squares / self.weight
    }

    /// The root mean squared error in percent of the mean measurement.
    pub fn rmse_pct(&self) -> Option<f64> {
        (self.measured > 0.0).then(|| 100.0 * self.mean_square().sqrt() * self.weight / self.measured)
    }

    pub fn yield_error_pct(&self) -> Option<f64> {
        (self.measured > 0.0).then(|| 100.0 * (self.predicted / self.measured - 1.0))
    }
}
