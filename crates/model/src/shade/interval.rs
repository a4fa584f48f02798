//! 90 % bands for the light of a stop, a drive and a total, from the errors on held-out days.

use serde::{Deserialize, Serialize};
use vipv_elm::quantile;

/// The 95 % point of the normal distribution.
pub const Z_90: f64 = 1.645;
/// The ends of a band in units of doubt, where too few spells were held out to tell.
const CAUTIOUS: [f64; 2] = [-2.0, 2.0];
/// The fewest spells of which one in twenty can lie beyond each end.
const ENOUGH_SPELLS: usize = 19;
const LEAST_SPELLS: usize = 5;

/// What said how bright the sky was while the skyline was learnt.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Teacher {
    FineWeather,
    RoughWeather,
    LogsAlone,
}

/// The forecast for one stop or drive, in any unit of energy.
#[derive(Clone, Copy, Debug, Default)]
pub struct Expectation {
    pub total: f64,
    pub doubt: f64,
    /// How far the band reaches for the surfaces that were never measured.
    pub unchecked: f64,
    pub parked: bool,
}

impl Expectation {
    pub fn add(&mut self, wm2: f64, doubt_wm2: f64, weight: f64) {
        self.total += weight * wm2;
        self.doubt += weight * doubt_wm2;
    }

    /// Errors are compared as logarithms, since light can be three times the forecast but not below zero.
    fn unit(&self) -> f64 {
        (self.doubt / self.total.max(f64::MIN_POSITIVE)).min(10.0).ln_1p()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Spread {
    /// The 5 % and 95 % points of the error, in units of doubt: for drives, and for stops.
    ends: [[f64; 2]; 2],
    pub teacher: Teacher,
}

impl Spread {
    /// From held-out spells, each with what was measured.
    pub fn of(spells: &[(Expectation, f64)], teacher: Teacher) -> Self {
        let ends = [false, true].map(|parked| {
            let alike =
                spells.iter().filter(|(expected, _)| expected.parked == parked && expected.total > 0.0);
            let mut errors: Vec<f64> = alike
                .map(|(expected, measured)| (measured / expected.total).max(0.01).ln() / expected.unit())
                .collect();
            errors.sort_by(f64::total_cmp);
            let Some([low, high]) = tails(&errors).filter(|_| errors.len() >= LEAST_SPELLS) else {
                return CAUTIOUS;
            };
            let least = if errors.len() < ENOUGH_SPELLS { 1.0 } else { 0.1 };
            [low.min(-least), high.max(least)]
        });
        Self { ends, teacher }
    }

    /// Held-out days cannot show an error in what the sky was taken for, since they share it. This is its
    /// standard deviation: for a drive and for a stop in units of their doubt, and relative for a total.
    pub fn hidden_errors(&self) -> [f64; 3] {
        match self.teacher {
            Teacher::FineWeather => [0.0, 0.0, 0.025],
            Teacher::RoughWeather => [0.55, 0.5, 0.04],
            Teacher::LogsAlone => [0.85, 0.95, 0.07],
        }
    }

    pub fn band(&self, expected: &Expectation) -> [f64; 2] {
        widened(self.learnt_band(expected), expected.total, expected.unchecked)
    }

    fn learnt_band(&self, expected: &Expectation) -> [f64; 2] {
        let kind = usize::from(expected.parked);
        let hidden = Z_90 * self.hidden_errors()[kind];
        self.ends[kind].map(|end| expected.total * (expected.unit() * end.hypot(hidden).copysign(end)).exp())
    }

    /// For the sum of many spells. Their own errors partly cancel, and what they share does not.
    pub fn band_of_sum(&self, spells: &[Expectation]) -> [f64; 2] {
        /// Spells at one place err alike.
        const SHARED: f64 = 0.12;
        let total: f64 = spells.iter().map(|spell| spell.total).sum();
        let band = [0, 1].map(|end| {
            let reaches = || spells.iter().map(|spell| (self.learnt_band(spell)[end] - spell.total).abs());
            let (linear, squares) =
                (reaches().sum::<f64>(), reaches().map(|reach| reach * reach).sum::<f64>());
            let common = (SHARED * linear).hypot(Z_90 * self.hidden_errors()[2] * total);
            (total + [-1.0, 1.0][end] * (squares + common * common).sqrt().min(linear.max(common))).max(0.0)
        });
        widened(band, total, spells.iter().map(|spell| spell.unchecked).sum())
    }
}

/// With one more error, which is independent of the others.
fn widened([low, high]: [f64; 2], total: f64, reach: f64) -> [f64; 2] {
    [(total - (total - low).hypot(reach)).max(0.0), total + (high - total).hypot(reach)]
}

/// The places that a further value falls below or above one time in twenty.
pub fn tails(sorted: &[f64]) -> Option<[f64; 2]> {
    let count = sorted.len() as f64;
    let tail = ((0.05 * (count + 1.0) - 1.0) / (count - 1.0)).max(0.0);
    Some([quantile(sorted, tail)?, quantile(sorted, 1.0 - tail)?])
}
