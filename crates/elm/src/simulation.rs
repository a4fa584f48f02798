//! The experiment of the paper's section 3.2: five standard normal inputs, a true net with
//! standard normal noise, 1,000 rows to fit and 100 to validate on.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::Serialize;

use super::layer::dot;
use super::{Activation, Distribution, Error, FixedWidth, LayerShape, Search, Settings, Table, Validation};

pub const INPUTS: usize = 5;
pub const RIDGE: f64 = 1e-6;
const TRAINING_ROWS: usize = 1000;
const VALIDATION_ROWS: usize = 100;

pub struct Experiment {
    pub rows: Table,
    pub training: Table,
    pub validation: Table,
    /// The validation rows' responses without their noise.
    pub true_means: Vec<f64>,
    neurons: usize,
    seed: u64,
}

fn logistic(neurons: usize) -> Distribution {
    Distribution::new([LayerShape::dense(neurons, Activation::Sigmoid)])
}

impl Experiment {
    /// The true net has this many neurons, and ignores its last `idle_inputs` inputs.
    pub fn new(neurons: usize, idle_inputs: usize, seed: u64) -> Result<Self, Error> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let truth = logistic(neurons).draw(INPUTS, rng.random(), 0)?.remove(0);
        // In the paper's setting even a heeded input is often lost in the noise.
        let strength = if idle_inputs > 0 { 5.0 } else { 1.0 };
        let output_weights: Vec<f64> =
            (0..neurons).map(|_| strength * rng.sample::<f64, _>(StandardNormal)).collect();
        let table = || Table::new(INPUTS, 1);
        let mut experiment = Self {
            rows: table(),
            training: table(),
            validation: table(),
            true_means: Vec::new(),
            neurons,
            seed,
        };
        for row in 0..TRAINING_ROWS + VALIDATION_ROWS {
            let inputs: [f64; INPUTS] = std::array::from_fn(|_| rng.sample(StandardNormal));
            let mut heeded = inputs;
            heeded[INPUTS - idle_inputs..].fill(0.0);
            let mean = dot(&truth.apply(&heeded), &output_weights);
            let response = [mean + rng.sample::<f64, _>(StandardNormal)];
            let held_out = row >= TRAINING_ROWS;
            experiment.rows.push(&inputs, &response, 1.0, held_out.into())?;
            if held_out {
                experiment.true_means.push(mean);
            }
            let part = if held_out { &mut experiment.validation } else { &mut experiment.training };
            part.push(&inputs, &response, 1.0, 0)?;
        }
        Ok(experiment)
    }

    /// A search over nets of the true size, or of another.
    pub fn search(&self, neurons: Option<usize>) -> Result<Search<'_>, Error> {
        let settings = Settings::new(logistic(neurons.unwrap_or(self.neurons)), Validation::HoldOutFrom(1));
        Search::new(&self.rows, settings.unscaled().ridges([RIDGE]).seed(self.seed))
    }
}

/// The distribution of the Z_j for one size of net, as in the paper's first figure.
#[derive(Debug, Serialize)]
pub struct Spread {
    pub neurons: usize,
    pub least: f64,
    pub quantile_25: f64,
    pub mean: f64,
    pub quantile_95: f64,
    pub greatest: f64,
}

impl Spread {
    pub fn of(neurons: usize, draws: usize, seed: u64) -> Result<Self, Error> {
        let mut errors = Experiment::new(neurons, 0, seed)?.search(None)?.draw(draws)?;
        errors.sort_by(f64::total_cmp);
        let [least, quantile_25, quantile_95, greatest] =
            [0.0, 0.25, 0.95, 1.0].map(|share| super::quantile(&errors, share).unwrap_or(f64::NAN));
        Ok(Self {
            neurons,
            least,
            quantile_25,
            mean: errors.iter().sum::<f64>() / draws as f64,
            quantile_95,
            greatest,
        })
    }
}

#[derive(Debug, Serialize)]
pub struct Coverage {
    pub covered_pct: f64,
    pub mean_draws: f64,
}

/// How often the interval holds the true mean. The draws come with replacement from
/// `population`, a large set of Z_j, whose mean is then known exactly.
pub fn coverage(
    population: &[f64],
    interval: FixedWidth,
    repetitions: usize,
    seed: u64,
) -> Result<Coverage, Error> {
    let true_mean = population.iter().sum::<f64>() / population.len() as f64;
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let (mut covered, mut draws) = (0, 0);
    for _ in 0..repetitions {
        let mut draw = || population[rng.random_range(0..population.len() as u32) as usize];
        let found = interval.estimate(|count| Ok((0..count).map(|_| draw()).collect()))?;
        covered += usize::from((found.low()..=found.high()).contains(&true_mean));
        draws += found.draws;
    }
    Ok(Coverage {
        covered_pct: 100.0 * covered as f64 / repetitions as f64,
        mean_draws: draws as f64 / repetitions as f64,
    })
}
