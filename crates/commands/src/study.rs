//! `vipv study`

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Serialize;
use vipv_elm::simulation::{Coverage, Experiment, INPUTS, RIDGE, Spread, coverage};
use vipv_elm::{Comparison, Criterion, FixedWidth, Interval, Network, Rule, input_relevance};
use vipv_log::text::output;
use vipv_study::report::figures;

use super::arguments::within;
use super::summarise;

const SIZES: [usize; 11] = [2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20];
/// The Z_j from which the interval's repetitions draw.
const POPULATION: usize = 20_000;
const HUBER_K: f64 = 1.345;
const IDLE_INPUTS: usize = 2;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// How the errors of random draws spread, by the size of the net
    Simulation,
    /// The fixed-width interval for their mean, and how often it covers
    Interval,
    /// A small net against one of the true size, by the rule C2 < f C1
    Compare,
    /// Which inputs matter; the true net ignores the last two
    Relevance,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// What to run [default: all]
    #[arg(value_name = "PART")]
    parts: Vec<Part>,
    /// Draws for each net
    #[arg(long, value_name = "J", default_value_t = 1000, value_parser = within(2..=100_000usize))]
    draws: usize,
    /// Neurons of the true net, outside the simulation
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = within(1..=200usize))]
    hidden: usize,
    /// Neurons of the net that it is compared with
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = within(1..=200usize))]
    against: usize,
    /// The f of the rule C2 < f C1
    #[arg(long, value_name = "F", default_value_t = 0.98, value_parser = within(0.01..=1.0f64))]
    factor: f64,
    /// Half the interval's width, in standard deviations of the errors
    #[arg(long, value_name = "D", default_value_t = 0.15, value_parser = within(0.03..=10.0f64))]
    half_width: f64,
    /// Repetitions for the interval's coverage
    #[arg(long, value_name = "R", default_value_t = 4000, value_parser = within(1..=1_000_000usize))]
    repetitions: usize,
    /// Of the true net, the rows and the draws
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Draw simulation.svg into this folder
    #[arg(long, value_name = "DIR", visible_alias = "out")]
    figures: Option<PathBuf>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct IntervalStudy {
    rule: Rule,
    least_draws: usize,
    example: Interval,
    #[serde(flatten)]
    coverage: Coverage,
}

#[derive(Serialize)]
struct Test {
    of: String,
    #[serde(flatten)]
    comparison: Comparison,
    prefers_second: bool,
}

impl Test {
    fn new(of: impl Into<String>, comparison: Comparison) -> Self {
        Self { of: of.into(), comparison, prefers_second: comparison.prefers_second() }
    }
}

#[derive(Serialize)]
struct Study {
    simulation: Vec<Spread>,
    interval: Vec<IntervalStudy>,
    comparison: Vec<Test>,
    relevance: Vec<Test>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let wanted = |part| arguments.parts.is_empty() || arguments.parts.contains(&part);
    let sizes = SIZES.into_iter().filter(|_| wanted(Part::Simulation));
    let study = Study {
        simulation: sizes
            .map(|neurons| Spread::of(neurons, arguments.draws, arguments.seed))
            .collect::<Result<_, _>>()?,
        interval: if wanted(Part::Interval) { intervals(arguments)? } else { Vec::new() },
        comparison: if wanted(Part::Compare) { comparisons(arguments)? } else { Vec::new() },
        relevance: if wanted(Part::Relevance) { relevance(arguments)? } else { Vec::new() },
    };
    if let Some(folder) = arguments.figures.as_ref().filter(|_| wanted(Part::Simulation)) {
        output::write(&folder.join("simulation.svg"), figures::simulation(&study.simulation)?.as_bytes())?;
    }
    summarise(&study, arguments.json, |study| in_words(study, arguments))
}

fn intervals(arguments: &Arguments) -> Result<Vec<IntervalStudy>> {
    let errors = Experiment::new(arguments.hidden, 0, arguments.seed)?.search(None)?.draw(POPULATION)?;
    let deviation = statrs::statistics::Statistics::std_dev(&errors);
    let study = |(rule, least_draws)| {
        let mut plan = FixedWidth::new(arguments.half_width * deviation);
        (plan.rule, plan.pilot_draws) = (rule, least_draws);
        let mut in_order = errors.iter().copied();
        let example = plan.estimate(|count| Ok(in_order.by_ref().take(count).collect()))?;
        Ok(IntervalStudy {
            rule,
            least_draws,
            example,
            coverage: coverage(&errors, plan, arguments.repetitions, arguments.seed)?,
        })
    };
    [(Rule::Paper, 3), (Rule::Paper, 30), (Rule::Corrected, 30)].into_iter().map(study).collect()
}

