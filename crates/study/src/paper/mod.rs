//! The paper's section 4.2 as it is written, with the interval of its section 3.4.
//! Unlike `train --preset paper`, it fits no intercept, holds no value within a range, and scores the draws in W/m².

mod data;
mod samples;

use std::ops::{Range, RangeInclusive};

use anyhow::{Context, Result};
use serde::Serialize;
use vipv_elm::{
    Decomposition, Distribution, Draw, Error, FixedWidth, Interval, Network, Rule, Search, Settings, Table,
    Validation,
};
use vipv_model::caveat::Caveat;
use vipv_model::sides::paper::{self, INPUTS, LINEAR_RIDGE, RowCounts, Trimming};

pub use self::samples::{Observation, Samples, ValidationChoice};

pub const METHODS: [&str; 3] = ["null", "linear", "elm"];
const TRAINING: i64 = 0;
const VALIDATION: i64 = 1;

#[derive(Clone, Copy, Serialize)]
pub struct Options {
    pub neurons: usize,
    pub ridge: f64,
    pub has_intercept: bool,
    pub trimmed_pct: f64,
    pub trimming: Trimming,
    /// An interval may ask for more.
    pub draws: usize,
    pub seed: u64,
    #[serde(skip)]
    pub interval: Option<FixedWidth>,
}

/// A line of the paper's Table 1, in (W/m²)².
#[derive(Serialize)]
pub struct Line {
    pub method: &'static str,
    pub mspe: Decomposition,
}

#[derive(Serialize)]
pub struct RuleInterval {
    pub rule: Rule,
    pub confidence: f64,
    #[serde(flatten)]
    pub interval: Interval,
}

#[derive(Serialize)]
pub struct Analysis {
    pub options: Options,
    pub rows: RowCounts,
    pub validation_rows: usize,
    /// In the validation sample, which has also chosen the draw.
    pub table: Vec<Line>,
    /// In the rest of the test sample.
    pub test_table: Vec<Line>,
    /// Each draw's Z_j.
    pub errors: Vec<f64>,
    pub winner: usize,
    pub intervals: Vec<RuleInterval>,
    pub warnings: Vec<Caveat>,
    #[serde(skip)]
    pub training: Vec<Predicted>,
    #[serde(skip)]
    pub held_out: Vec<Predicted>,
    #[serde(skip)]
    pub validation: Range<usize>,
    #[serde(skip)]
    kept: RangeInclusive<f64>,
    #[serde(skip)]
    nets: Vec<Network>,
}

pub struct Predicted {
    pub observation: Observation,
    /// By each of [`METHODS`].
    pub wm2: [f64; 3],
}

/// The draws so far, from which each rule takes its own first ones.
struct Draws<'a> {
    search: Search<'a>,
    /// From the search's weighted error of the ratio to that of the light.
    scale: f64,
}

impl Draws<'_> {
    fn errors(&mut self, wanted: Range<usize>) -> Result<Vec<f64>, Error> {
        self.search.draw(wanted.end.saturating_sub(self.search.draws().len()))?;
        Ok(self.search.draws()[wanted].iter().map(|draw| self.scale * draw.error()).collect())
    }

    fn interval(&mut self, mut plan: FixedWidth, rule: Rule) -> Result<RuleInterval, Error> {
        plan.rule = rule;
        let mut taken = 0;
        let interval = plan.estimate(|count| {
            taken += count;
            self.errors(taken - count..taken)
        })?;
        Ok(RuleInterval { rule, confidence: plan.confidence, interval })
    }
}

fn table<'a>(rows: impl Iterator<Item = &'a Predicted> + Clone) -> Vec<Line> {
    let line = |(index, method): (usize, &'static str)| {
        let errors: Vec<f64> = rows.clone().map(|one| one.observation.side_wm2 - one.wm2[index]).collect();
        Some(Line { method, mspe: Decomposition::of(&errors)? })
    };
    METHODS.into_iter().enumerate().filter_map(line).collect()
}

/// Weighted by the roof's square, an error of the ratio is one of the light.
fn rows_to_search(fitted: &[&Observation], validation: &[Observation]) -> Result<Table, Error> {
    let mut rows = Table::new(INPUTS, 1);
    for one in fitted {
        rows.push(&one.inputs, &[one.target()], 1.0, TRAINING)?;
    }
    for one in validation {
        rows.push(&one.inputs, &[one.target()], one.roof_wm2.powi(2), VALIDATION)?;
    }
    Ok(rows)
}

pub fn analyse(samples: Samples, options: Options) -> Result<Analysis> {
    let Samples { training, held_out, validation, caveats } = samples;
    let targets = training.iter().map(Observation::target).collect();
    let kept = options.trimming.kept(targets, options.trimmed_pct).context("the training sample is empty")?;
    let mut counts = RowCounts { held_out: held_out.len(), ..RowCounts::default() };
    training.iter().for_each(|one| counts.add_training(one.target(), &kept));
    let fitted: Vec<&Observation> = training.iter().filter(|one| kept.contains(&one.target())).collect();
    let validating = &held_out[validation.clone()];
    let rows = rows_to_search(&fitted, validating)?;

    let settings = |distribution, ridge| {
        Settings::new(distribution, Validation::HoldOutFrom(VALIDATION)).ridges([ridge]).seed(options.seed)
    };
    let null = fitted.iter().map(|one| one.target()).sum::<f64>() / fitted.len() as f64;
    let mut regression = Search::new(&rows, settings(Distribution::new([]), LINEAR_RIDGE))?;
    regression.draw(1)?;
    let linear = regression.draws()[0].network();

    let of_elm = settings(paper::hidden_layer(options.neurons), options.ridge);
    let mut draws = Draws {
        search: Search::new(&rows, if options.has_intercept { of_elm } else { of_elm.without_intercept() })?,
        scale: validating.iter().map(|one| one.roof_wm2.powi(2)).sum::<f64>() / validating.len() as f64,
    };
    let plans = options.interval.iter().flat_map(|plan| [(*plan, Rule::Paper), (*plan, Rule::Corrected)]);
    let intervals = plans.map(|(plan, rule)| draws.interval(plan, rule)).collect::<Result<_, _>>()?;
    let errors = draws.errors(0..options.draws.max(draws.search.draws().len()))?;
    let winner = draws.search.winner().context("at least one draw is needed")?;

    let predicted = |observation: &Observation| {
        let targets =
            [null, linear.predict(&observation.inputs)[0], winner.network().predict(&observation.inputs)[0]];
        Predicted {
            observation: *observation,
            wm2: targets.map(|target| observation.roof_wm2 * (1.0 + target)),
        }
    };
    let held_out: Vec<Predicted> = held_out.iter().map(predicted).collect();
    Ok(Analysis {
        options,
        rows: counts,
        validation_rows: validation.len(),
        table: table(held_out[validation.clone()].iter()),
        test_table: table(held_out[..validation.start].iter().chain(&held_out[validation.end..])),
        errors,
        winner: winner.index(),
        intervals,
        warnings: caveats,
        training: training.iter().map(predicted).collect(),
        held_out,
        validation,
        kept,
        nets: draws.search.draws().iter().map(Draw::network).cloned().collect(),
    })
}
