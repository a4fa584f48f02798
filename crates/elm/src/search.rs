//! The paper's algorithm: draw J hidden layers, fit each, and keep the one with the least validation error.

use std::collections::BTreeSet;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::gram::Gram;
use super::hidden::Hidden;
use super::pass;
use super::{Distribution, Error, Network, Samples, Scaling, require};

/// Draws share a pass over the rows until their Gram matrices take this much memory.
const PASS_BYTES: usize = 12 << 20;

/// Which rows score a draw.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Validation {
    /// The paper's way: rows whose group is this one or greater are held out.
    /// They enter neither the scaling nor the final net.
    HoldOutFrom(i64),
    /// The groups, in order, are dealt out to this many folds (or one each, if they are fewer).
    /// Each fold is scored by a fit on the others. The scaling and the final net use all rows.
    Folds(usize),
}

/// The arithmetic of the pass over the rows. Solving is always in double precision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    /// Double precision throughout.
    Double,
    /// Vectorised single precision within batches of 4,096 rows, for nets of one layer without pooling.
    /// Many times faster; use a ridge of at least 1e-6 times the rows' total weight.
    Single,
}

/// What a [`Search`] draws and tries.
#[derive(Clone, Debug)]
pub struct Settings {
    distribution: Distribution,
    validation: Validation,
    ridges: Vec<f64>,
    ridges_are_shares: bool,
    fewer_neurons: Vec<usize>,
    seed: u64,
    precision: Precision,
    scaled: bool,
    has_intercept: bool,
}

impl Settings {
    /// With the paper's ridge of 0.2, seed 0 and double precision.
    pub fn new(distribution: Distribution, validation: Validation) -> Self {
        let (ridges, fewer_neurons) = (vec![0.2], Vec::new());
        Self {
            distribution,
            validation,
            ridges,
            ridges_are_shares: false,
            fewer_neurons,
            seed: 0,
            precision: Precision::Double,
            scaled: true,
            has_intercept: true,
        }
    }

    /// The values of lambda to try for each draw. The intercept is never penalised.
    pub fn ridges(self, ridges: impl IntoIterator<Item = f64>) -> Self {
        Self { ridges: ridges.into_iter().collect(), ..self }
    }

    /// Takes the ridges as shares of the rows' total weight.
    #[doc(hidden)]
    pub fn ridges_as_shares(self) -> Self {
        Self { ridges_are_shares: true, ..self }
    }

    /// Also tries each draw with only this many of its last layer's neurons.
    pub fn fewer_neurons(self, counts: impl IntoIterator<Item = usize>) -> Self {
        Self { fewer_neurons: counts.into_iter().filter(|&count| count > 0).collect(), ..self }
    }

    /// One seed gives one result, whatever the number of threads.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Takes the inputs as they are, for rows that are already of order 1.
    pub fn unscaled(self) -> Self {
        Self { scaled: false, ..self }
    }

    /// Holds the intercept at 0, as the net of the paper's section 4.2 has none.
    pub fn without_intercept(self) -> Self {
        Self { has_intercept: false, ..self }
    }

    /// See [`Precision`].
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }
}

/// One draw, with the ridge and number of neurons that validated best.
#[derive(Clone, Debug)]
pub struct Draw {
    index: usize,
    error: f64,
    ridge: f64,
    network: Network,
    fold_weights: Vec<Vec<f64>>,
}

impl Draw {
    /// Its place among the draws, from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// Z_j: the weighted mean, over the validation rows, of the squared error summed over the targets.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// The chosen lambda.
    pub fn ridge(&self) -> f64 {
        self.ridge
    }

    /// The fitted net.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The same hidden layers with a set of outputs for each fold, fitted without that fold.
    #[doc(hidden)]
    pub fn fold_network(&self) -> Network {
        Network { output_weights: self.fold_weights.clone(), ..self.network.clone() }
    }
}

/// Draws made so far on one set of rows. See the [module](super) for an example.
pub struct Search<'a> {
    samples: &'a dyn Samples,
    settings: Settings,
    scaling: Scaling,
    groups: Vec<i64>,
    total_weight: f64,
    draws: Vec<Draw>,
}