fn best_net(experiment: &Experiment, neurons: usize, draws: usize) -> Result<Network> {
    let mut search = experiment.search(Some(neurons))?;
    search.draw(draws)?;
    Ok(search.winner().context("no draw was made")?.network().clone())
}

fn comparisons(arguments: &Arguments) -> Result<Vec<Test>> {
    let experiment = Experiment::new(arguments.hidden, 0, arguments.seed)?;
    let (first, second) = (
        best_net(&experiment, arguments.against, arguments.draws)?,
        best_net(&experiment, arguments.hidden, arguments.draws)?,
    );
    let criteria = [
        ("least squares", Criterion::LeastSquares, &experiment.training),
        ("Huber", Criterion::Huber(HUBER_K), &experiment.training),
        ("prediction error", Criterion::PredictionError(&experiment.true_means), &experiment.validation),
    ];
    let test = |(name, criterion, rows): (&str, Criterion, _)| {
        Ok(Test::new(
            name,
            Comparison {
                first: criterion.score(&first, rows)?,
                second: criterion.score(&second, rows)?,
                factor: arguments.factor,
            },
        ))
    };
    criteria.into_iter().map(|(name, criterion, rows)| test((name, criterion, rows))).collect()
}

fn relevance(arguments: &Arguments) -> Result<Vec<Test>> {
    let experiment = Experiment::new(arguments.hidden, IDLE_INPUTS, arguments.seed)?;
    // A net with neurons to spare does not need an idle input to shape them.
    let (net, rows) = (best_net(&experiment, 4 * arguments.hidden, arguments.draws)?, &experiment.training);
    let test = |input: usize| {
        Ok(Test::new(
            format!("input {}", input + 1),
            input_relevance(
                &net,
                &[input],
                (rows, RIDGE),
                (rows, Criterion::LeastSquares),
                arguments.factor,
            )?,
        ))
    };
    (0..INPUTS).map(test).collect()
}

fn in_words(study: &Study, arguments: &Arguments) -> String {
    let Arguments { draws, hidden, against, factor, half_width, repetitions, .. } = arguments;
    let mut text = String::new();
    let mut section = |title: String, lines: Vec<String>| {
        let _ = if lines.is_empty() { Ok(()) } else { writeln!(text, "{title}\n{}\n", lines.join("\n")) };
    };
    let spread = |one: &Spread| {
        format!(
            "{:7}{}",
            one.neurons,
            [one.least, one.quantile_25, one.mean, one.quantile_95, one.greatest]
                .map(|z| format!("{z:9.3}"))
                .concat()
        )
    };
    section(
        format!("Validation errors of {draws} draws\nneurons    least     25 %     mean     95 % greatest"),
        study.simulation.iter().map(spread).collect(),
    );
    let interval = |IntervalStudy { rule, least_draws, example, coverage }: &IntervalStudy| {
        let (rule, bounds) = (
            format!("{rule:?}, {least_draws} or more").to_lowercase(),
            format!("{:.4} to {:.4}", example.low(), example.high()),
        );
        format!(
            "{rule:<22}{:7.1} %{:12.0}   J0 {}, J {}: {bounds}",
            coverage.covered_pct, coverage.mean_draws, example.first_stage, example.draws
        )
    };
    let title =
        format!("95 % interval of half-width {half_width} standard deviations, {repetitions} repetitions");
    section(
        format!("{title}\nrule                    covered  mean draws   one example"),
        study.interval.iter().map(interval).collect(),
    );
    let lines = |tests: &[Test], [no, yes]: [&str; 2]| -> Vec<String> {
        let line = |test: &Test| {
            format!(
                "{:<18}C1 {:.4}  C2 {:.4}  {}",
                test.of,
                test.comparison.first,
                test.comparison.second,
                if test.prefers_second { yes } else { no }
            )
        };
        tests.iter().map(line).collect()
    };
    section(
        format!("{against} neurons (C1) against {hidden} (C2), f = {factor}"),
        lines(&study.comparison, ["the first stands", "the second wins"]),
    );
    section(
        format!("Without each input (C1) against with it (C2), f = {factor}"),
        lines(&study.relevance, ["not shown to matter", "relevant"]),
    );
    text
}
