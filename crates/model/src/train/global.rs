//! Training the global net: the draws, and how many of the best to average.

use std::io;

use anyhow::Result;
use vipv_elm::{
    Activation, Distribution, Draw, LayerShape, Network, Precision, Sample, Samples, Search, Settings,
    Validation,
};
use vipv_log::record::Side;

use super::draws::{DrawReport, make_draws};
use super::examples::{Example, Examples, Sides};
use super::options::{Options, Progress};
use super::spill::{IN_MEMORY_BYTES, Spill};
use crate::score::Score;
use crate::sides::global_net::{Case, Ensemble, INPUTS};

// The sizes and the range were chosen by cross-validation on the training days of the measured masts.
const NEURONS: usize = 256;
/// A quarter of the work, for a Pi.
const NEURONS_ON_DEVICE: usize = 128;
const FEWER_NEURONS: [usize; 4] = [8, 32, 64, 128];
const WEIGHT_RANGE: f64 = 0.7;
/// As shares of the rows' total weight. The last leaves little but the physics.
const RIDGES: [f64; 8] = [1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 1e-2, 1e-1, 1e1];
/// More would gain little and slow the live prediction.
const MOST_AVERAGED: usize = 4;
/// So that the rows stay in the cache from one net to the next.
const PREDICTED_AT_ONCE: usize = 512;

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
            let cases = cases_of(example);
            for (side, measured) in example.sides() {
                let case = &cases[side as usize];
                let targets = &[(measured - case.physics_wm2) / case.unit_wm2];
                let weight = f64::from(example.weight) * case.unit_wm2 * case.unit_wm2;
                visit(Sample { inputs: &case.inputs, targets, weight, group });
            }
        })
    }
}

/// Written out, so that the sides share what they have in common.
#[inline(always)]
fn cases_of(Example { conditions, .. }: &Example) -> [Case; 3] {
    [Case::new(conditions, Side::Left), Case::new(conditions, Side::Right), Case::new(conditions, Side::Back)]
}

pub fn train(examples: &Examples, options: &Options, progress: Progress) -> Result<Global> {
    let neurons = options.hidden.unwrap_or(if options.on_device { NEURONS_ON_DEVICE } else { NEURONS });
    let layer = LayerShape::dense(neurons, Activation::Tanh);
    let distribution = Distribution::new([layer]).weight_range(WEIGHT_RANGE).with_direct_inputs();
    let settings = Settings::new(distribution, Validation::Folds(options.folds()))
        .ridges(RIDGES)
        .ridges_as_shares()
        .fewer_neurons(FEWER_NEURONS.into_iter().filter(|_| options.hidden.is_none()))
        .precision(Precision::Single)
        .seed(options.seed);
    let mut search = Search::new(examples, settings)?;
    let scale = search.total_weight() / examples.side_weight;
    let draws = make_draws(&mut search, options, scale, progress)?;

    progress("scoring the best draws");
    let mut best: Vec<&Draw> = search.draws().iter().collect();
    best.sort_by(|a, b| a.error().total_cmp(&b.error()));
    best.truncate(MOST_AVERAGED);
    let fold_nets: Vec<Network> = best.iter().map(|draw| draw.fold_network()).collect();
    let mut all = Spill::new(IN_MEMORY_BYTES);
    let mut scores = [Score::default(); MOST_AVERAGED];
    let folds = search.folds();
    let scored = |rows: &[Example]| {
        let fold_of = |example: &Example| examples.fold(example.time(), example.day(), folds);
        let averages: Vec<_> =
            rows.chunks(PREDICTED_AT_ONCE).flat_map(|rows| predict(&fold_nets, rows, fold_of)).collect();
        (score(rows, &averages), averages)
    };
    examples.rows.map_chunks(scored, |(more, averages)| {
        scores.iter_mut().zip(&more).for_each(|(score, more)| score.merge(more));
        averages.into_iter().try_for_each(|averages| all.push(averages))
    })?;
    let by_error = |a: &usize, b: &usize| scores[*a].mean_square().total_cmp(&scores[*b].mean_square());
    best.truncate((0..best.len()).min_by(by_error).unwrap_or(0) + 1);
    let mut out_of_fold = Spill::new(IN_MEMORY_BYTES);
    all.for_each_chunk(|chunk| {
        chunk.iter().try_for_each(|averages| out_of_fold.push(averages[best.len() - 1]))
    })?;
    Ok(Global {
        nets: Ensemble(best.iter().map(|draw| draw.network().clone()).collect()),
        out_of_fold,
        draws,
    })
}

fn predict(fold_nets: &[Network], rows: &[Example], fold_of: impl Fn(&Example) -> usize) -> Vec<Averages> {
    let cases: Vec<[Case; 3]> = rows.iter().map(cases_of).collect();
    let cases = cases.as_flattened();
    let folds: Vec<usize> = rows.iter().map(fold_of).collect();
    let inputs = cases.iter().map(|case| &case.inputs[..]);
    let outputs = Network::predict_many(fold_nets, inputs, |case| folds[case / 3]);
    let mut averages = vec![Averages::default(); rows.len()];
    for (index, case) in cases.iter().enumerate() {
        let mut sum = 0.0;
        for (rank, outputs) in outputs.iter().enumerate() {
            sum += outputs[index];
            averages[index / 3][rank][index % 3] = case.corrected(sum / (rank + 1) as f64) as f32;
        }
    }
    averages
}

fn score(rows: &[Example], averages: &[Averages]) -> [Score; MOST_AVERAGED] {
    let mut scores = [Score::default(); MOST_AVERAGED];
    for (example, averages) in rows.iter().zip(averages) {
        for (side, measured) in example.sides() {
            for (score, predicted) in scores.iter_mut().zip(averages) {
                score.add(measured, predicted[side as usize].into(), example.weight.into());
            }
        }
    }
    scores
}
