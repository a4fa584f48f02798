//! Judging fitted nets: the rule C2 < f C1, whether inputs matter, and where the error lies.

use serde::Serialize;

use super::search::{columns, survey};
use super::{Error, Network, Precision, Samples, pass, require};

/// What a fit is judged by (the paper's section 3.1).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Criterion<'a> {
    /// The mean squared residual.
    LeastSquares,
    /// The mean of Huber's loss: u²/2 up to this K, and K(|u| - K/2) beyond.
    Huber(f64),
    /// The mean squared distance from these true mean responses, one for each target of each row.
    /// Only a simulation knows them.
    PredictionError(&'a [f64]),
}

impl Criterion<'_> {
    /// The criterion's value for a net on these rows, as a weighted mean.
    pub fn score(&self, network: &Network, samples: &dyn Samples) -> Result<f64, Error> {
        let shape = (network.inputs(), network.output_weights.len());
        require(samples.shape() == shape, "the rows do not have the net's shape")?;
        require(!matches!(*self, Self::Huber(k) if k.is_nan() || k <= 0.0), "Huber's K must be above 0")?;
        survey(samples, |_| false)?;
        let (mut total, mut weight, mut seen) = (0.0, 0.0, 0);
        samples.visit(&mut |sample| {
            for (predicted, observed) in network.predict(sample.inputs).into_iter().zip(sample.targets) {
                let miss = (observed - predicted).abs();
                let loss = match *self {
                    Self::LeastSquares => miss * miss,
                    Self::Huber(k) if miss <= k => miss * miss / 2.0,
                    Self::Huber(k) => k * (miss - k / 2.0),
                    Self::PredictionError(truth) => {
                        truth.get(seen).map_or(0.0, |truth| (truth - predicted).powi(2))
                    }
                };
                total += sample.weight * loss;
                seen += 1;
            }
            weight += sample.weight;
        })?;
        let truth_fits = !matches!(self, Self::PredictionError(truth) if truth.len() != seen);
        require(truth_fits, "give one true mean for each target of each row")?;
        Ok(total / weight)
    }
}

/// Two models' values of one criterion.
///
/// ```
/// use vipv_logger::elm::Comparison;
///
/// assert!(Comparison { first: 10.0, second: 8.0, factor: 0.9 }.prefers_second());
/// assert!(!Comparison { first: 10.0, second: 9.5, factor: 0.9 }.prefers_second());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Comparison {
    /// C1, of the model that stands unless it is beaten.
    pub first: f64,
    /// C2, of the challenger.
    pub second: f64,
    /// f, above 0 and at most 1: how much better the challenger must be.
    pub factor: f64,
}

impl Comparison {
    /// The rule C2 < f C1.
    pub fn prefers_second(&self) -> bool {
        self.second < self.factor * self.first
    }
}

/// Tests whether some inputs matter. The reduced net keeps every neuron and bias, loses those inputs'
/// weights, and is fitted again on `training`. It comes first in the result, and `network` second:
/// the inputs are relevant if [`Comparison::prefers_second`].
pub fn input_relevance(
    network: &Network,
    tested_inputs: &[usize],
    (training, ridge): (&dyn Samples, f64),
    (judged_on, criterion): (&dyn Samples, Criterion),
    factor: f64,
) -> Result<Comparison, Error> {
    require(tested_inputs.iter().all(|&input| input < network.inputs()), "the net has no such input")?;
    require(
        training.shape() == (network.inputs(), network.output_weights.len()),
        "the rows do not have the net's shape",
    )?;
    survey(training, |_| false)?;
    // An input whose range is a single point scales to 0, which is the same as having no weights.
    let mut reduced = network.clone();
    tested_inputs.iter().for_each(|&input| reduced.scaling.silence(input));
    let nets = std::slice::from_ref(&reduced.hidden);
    let grams = pass::accumulate(training, &reduced.scaling, nets, (1, &|_| 0), Precision::Double)?;
    reduced.output_weights = columns(&grams[0][0].solve(ridge).ok_or(Error::Singular)?);
    Ok(Comparison {
        first: criterion.score(&reduced, judged_on)?,
        second: criterion.score(network, judged_on)?,
        factor,
    })
}

/// A mean squared error in three parts that add up to it (the paper's Table 1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Decomposition {
    /// The mean squared error.
    pub total: f64,
    /// From the errors at or below their 0.1 quantile.
    pub overestimates: f64,
    /// From those between.
    pub middle: f64,
    /// From those above their 0.9 quantile.
    pub underestimates: f64,
}

impl Decomposition {
    /// Splits signed errors, each observed minus predicted. `None` if there are none.
    pub fn of(errors: &[f64]) -> Option<Self> {
        let mut sorted = errors.to_vec();
        sorted.sort_by(f64::total_cmp);
        let (low, high) = (quantile(&sorted, 0.1)?, quantile(&sorted, 0.9)?);
        let mut parts = [0.0; 3];
        for error in sorted {
            parts[usize::from(error > low) + usize::from(error > high)] +=
                error * error / errors.len() as f64;
        }
        let [overestimates, middle, underestimates] = parts;
        Some(Self { total: parts.iter().sum(), overestimates, middle, underestimates })
    }
}

/// Of sorted values, interpolating between neighbours as NumPy and R do by default.
pub fn quantile(sorted: &[f64], share: f64) -> Option<f64> {
    let place = share * sorted.len().checked_sub(1)? as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    Some(below + (above - below) * place.fract())
}