impl<'a> Search<'a> {
    /// Checks the settings and the rows, and fits the scaling.
    pub fn new(samples: &'a dyn Samples, mut settings: Settings) -> Result<Self, Error> {
        let ridges_are_sound = settings.ridges.iter().all(|ridge| ridge.is_finite() && *ridge >= 0.0);
        require(ridges_are_sound && !settings.ridges.is_empty(), "give at least one ridge, none negative")?;
        require(!matches!(settings.validation, Validation::Folds(0 | 1 | 101..)), "use 2 to 100 folds")?;
        let held_out =
            |group| matches!(settings.validation, Validation::HoldOutFrom(first) if group >= first);
        let (scaling, groups, total_weight) = survey(samples, |group| !held_out(group))?;
        let scaling = if settings.scaled { scaling } else { Scaling::identity(samples.shape().0) };
        let splits = match settings.validation {
            Validation::HoldOutFrom(_) => !held_out(groups[0]) && held_out(groups[groups.len() - 1]),
            Validation::Folds(_) => groups.len() >= 2,
        };
        if !splits {
            return Err(Error::TooFewGroups);
        }
        if settings.ridges_are_shares {
            settings.ridges.iter_mut().for_each(|ridge| *ridge *= total_weight);
        }
        Ok(Self { samples, settings, scaling, groups, total_weight, draws: Vec::new() })
    }

    /// Makes `count` more draws and returns their errors.
    pub fn draw(&mut self, count: usize) -> Result<Vec<f64>, Error> {
        let (first, (inputs, targets)) = (self.draws.len(), self.samples.shape());
        let Settings { distribution, seed, precision, .. } = &self.settings;
        while self.draws.len() < first + count {
            let (mut nets, mut bytes) = (Vec::new(), 0);
            while self.draws.len() + nets.len() < first + count && (bytes < PASS_BYTES || nets.len() % 2 == 1)
            {
                let layers = distribution.draw(inputs, *seed, self.draws.len() + nets.len())?;
                let hidden = Hidden { layers, direct_inputs: distribution.direct_inputs };
                bytes += (hidden.width(inputs) + targets).pow(2).saturating_mul(8 * self.folds());
                nets.push(hidden);
            }
            let split = (self.folds(), &(|group| self.fold_of(group)) as &dyn Fn(i64) -> usize);
            let grams = pass::accumulate(self.samples, &self.scaling, &nets, split, *precision)?;
            let (settings, scaling, done) = (&self.settings, &self.scaling, self.draws.len());
            let fitted = nets.into_par_iter().zip(grams).enumerate().map(|(index, (hidden, grams))| {
                fit_draw(done + index, settings, scaling, hidden, &grams).ok_or(Error::Singular)
            });
            let fitted: Vec<Draw> = fitted.collect::<Result<_, _>>()?;
            self.draws.extend(fitted);
        }
        Ok(self.draws[first..].iter().map(Draw::error).collect())
    }

    /// Every draw, in order.
    pub fn draws(&self) -> &[Draw] {
        &self.draws
    }

    /// The mean of the Z_j, which estimates the error of a single blind draw. NaN before the first draw.
    pub fn mean_error(&self) -> f64 {
        self.draws.iter().map(Draw::error).sum::<f64>() / self.draws.len() as f64
    }

    /// The draw with the least error; of equals, the first.
    pub fn winner(&self) -> Option<&Draw> {
        self.draws.iter().min_by(|a, b| a.error.total_cmp(&b.error))
    }

    #[doc(hidden)]
    pub fn total_weight(&self) -> f64 {
        self.total_weight
    }

    #[doc(hidden)]
    pub fn folds(&self) -> usize {
        match self.settings.validation {
            Validation::HoldOutFrom(_) => 2,
            Validation::Folds(folds) => folds.min(self.groups.len()),
        }
    }

    #[doc(hidden)]
    pub fn fold_of(&self, group: i64) -> usize {
        match self.settings.validation {
            Validation::HoldOutFrom(first) => usize::from(group >= first),
            Validation::Folds(_) => self.groups.partition_point(|&other| other < group) % self.folds(),
        }
    }
}

