//! Training the global net: the draws, and how many of the best to average.

use std::io;

use anyhow::Result;
use rayon::prelude::*;

use super::examples::{Example, Examples};
use super::spill::Spill;
use super::{DrawReport, Options, Progress, Sides, make_draws};
use crate::elm::{
    Activation, Distribution, Draw, LayerShape, Network, Precision, Sample, Samples, Search, Settings,
    Validation,
};
use crate::model::net::{Case, Ensemble, INPUTS};
use crate::model::score::Score;
use crate::record::Side;

const NEURONS: usize = 256;
/// A quarter of the work, for a Pi.
const NEURONS_ON_DEVICE: usize = 128;
const FEWER_NEURONS: [usize; 4] = [8, 32, 64, 128];
const WEIGHT_RANGE: f64 = 0.7;
/// As shares of the rows' total weight. The last leaves little but the physics.
const RIDGES: [f64; 8] = [1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 1e-2, 1e-1, 1e1];
/// More would gain little and slow the live prediction.
const MOST_AVERAGED: usize = 4;

/// Out-of-fold predictions of the three sides by the mean of the best one, two, three and four draws.
type Averages = [Sides; MOST_AVERAGED];

pub struct Global {
    pub nets: Ensemble,
    pub out_of_fold: Spill<Sides>,
    pub draws: DrawReport,
}

/// Each measured side of each row, weighted so that the fit minimises the error in W/m2.
impl Samples for Examples {
    fn shape(&self) -> (usize, usize) {
        (INPUTS, 1)
    }

    fn visit(&self, visit: &mut dyn FnMut(Sample)) -> io::Result<()> {
        self.rows.for_each(|example| {
            let group = self.group(example);
            for (side, measured) in example.sides() {
                let case = Case::new(&example.conditions, side);
                let targets = &[(measured - case.physics_wm2) / case.unit_wm2];
                visit(Sample { inputs: &case.inputs, targets, weight: fit_weight(example, &case), group });
            }
        })
    }
}

fn fit_weight(example: &Example, case: &Case) -> f64 {
    f64::from(example.weight) * case.unit_wm2 * case.unit_wm2
}

pub fn train(examples: &Examples, options: &Options, progress: Progress) -> Result<Global> {
    let (mut total_weight, mut row_weight) = (0.0, 0.0);
    examples.rows.for_each(|example| {
        for (side, _) in example.sides() {
            total_weight += fit_weight(example, &Case::new(&example.conditions, side));
            row_weight += f64::from(example.weight);
        }
    })?;
    let neurons = options.hidden.unwrap_or(if options.on_device { NEURONS_ON_DEVICE } else { NEURONS });
    let layer = LayerShape::dense(neurons, Activation::Tanh);
    let distribution = Distribution::new([layer]).weight_range(WEIGHT_RANGE).with_direct_inputs();
    let settings = Settings::new(distribution, Validation::Folds(options.folds()))
        .ridges(RIDGES.map(|share| share * total_weight))
        .fewer_neurons(FEWER_NEURONS.into_iter().filter(|_| options.hidden.is_none()))
        .precision(Precision::Single)
        .seed(options.seed);
    let mut search = Search::new(examples, settings)?;
    let draws = make_draws(&mut search, options, total_weight / row_weight, progress)?;

    progress("scoring the best draws");
    let mut best: Vec<&Draw> = search.draws().iter().collect();
    best.sort_by(|a, b| a.error().total_cmp(&b.error()));
    best.truncate(MOST_AVERAGED);
    let fold_nets: Vec<Network> = best.iter().map(|draw| draw.fold_network()).collect();
    let (mut all, mut scores) = (Spill::new(2 << 20), [Score::default(); MOST_AVERAGED]);
    for chunk in examples.rows.chunks() {
        let chunk = chunk?;
        let folds: Vec<usize> = chunk.iter().map(|example| search.fold_of(examples.group(example))).collect();
        let pieces = chunk.par_chunks(256).zip(folds.par_chunks(256));
        let averages: Vec<Averages> =
            pieces.flat_map_iter(|(rows, folds)| predict(&fold_nets, rows, folds)).collect();
        for (example, averages) in chunk.iter().zip(averages) {
            for (side, measured) in example.sides() {
                for (score, predicted) in scores.iter_mut().zip(averages) {
                    score.add(measured, predicted[side as usize].into(), example.weight.into());
                }
            }
            all.push(averages)?;
        }
    }
    let by_error = |a: &usize, b: &usize| scores[*a].mean_square().total_cmp(&scores[*b].mean_square());
    best.truncate((0..best.len()).min_by(by_error).unwrap_or(0) + 1);
    let mut out_of_fold = Spill::new(2 << 20);
    all.chunks().try_for_each(|chunk| {
        chunk?.iter().try_for_each(|averages| out_of_fold.push(averages[best.len() - 1]))
    })?;
    Ok(Global {
        nets: Ensemble(best.iter().map(|draw| draw.network().clone()).collect()),
        out_of_fold,
        draws,
    })
}

fn predict(fold_nets: &[Network], rows: &[Example], folds: &[usize]) -> Vec<Averages> {
    let cases: Vec<Case> =
        rows.iter().flat_map(|row| Side::ALL.map(|side| Case::new(&row.conditions, side))).collect();
    let inputs: Vec<[f64; INPUTS]> = cases.iter().map(|case| case.inputs).collect();
    let (mut sums, mut averages) = (vec![0.0; cases.len()], vec![Averages::default(); rows.len()]);
    for (rank, net) in fold_nets.iter().enumerate() {
        let outputs = net.predict_many(inputs.as_flattened(), |case| folds[case / 3]);
        for (index, case) in cases.iter().enumerate() {
            sums[index] += outputs[index];
            averages[index / 3][rank][index % 3] = case.corrected(sums[index] / (rank + 1) as f64) as f32;
        }
    }
    averages
}
