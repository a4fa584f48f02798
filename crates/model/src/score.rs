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

/// The same for the light of whole stops or drives.
#[derive(Clone, Copy, Debug, Default)]
pub struct SpellScore {
    pub spells: usize,
    pub measured: f64,
    pub predicted: f64,
    misses: f64,
    banded: usize,
    covered: usize,
}

impl SpellScore {
    pub fn add(&mut self, measured: f64, predicted: f64, band: Option<[f64; 2]>) {
        self.spells += 1;
        self.measured += measured;
        self.predicted += predicted;
        self.misses += (predicted - measured).abs();
        self.banded += usize::from(band.is_some());
        self.covered += usize::from(band.is_some_and(|[low, high]| (low..=high).contains(&measured)));
    }

    /// The sum of the absolute errors, in percent of the sum of the measurements.
    pub fn error_pct(&self) -> Option<f64> {
        (self.measured > 0.0).then(|| 100.0 * self.misses / self.measured)
    }

    pub fn signed_error_pct(&self) -> Option<f64> {
        (self.measured > 0.0).then(|| 100.0 * (self.predicted / self.measured - 1.0))
    }

    pub fn coverage_pct(&self) -> Option<f64> {
        (self.banded > 0).then(|| 100.0 * self.covered as f64 / self.banded as f64)
    }
}