/// Checks every row; returns the scaling of those that `scales` accepts, the groups in order and the total weight.
pub(super) fn survey(
    samples: &dyn Samples,
    scales: impl Fn(i64) -> bool,
) -> Result<(Scaling, Vec<i64>, f64), Error> {
    let shape = samples.shape();
    require(shape.0 > 0 && shape.1 > 0, "a row needs at least one input and one target")?;
    let (mut scaling, mut groups, mut last_group) = (Scaling::empty(shape.0), BTreeSet::new(), None);
    let (mut row, mut fault, mut total_weight) = (0, None, 0.0);
    samples.visit(&mut |sample| {
        let finite = |values: &[f64]| values.iter().fold(true, |all, value| all & value.is_finite());
        if (sample.inputs.len(), sample.targets.len()) != shape {
            fault.get_or_insert(Error::Invalid("a row does not have the stated shape"));
        } else if !(finite(sample.inputs)
            && finite(sample.targets)
            && (0.0..f64::INFINITY).contains(&sample.weight))
        {
            fault.get_or_insert(Error::NotFinite(row));
        } else if sample.weight > 0.0 {
            total_weight += sample.weight;
            if last_group.replace(sample.group) != Some(sample.group) {
                groups.insert(sample.group);
            }
            if scales(sample.group) {
                scaling.include(sample.inputs);
            }
        }
        row += 1;
    })?;
    match fault {
        Some(fault) => Err(fault),
        None if groups.is_empty() => Err(Error::NoRows),
        None => Ok((scaling, groups.into_iter().collect(), total_weight)),
    }
}

fn fit_draw(
    index: usize,
    settings: &Settings,
    scaling: &Scaling,
    mut hidden: Hidden,
    grams: &[Gram],
) -> Option<Draw> {
    let all = hidden.neurons();
    let solve = if settings.has_intercept { Gram::solve } else { Gram::solve_without_intercept };
    // With a hold-out, fold 0 is the training sample and is never scored.
    let first_scored = usize::from(matches!(settings.validation, Validation::HoldOutFrom(_)));
    let fitted_on = Gram::sum(grams[..grams.len() - first_scored].iter())?;
    let mut candidates: Vec<(f64, f64, usize, Vec<DMatrix<f64>>)> = Vec::new();
    for neurons in settings.fewer_neurons.iter().copied().filter(|&count| count < all).chain([all]) {
        let grams: Vec<Gram> = grams.iter().map(|gram| gram.without(neurons..all)).collect();
        let others = |fold| {
            Gram::sum(grams.iter().enumerate().filter(|(other, _)| *other != fold).map(|(_, gram)| gram))
        };
        let training: Vec<Gram> = (first_scored..grams.len()).map(others).collect::<Option<_>>()?;
        let scored = &grams[first_scored..];
        for &ridge in &settings.ridges {
            let Some(weights) = training.iter().map(|gram| solve(gram, ridge)).collect::<Option<Vec<_>>>()
            else {
                continue;
            };
            let squares: f64 =
                scored.iter().zip(&weights).map(|(gram, weights)| gram.squared_error(weights)).sum();
            let error = squares / scored.iter().map(Gram::weight).sum::<f64>();
            candidates.extend(error.is_finite().then_some((error, ridge, neurons, weights)));
        }
    }
    // A ridge that just outweighs the rounding in every fold may not do so in all the rows together.
    candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (output_weights, (error, ridge, neurons, fold_weights)) =
        candidates.into_iter().find_map(|candidate| {
            let (_, ridge, neurons, _) = candidate;
            Some((columns(&solve(&fitted_on.without(neurons..all), ridge)?), candidate))
        })?;
    hidden.layers.last_mut().into_iter().for_each(|layer| layer.truncate(neurons));
    let network = Network { scaling: scaling.clone(), hidden, output_weights };
    Some(Draw { index, error, ridge, network, fold_weights: fold_weights.iter().flat_map(columns).collect() })
}

pub(super) fn columns(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.column_iter().map(|column| column.iter().copied().collect()).collect()
}
