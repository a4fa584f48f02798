//! Fitting the paper's three models: as `--preset paper`, and as the baselines of every other model.

use std::io;

use anyhow::Result;
use vipv_elm::{Distribution, Error, Network, Sample, Samples, Search, Settings, Validation};
use vipv_log::record::Side;

use super::draws::{DrawReport, make_draws};
use super::examples::{Example, Examples};
use super::options::{Options, Progress};
use crate::sides::paper::{
    self, INPUTS, LINEAR_RIDGE, NEURONS, PaperModels, RIDGE, RowCounts, TRIMMED_PCT, Trimming,
};

/// A ridge that flattens every slope leaves the mean, which is the null model.
const NULL_RIDGE: f64 = 1e300;

fn target(example: &Example, side: Side) -> Option<f64> {
    Some(paper::target(example.measured(side)?, example.conditions.roof()))
}

fn inputs(example: &Example) -> [f64; INPUTS] {
    paper::inputs(example.conditions.heading_deg, example.position())
}

/// One side's rows, without the most extreme of those that are fitted on.
struct SideRows<'a> {
    examples: &'a Examples,
    /// Stands in for all the rows, where a sample will do.
    sample: Option<&'a [Example]>,
    side: Side,
    validation: Validation,
    kept: std::ops::RangeInclusive<f64>,
}

fn is_held_out(validation: Validation, group: i64) -> bool {
    matches!(validation, Validation::HoldOutFrom(first) if group >= first)
}

impl SideRows<'_> {
    fn counts(&self) -> io::Result<RowCounts> {
        let mut counts = RowCounts::default();
        self.examples.rows.for_each(|example| match target(example, self.side) {
            Some(_) if is_held_out(self.validation, self.examples.group(example)) => counts.held_out += 1,
            Some(target) => counts.add_training(target, &self.kept),
            None => {}
        })?;
        Ok(counts)
    }
}

impl Samples for SideRows<'_> {
    fn shape(&self) -> (usize, usize) {
        (INPUTS, 1)
    }

    fn visit(&self, visit: &mut dyn FnMut(Sample)) -> io::Result<()> {
        let each = |example: &Example| {
            let group = self.examples.group(example);
            let kept = |target: &f64| self.kept.contains(target) || is_held_out(self.validation, group);
            if let Some(target) = target(example, self.side).filter(kept) {
                visit(Sample { inputs: &inputs(example), targets: &[target], weight: 1.0, group });
            }
        };
        match self.sample {
            Some(sample) => sample.iter().for_each(each),
            None => self.examples.rows.for_each(each)?,
        }
        Ok(())
    }
}

/// A side's models, with what it takes to predict a row that they were not fitted on.
pub struct Fitted {
    pub models: PaperModels,
    pub draws: DrawReport,
    validation: Validation,
    /// Each group that has rows of this side, with its fold.
    folds: Vec<(i64, usize)>,
    null_by_fold: Vec<f64>,
    by_fold: [Network; 2],
}

impl Fitted {
    /// In the order of [`paper::NAMES`]; `None` for a row of the training sample.
    pub fn out_of_fold(&self, example: &Example, group: i64) -> Option<[f64; 3]> {
        let fold = match self.validation {
            Validation::HoldOutFrom(first) => (group >= first).then_some(0)?,
            Validation::Folds(_) => {
                self.folds[self.folds.binary_search_by_key(&group, |(group, _)| *group).ok()?].1
            }
        };
        let [linear, elm] = self.by_fold.each_ref().map(|net| net.predict(&inputs(example))[fold]);
        Some([self.null_by_fold[fold], linear, elm].map(|y| paper::light_wm2(example.conditions.roof(), y)))
    }
}

/// `None` if the side has too few rows to validate. `sample` sets the trimming; with `on_sample` it is also all that is fitted.
pub fn fit(
    (examples, sample, on_sample): (&Examples, &[Example], bool),
    side: Side,
    validation: Validation,
    options: &Options,
    progress: Progress,
) -> Result<Option<Fitted>> {
    let training = sample.iter().filter(|example| !is_held_out(validation, examples.group(example)));
    let targets = training.filter_map(|example| target(example, side)).collect();
    let Some(kept) = Trimming::FarthestFromMedian.kept(targets, TRIMMED_PCT) else {
        return Ok(None);
    };
    let rows = SideRows { examples, sample: on_sample.then_some(sample), side, validation, kept };

    let logistic = paper::hidden_layer(options.hidden.unwrap_or(NEURONS));
    let mut elm =
        match Search::new(&rows, Settings::new(logistic, validation).ridges([RIDGE]).seed(options.seed)) {
            Err(Error::NoRows | Error::TooFewGroups) => return Ok(None),
            search => search?,
        };
    let mut draws = make_draws(&mut elm, options, 1.0, progress)?;
    draws.rows = options.paper_preset.then(|| rows.counts()).transpose()?;
    let regression = |ridge: f64| -> Result<_, Error> {
        let mut search =
            Search::new(&rows, Settings::new(Distribution::new([]), validation).ridges([ridge]))?;
        search.draw(1)?;
        Ok(search.draws()[0].clone())
    };
    let null = regression(NULL_RIDGE)?;
    let linear = regression(LINEAR_RIDGE)?;
    let winner = &elm.draws()[draws.winner];
    let intercepts =
        |net: &Network| net.output_weights().iter().map(|weights| weights[INPUTS]).collect::<Vec<_>>();
    Ok(Some(Fitted {
        models: PaperModels {
            null: intercepts(null.network())[0],
            linear: linear.network().clone(),
            elm: winner.network().clone(),
        },
        validation,
        folds: examples.groups.iter().map(|&group| (group, elm.fold_of(group))).collect(),
        null_by_fold: intercepts(&null.fold_network()),
        by_fold: [linear.fold_network(), winner.fold_network()],
        draws,
    }))
}
