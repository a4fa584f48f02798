//! The paper's selection of a net by cross-validation, on any table of numbers.

use std::io;

use anyhow::{Context, Result, bail, ensure};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use vipv_elm::{
    Activation, Distribution, Draw, Error, Layer, LayerShape, Network, Precision, Sample, Samples, Search,
    Settings, Validation,
};
use vipv_log::call;

/// Fewer rows take no time in double precision.
const MANY_ROWS: usize = 10_000;
/// Under a smaller ridge, the rounding of single precision would show.
const LEAST_RIDGE_PER_ROW: f64 = 1e-7;

/// Row after row.
pub struct Matrix {
    pub values: Vec<f64>,
    pub columns: usize,
}

#[derive(Deserialize)]
pub struct Options {
    pub neurons: usize,
    pub draws: usize,
    pub folds: usize,
    pub ridge: f64,
    pub activation: String,
    pub weight_range: f64,
    pub seed: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Fit {
    network: Network,
    /// The net is fitted to what is left of the targets, which single precision holds better.
    target_means: Vec<f64>,
    /// Each draw's Z_j.
    pub errors: Vec<f64>,
    pub winner: usize,
    /// Each draw's.
    layers: Vec<Layer>,
}

struct Rows<'a> {
    inputs: &'a Matrix,
    targets: &'a Matrix,
    groups: &'a [i64],
}

impl Matrix {
    fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.values.chunks_exact(self.columns.max(1))
    }

    /// Returns the columns' means.
    fn centre(&mut self) -> Vec<f64> {
        let mean = |column: usize| self.rows().map(|row| row[column]).sum::<f64>() / self.rows().len() as f64;
        let means: Vec<f64> = (0..self.columns).map(mean).collect();
        self.values.iter_mut().zip(means.iter().cycle()).for_each(|(value, mean)| *value -= mean);
        means
    }
}

impl Samples for Rows<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.inputs.columns, self.targets.columns)
    }

    fn visit(&self, visit: &mut dyn FnMut(Sample)) -> io::Result<()> {
        for (at, ((inputs, targets), &group)) in
            self.inputs.rows().zip(self.targets.rows()).zip(self.groups).enumerate()
        {
            if at.is_multiple_of(call::ROWS_PER_CHECK) {
                call::check()?;
            }
            visit(Sample { inputs, targets, weight: 1.0, group });
        }
        Ok(())
    }
}

fn activation(name: &str) -> Result<Activation> {
    Ok(match name {
        "logistic" => Activation::Sigmoid,
        "tanh" => Activation::Tanh,
        "relu" => Activation::Relu,
        _ => bail!("{name:?} is no activation; use logistic, tanh or relu"),
    })
}

/// Without `groups`, each fold is one run of rows, since neighbours are often near twins.
pub fn fit(inputs: &Matrix, mut targets: Matrix, groups: Option<Vec<i64>>, options: &Options) -> Result<Fit> {
    let count = inputs.rows().len();
    let in_runs = || (0..count).map(|at| (at * options.folds.min(count) / count) as i64).collect();
    let groups = groups.unwrap_or_else(in_runs);
    ensure!(
        targets.rows().len() == count && groups.len() == count,
        "give one target and one group for each row"
    );
    let target_means = targets.centre();
    let rows = Rows { inputs, targets: &targets, groups: &groups };

    let layer = LayerShape::dense(options.neurons, activation(&options.activation)?);
    let settings = Settings::new(
        Distribution::new([layer]).weight_range(options.weight_range),
        Validation::Folds(options.folds),
    )
    .ridges([options.ridge])
    .seed(options.seed);
    let search = |precision| {
        let mut search = Search::new(&rows, settings.clone().precision(precision))?;
        search.draw(options.draws).map(|_| search)
    };
    let can_be_single = count >= MANY_ROWS && options.ridge >= LEAST_RIDGE_PER_ROW * count as f64;
    let search = match can_be_single.then(|| search(Precision::Single)) {
        None | Some(Err(Error::Singular)) => search(Precision::Double)?,
        Some(in_single) => in_single?,
    };
    let winner = search.winner().context("at least one draw is needed")?;
    Ok(Fit {
        network: winner.network().clone(),
        target_means,
        errors: search.draws().iter().map(Draw::error).collect(),
        winner: winner.index(),
        layers: search.draws().iter().flat_map(|draw| draw.network().layers()).cloned().collect(),
    })
}

impl Fit {
    pub fn predict(&self, inputs: &Matrix) -> Result<Matrix> {
        ensure!(
            inputs.columns == self.network.inputs(),
            "the net takes {} inputs, not {}",
            self.network.inputs(),
            inputs.columns
        );
        let of_row = |row: &[f64]| {
            self.network.predict(row).into_iter().zip(&self.target_means).map(|(value, mean)| value + mean)
        };
        let values = inputs.values.par_chunks_exact(inputs.columns).flat_map_iter(of_row).collect();
        Ok(Matrix { values, columns: self.target_means.len() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_wave_on_a_large_mean_is_learnt_in_either_precision() {
        for count in [500, 2 * MANY_ROWS] {
            let inputs =
                Matrix { values: (0..count).map(|at| (at % 100) as f64 / 20.0).collect(), columns: 1 };
            let targets =
                Matrix { values: inputs.values.iter().map(|x| 1e7 + x.sin()).collect(), columns: 1 };
            let options = Options {
                neurons: 20,
                draws: 3,
                folds: 5,
                ridge: 0.01,
                activation: "tanh".into(),
                weight_range: 3.0,
                seed: 0,
            };
            let fit = fit(&inputs, targets, None, &options).unwrap();
            let predicted = fit.predict(&Matrix { values: vec![2.0], columns: 1 }).unwrap();
            assert!((predicted.values[0] - 1e7 - 2f64.sin()).abs() < 0.02 && fit.errors[fit.winner] < 1e-3);
        }
    }
}
